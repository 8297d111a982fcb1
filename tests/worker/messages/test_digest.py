import os

import pytest
from msgspec.structs import replace

from tests.support.events import digest_at, events_of
from tests.support.synthetic import EAST, KAWASAKI, NORTH, ODAWARA, heading, minute, rain
from worker.areas.table import TableSource
from worker.messages.digest import compose_digest
from worker.messages.places import NamedPlaces
from worker.simulator import compose, hazards

RANKS = compose.possibility("VPFD61", heading(0), minute(0), {EAST: {"大雨": ["高", None, "中"]}})


def digest(events, doubts=(), at=5, language="ja", named=(), is_rehearsal=False):
    atlas = TableSource(os.environ["KEIHO_AREA_TABLE"], None).load()
    places = [atlas.place(code) for code, _ in named]
    return compose_digest(
        digest_at(at, events, doubts, is_rehearsal), language, atlas, NamedPlaces(places)
    )


def test_the_gravest_is_first_and_the_ranks_follow():
    events = events_of(RANKS, rain(0, "10", [ODAWARA]), rain(1, "43"))
    events[-1] = replace(events[-1], sites=("本社",))
    message = digest(events, named=[KAWASAKI])
    assert message.title == (
        "🟪 【09:05の状況】レベル４大雨危険警報｜本社（神奈川県 横浜市北部）【＋別の情報1件】"
    )
    assert message.body.startswith("9月1日(火) 09:05 現在")
    assert [line[0] for line in message.body.splitlines() if line[:1] in [*"🟪🟨🟦"]] == [*"🟪🟨🟦"]
    assert "この区域に含まれる地域：川崎市" in message.body
    assert (message.mention, message.is_alarm, message.severity) == ("", False, "urgent")


def test_only_what_is_still_ahead_is_told():
    events = events_of(RANKS, hazards.tornado("VPHW51", heading(0), {EAST: [NORTH]}))
    assert all(word in digest(events).body for word in ("竜巻", "［高］", "［中］"))
    later = digest(events, at=6 * 60)
    assert "［中］" in later.body
    assert not any(word in later.text for word in ("竜巻", "［高］"))
    assert digest(events, at=18 * 60).title.endswith("発表中の情報はありません")


@pytest.mark.parametrize(
    ("language", "nothing", "unsure", "why"),
    [
        ("ja", "ありません", "確認できません", "受信できていません"),
        ("en", "othing", "cannot tell", "No feed"),
    ],
)
def test_nothing_is_said_only_without_doubts(language, nothing, unsure, why):
    assert nothing in digest([], language=language).title
    for events in ([], events_of(RANKS), events_of(rain(0, "43"))):
        message = digest(events, ["no_feed", "a_new_doubt"], language=language)
        assert nothing not in message.text
        assert unsure in message.title
        assert why in message.title
        assert "a_new_doubt" in message.body
    assert message.body.index(why) < message.body.index("🟪")


def test_a_rehearsal_says_so_and_a_drill_is_left_out():
    message = digest(events_of(rain(0, "33", status="訓練")), is_rehearsal=True)
    assert message.title.startswith("【リハーサル】")
    assert "レベル５" not in message.text
