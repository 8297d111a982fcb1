"""A stamp from the future outranks nothing, and lifts nothing that a true one would not."""

from contextlib import closing

import pytest

from tests.support.feeds import bulletin
from tests.support.storing import in_force, read
from tests.support.synthetic import KAWASAKI, heading, minute, rain
from tests.support.tracking import sent, snapshot
from worker.areas.atlas import Atlas
from worker.pipeline.arrival import Arrival
from worker.pipeline.relay import process
from worker.routing.router import Router
from worker.simulator import hazards
from worker.store import ledger, open_store
from worker.store.slimming import MAX_EVENT_BYTES

YEAR, NOW = 365 * 1440, minute(30).timestamp()


@pytest.fixture
def store():
    with closing(open_store(":memory:")) as opened:
        yield opened


def feed(store, *telegrams, now=NOW, **fields):
    router = Router((), Atlas(), ())
    outcomes = [
        process(Arrival(raw, "", now, **fields), store, router, now, now) for raw in telegrams
    ]
    return [(event.change, event.severity) for outcome in outcomes for event in outcome.events]


@pytest.mark.parametrize("ahead", [YEAR, 9 * 60])
@pytest.mark.parametrize("wrong", ["both", "report time", "send time"])
def test_it_is_told_and_silences_nothing(store, wrong, ahead):
    number, sent_at = (
        10 if wrong == "send time" else ahead,
        sent(10 if wrong == "report time" else ahead),
    )
    bad = rain(number, "03", sent_at=sent_at)
    assert feed(store, rain(0, "10"), bad)[1:] == [("upgraded", "warning")]
    assert feed(store, rain(12, "33")) == [("upgraded", "emergency")]
    assert feed(store, bad) == [], "its repeat outranked a later telegram"
    assert read(store, ledger.weather_time, NOW) <= NOW


@pytest.mark.parametrize("age", [20 * 60, 10 * 60 - 10], ids=["minutes", "seconds"])
def test_one_that_is_fetched_late_keeps_its_true_place(store, age):
    feed(store, rain(20, "33", sent_at=sent(20, 45)))
    assert feed(store, rain(YEAR, None), age=age) == []


@pytest.mark.parametrize(
    "calm",
    [snapshot(YEAR), snapshot(YEAR, none_since=YEAR), snapshot(30, none_since=YEAR)],
)
def test_a_snapshot_does_not_lift_what_it_cannot_have_known(store, calm):
    feed(store, rain(29, "43"))
    assert feed(store, calm) == []
    assert feed(store, rain(30, "33")) == [("upgraded", "emergency")]


def test_a_state_that_already_holds_such_a_stamp_recovers(store):
    feed(store, rain(YEAR, "10"), snapshot(YEAR, {"10": YEAR}), now=minute(YEAR).timestamp())
    assert feed(store, rain(20, "33")) == [("upgraded", "emergency")]


def test_a_bulletin_is_told_and_does_not_hold_for_a_year(store):
    tornado = hazards.tornado("VPHW51", heading(YEAR), {("140010", "東部"): [KAWASAKI]})
    assert feed(store, bulletin(YEAR), tornado) == [("issued", "urgent"), ("issued", "advisory")]
    feed(store, rain(300, None), now=minute(300).timestamp())
    assert in_force(store, minute(300).timestamp()) == []


@pytest.mark.parametrize("early", [rain(55, "10"), snapshot(55)])
def test_a_stamp_that_is_only_minutes_ahead_yields_to_one_that_is_on_time(store, early):
    feed(store, early)
    assert [severity for _, severity in feed(store, rain(30, "33"))] == ["emergency"]
    assert feed(store, snapshot(31)) == []


@pytest.mark.parametrize("ahead", [YEAR, 55])
def test_a_river_is_not_silenced(store, ahead):
    def river(number, code):
        return hazards.river(heading(number), ("830305000100", "模擬川"), code, [KAWASAKI])

    assert feed(store, river(ahead, "30")) == [("issued", "warning")]
    assert feed(store, river(30, "51"), now=NOW + 20) == [("upgraded", "emergency")]


def test_a_huge_text_is_not_copied_into_every_event(store):
    towns = [(f"14{number}00", "町") for number in range(300, 335)]
    assert len(feed(store, rain(0, "33", towns, headline="あ" * 3_000_000))) == 35
    assert (
        sum(len(event.body) for event in read(store, ledger.events_after, 0, 99)) < MAX_EVENT_BYTES
    )
