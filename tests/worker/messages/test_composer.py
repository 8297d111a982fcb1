import os
from dataclasses import replace

import pytest

from tests.support.events import NOW, backlog_of
from tests.support.shared import AREA_TABLE, needs_shared, samples
from tests.support.synthetic import (
    EAST,
    KAWASAKI,
    NORTH,
    ODAWARA,
    SOUTH,
    START,
    heading,
    minute,
    rain,
    rain_timeline,
)
from worker.areas.table import TableSource
from worker.messages.composer import Composer
from worker.messages.timelines import timelines_in
from worker.simulator import compose
from worker.simulator.compose import Kind

HAKONE = ("1438200", "箱根町")
MORIOKA = ("0320100", "盛岡市")


def say(*telegrams, language="ja", now=NOW, template="", table=None, **options):
    atlas = TableSource(str(table or os.environ["KEIHO_AREA_TABLE"]), None).load()
    timelines = timelines_in(backlog_of(*telegrams, **options), now)
    timelines = [one for one in timelines if one.kind == timelines[0].kind]
    return Composer(language, atlas).compose(timelines, template)


def test_the_first_line_says_what_where_and_which_way():
    steps = {"after": [rain(0, "03", [KAWASAKI])]}
    message = say(rain(2, "43", [KAWASAKI]), **steps)
    assert message.title == "🟪 【引き上げ】レベル４大雨危険警報｜神奈川県 川崎市"
    assert message.body.startswith("9月1日(火) 09:02\n")
    assert (message.colour, message.is_alarm) == ("#aa00aa", True)
    assert "出典 気象庁" in message.footer
    assert say(rain(2, "43", [KAWASAKI]), language="en", **steps).title == (
        "🟪 Raised: Level 4 Urgent Warning for heavy rain – Kawasaki City (Kanagawa)"
    )


@pytest.mark.parametrize(
    ("language", "said", "unsaid"),
    [("ja", "引き下げ・継続中", ("発表", "解除")), ("en", "still in force", ("Issued", "Lifted"))],
)
def test_a_downgrade_is_neither_a_new_alarm_nor_an_all_clear(language, said, unsaid):
    message = say(rain(2, "43"), after=[rain(0, "33")], language=language)
    assert said in message.title
    assert not any(word in message.text for word in unsaid)
    assert not message.is_alarm


@pytest.mark.parametrize(("language", "lifted"), [("ja", "解除"), ("en", "Lifted")])
def test_a_retraction_or_a_switch_is_not_an_all_clear(language, lifted):
    def bulletin(number, **fields):
        return compose.bulletin(heading(number, event_id="K1", **fields), "記録雨", [EAST])

    retraction = say(bulletin(1, info_type="取消"), after=[bulletin(0)], language=language)
    gale = compose.warning("VPWW58", heading(0), {NORTH: [Kind("05")]})
    kinds = [Kind("05", "解除", "05"), Kind("02", "発表", "05")]
    switch = say(
        compose.warning("VPWW58", heading(1), {NORTH: kinds}), after=[gale], language=language
    )
    assert lifted not in retraction.text + switch.text
    assert {"ja": "取消", "en": "Retracted"}[language] in retraction.title


def test_groups_go_worst_first():
    cities = {NORTH: [Kind("10")], SOUTH: [Kind("33")], KAWASAKI: [Kind("03")], ODAWARA: []}
    message = say(compose.warning("VPWW55", heading(1), cities), after=[rain(0, "10", [ODAWARA])])
    assert [line[0] for line in message.text.splitlines() if "【" in line] == list("⬛🟥🟨⬜")


def test_the_figures_that_matter_follow():
    def gale(speed):
        return [
            Kind("05", properties=[compose.figure("風", "WindSpeed", "最大風速", speed, "m/s")])
        ]

    wind = compose.warning("VPWW58", heading(0), {NORTH: gale(25), SOUTH: gale(32)})
    assert "最大風速 32 m/s" in say(wind).body
    expected = compose.level_four_expected("土砂災害危険度", minute(180), 4)
    slide = compose.warning("VPWW56", heading(0), {NORTH: [Kind("09", properties=[expected])]})
    assert "Level 4 expected: Tue 1 Sep 12:00–16:00" in say(slide, language="en").body


def test_ranks_read_as_days_and_hours():
    ranks = {EAST: {"大雨": [None, "中", "高", "高"]}}
    message = say(compose.possibility("VPFD61", heading(0), minute(180), ranks))
    assert message.title.endswith("大雨の警報級の可能性［高］｜神奈川県 東部")
    assert "9月1日(火) 18:00〜24:00［中］\n9月2日(水) 00:00〜12:00［高］" in message.body
    days = {EAST: {"雨": ["中", "中", None]}}
    week = compose.possibility("VPFW60", heading(0), START.replace(day=4, hour=0), days)
    assert "Fri 4 Sep–Sat 5 Sep (medium)" in say(week, language="en").body


def test_a_long_list_is_shortened_to_the_area_that_it_fills():
    places = [NORTH, SOUTH, KAWASAKI, ODAWARA, HAKONE, MORIOKA]
    assert say(rain(0, "03", places)).title.endswith("神奈川県全域")


def test_an_area_with_a_part_missing_is_never_called_whole():
    ikeda = [("2048100", "池田町"), ("1838200", "池田町")]
    cities = {place: [Kind("03")] for place in (NORTH, KAWASAKI, ODAWARA, HAKONE, *ikeda)}
    text = say(compose.warning("VPWW55", heading(0), {**cities, SOUTH: []})).text
    assert "横浜市北部、川崎市、西部全域" in text
    assert "神奈川県全域" not in text


def test_a_table_that_is_seen_to_be_stale_is_not_trusted_to_shorten():
    places = [NORTH, SOUTH, KAWASAKI, ODAWARA, HAKONE, ("1499900", "新町")]
    assert "全域" not in say(rain(0, "03", places)).text


def test_a_merged_backlog_leads_with_the_present_and_tells_each_step():
    message = say(*rain_timeline()[:5])
    assert "【引き下げ・継続中】レベル４" in message.title
    assert (
        "09:00 レベル２大雨注意報 → 09:02 レベル３大雨警報 → 09:04 レベル４大雨危険警報 → "
        "09:06 レベル５大雨特別警報 → 09:08 レベル４大雨危険警報"
    ) in message.body


def test_a_headline_about_worse_weather_elsewhere_is_left_off():
    headline = "【危険警報に切り替え】東部では厳重に警戒してください。"
    assert headline in say(rain(0, "43", headline=headline)).body
    assert headline not in say(rain(0, "10", headline=headline)).body


def test_a_new_warning_is_an_alarm_even_below_a_downgrade():
    cities = {NORTH: [Kind("43")], SOUTH: [Kind("03")]}
    assert say(compose.warning("VPWW55", heading(1), cities), after=[rain(0, "33")]).is_alarm


def test_a_long_title_names_fewer_places_rather_than_being_cut():
    towns = [(f"14{number}00", "Long" * 9) for number in (301, 302, 303)]
    message = say(rain(0, "43", towns), language="en")
    assert message.title.endswith("(Kanagawa) and 2 more")
    assert message.body.count("Long" * 9) == 3


def test_a_late_message_says_so():
    assert "遅延" not in say(rain(0, "03"), now=NOW + 30).text
    assert "約5分遅れ" in say(rain(0, "03"), now=NOW + 300).body
    assert "about 20 min" in say(rain(0, "03"), origin=NOW - 1200, language="en").body


def test_a_drill_says_so_and_never_shares_a_message():
    drill = rain(0, "33", status="訓練")
    assert say(drill).title.startswith("【訓練】")
    assert say(drill, language="en", template="{{ event.name }}").title.startswith("[DRILL]")
    assert not say(drill).is_alarm
    assert "レベル５" not in say(drill, rain(0, "10")).text


def test_a_template_replaces_the_words_but_not_the_credit():
    template = "{{ severity }}: {{ events | length }}\n{{ event.area.name }}"
    message = say(rain(0, "43", [NORTH, SOUTH]), template=template)
    assert (message.title, message.body) == ("urgent: 2", "横浜市北部")
    assert "出典 気象庁" in message.footer


@pytest.mark.parametrize("template", ["{{ event.nothing.here }}", "{{ title.__class__.__mro__ }}"])
def test_a_template_that_fails_does_not_cost_the_alert(template, logs):
    assert say(rain(0, "43"), template=template) == say(rain(0, "43"))
    assert [entry["event"] for entry in logs] == ["template_failed"]


def test_only_a_raised_and_standing_alarm_calls_for_a_mention():
    def calls(*telegrams, **options):
        return timelines_in(backlog_of(*telegrams, **options), NOW)[0].calls_for_attention(4)

    assert calls(rain(0, "43"))
    assert calls(rain(0, "33"), rain(1, "43"))
    assert not calls(rain(0, "03"))
    assert not calls(rain(1, "43"), after=[rain(0, "33")])
    assert not calls(rain(0, "43"), rain(1, None))


def test_a_name_cannot_forge_a_line_of_its_own():
    message = say(rain(0, "03", [NORTH]), rain(0, "10", [(SOUTH[0], "南\n⬜ 【解除】大雨")]))
    assert not any(line.startswith("⬜") for line in message.text.splitlines())


@needs_shared
@pytest.mark.parametrize("language", ["ja", "en"])
def test_every_real_telegram_can_be_worded(language):
    atlas = TableSource(str(AREA_TABLE), None).load()
    paths = samples("official/*") + samples("live/*")
    backlogs = [backlog for path in paths if (backlog := backlog_of(path.read_bytes())).batches]
    assert len(backlogs) > 50
    for backlog in backlogs:
        message = Composer(language, atlas).compose(timelines_in(backlog, NOW))
        own_words = replace(message, body=message.body.rpartition("\n\n")[0]).text
        assert not any(word in own_words for word in ("避難", "vacuat", "None", "{"))


@needs_shared
def test_a_whole_real_prefecture_is_named_once():
    first, second = (path.read_bytes() for path in samples("kanagawa/*")[:2])
    assert say(second, after=[first], table=AREA_TABLE).title.endswith("｜神奈川県全域")
