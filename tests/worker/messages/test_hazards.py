"""Rivers, tornadoes and heat in words."""

from datetime import timedelta

import pytest

from tests.support.shared import AREA_TABLE, SHARED, needs_shared, samples
from tests.support.synthetic import EAST, KAWASAKI, ODAWARA, START, heading, rain
from tests.worker.messages.test_composer import say
from worker.simulator import compose, hazards
from worker.simulator.compose import Kind

TAMA, TSURUMI = ("830305000100", "多摩川"), ("830306000100", "鶴見川")
ALL_CLEAR = ("解除", "Lifted", "lifted")
both_languages = pytest.mark.parametrize("language", ["ja", "en"])


def river(number, code, section=TAMA, cities=(KAWASAKI,), **options):
    return hazards.river(heading(number), section, code, cities, **options)


def copy(number, notice=None):
    raw = compose.warning("VPWW54", heading(number), {KAWASAKI: [Kind("04")]})
    return (
        raw.replace(b"<Warning ", f"<Notice>{notice}</Notice><Warning ".encode(), 1)
        if notice
        else raw
    )


def test_a_flood_leads_with_its_river_and_gives_its_gauge():
    message = say(river(0, "40"))
    assert message.title == "🟪 【発表】多摩川 レベル４氾濫危険警報｜神奈川県 川崎市"
    assert "模擬橋（模擬町）の水位：09:00に4.8 m、10:00に4.9 mの予測" in message.body


@pytest.mark.parametrize(
    ("language", "maybe", "surely"),
    [("ja", "氾濫しているおそれ", "氾濫発生"), ("en", "may have broken", "has broken its banks")],
)
def test_level_five_says_whether_and_where_the_banks_broke(language, maybe, surely):
    imminent = say(river(0, "51"), language=language)
    assert maybe in imminent.title
    assert surely not in imminent.title
    breach = say(river(9, "51", breach="幸区（右岸）"), after=[river(0, "51")], language=language)
    assert surely in breach.title
    assert "幸区（右岸）" in breach.body.splitlines()[1]
    assert breach.is_alarm


def test_one_of_two_rivers_is_neither_the_whole_news_nor_an_all_clear():
    second = say(river(1, "30", TSURUMI), after=[river(0, "40")])
    assert "【更新・状況悪化】多摩川 レベル４" in second.title
    assert "鶴見川：レベル３氾濫警報\n今回悪化した河川：鶴見川" in second.body
    both = [river(0, "40"), river(1, "30", TSURUMI)]
    lowered = say(river(2, "10"), after=both)
    assert "【引き下げ・継続中】鶴見川 レベル３" in lowered.title
    assert "解除は多摩川のみ" in lowered.body
    lifted = say(river(3, "10", TSURUMI), after=[*both, river(2, "10")])
    assert "【解除】鶴見川 レベル３" in lifted.title


@both_languages
def test_a_lapse_or_a_handover_is_no_all_clear(language):
    lapse = [river(0, "30"), rain(5 * 1440, None, [ODAWARA])]
    lapsed = say(lapse[1], after=lapse[:1], language=language)
    assert "多摩川" in lapsed.title
    handover = say(river(1, "31"), after=[river(0, "30", cities=())], language=language)
    whole = rain(0, "03", [("1410000", "横浜市")])
    rezoned = say(rain(1, "03"), after=[whole], language=language)
    assert "⬜" in handover.text
    assert "⬜" in rezoned.text
    for message in (lapsed, handover, rezoned, say(*lapse, language=language)):
        assert not any(word in message.text for word in ALL_CLEAR)


def test_a_river_with_no_list_says_why_the_prefecture_is_told():
    assert "府県全体にお知らせ" in say(river(0, "30", cities=())).body


@both_languages
def test_a_notice_is_as_loud_as_its_level_and_its_end_is_told(language):
    line = "〈レベル５氾濫特別警報〉模擬川"
    message = say(copy(10, line), after=[copy(0)], language=language)
    assert (message.severity, message.is_alarm, message.title[0]) == ("emergency", True, "⬛")
    assert "模擬川" in message.title
    assert line in message.body.splitlines()[1]
    gone = say(copy(20), after=[copy(10, line)], language=language)
    assert (gone.severity, gone.is_alarm) == ("warning", False)
    assert line in gone.body
    assert not any(word in gone.text for word in ALL_CLEAR)


def test_a_tornado_notice_gives_its_end_through_a_sighting_and_after():
    def notice(number, **options):
        return hazards.tornado("VPHW51", heading(number), {EAST: [KAWASAKI]}, **options)

    steps = [notice(0), notice(10, sighted=[EAST]), notice(20)]
    first, sighted, lowered = (say(steps[n], after=steps[:n]) for n in range(3))
    assert first.title == "🟨 【発表】竜巻注意情報｜神奈川県 川崎市"
    assert "9月1日(火) 10:10まで有効" in first.body
    assert "【引き上げ】竜巻注意情報（目撃情報あり）" in sighted.title
    assert "【引き下げ・継続中】竜巻注意情報｜" in lowered.title
    assert "Valid until Tue 1 Sep 10:10 JST" in say(steps[0], language="en").body


def test_a_heat_alert_gives_its_day_its_hottest_stations_and_both_authors():
    text = "［明日（２日）の日最高暑さ指数（ＷＢＧＴ）（予測）］\n横浜３１、海老名３４"
    alert = hazards.heat(heading(480, target_at=START + timedelta(days=1)), text)
    message = say(alert)
    assert message.title == "🟨 【発表】9月2日(水)の熱中症警戒アラート｜神奈川県"
    assert "海老名 34、横浜 31" in message.body
    assert "気象庁・環境省" in message.footer
    assert "Ministry of the Environment" in say(alert, language="en").footer


@needs_shared
def test_the_real_breach_and_the_notice_case():
    first, second = (path.read_bytes() for path in samples("river/official/16_11_0[12]*"))
    breach = say(second, after=[first], table=AREA_TABLE)
    assert "最上川中流で氾濫が発生しました。場所：最上川戸沢村蔵岡地区（左岸）" in breach.body
    first, second = (p.read_bytes() for p in sorted(SHARED.glob("cases/flood-level-5/*")))
    assert "〈レベル５氾濫特別警報〉模擬川" in say(second, after=[first], table=AREA_TABLE).title
