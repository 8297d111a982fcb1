"""A nationwide snapshot that is stored in parts has the effect of a whole one."""

from contextlib import closing

import pytest

from tests.support.storing import NOW, in_force, owed
from tests.support.synthetic import heading, minute
from worker.areas.atlas import Atlas
from worker.pipeline.arrival import Arrival
from worker.pipeline.relay import process
from worker.plumbing.errors import StoreUnavailable
from worker.routing.router import Route, Router
from worker.simulator import compose
from worker.simulator.compose import Kind
from worker.store import open_store

TOWNS = [
    (f"{prefecture:02}{town}00", "町") for prefecture in range(2, 8) for town in range(301, 341)
]
SNAPSHOT = compose.warning(
    "VPWS50",
    heading(0),
    {town: [Kind("33" if town == TOWNS[-1] else "10", at=minute(-5))] for town in TOWNS},
)


@pytest.fixture
def store():
    with closing(open_store(":memory:")) as opened:
        yield opened


def feed(store, *, is_from_feed=True):
    arrival = Arrival(SNAPSHOT, "test", NOW, is_rehearsal=False if is_from_feed else None)
    return process(arrival, store, Router([Route(("a",))], Atlas(), ()), NOW)


def test_the_gravest_city_is_first_and_the_state_is_the_same(store):
    outcome = feed(store)
    assert (outcome.result, len(outcome.events)) == ("applied", len(TOWNS))
    assert owed(store)[0]["severity"] == "emergency"
    with closing(open_store(":memory:")) as whole:
        feed(whole, is_from_feed=False)
        assert in_force(store) == in_force(whole)


def test_one_that_is_cut_short_is_finished_when_it_comes_again(store, monkeypatch):
    def fail():
        raise StoreUnavailable("gone")

    with monkeypatch.context() as patch, pytest.raises(StoreUnavailable):
        patch.setattr(store, "give_way", fail)
        feed(store)
    assert 0 < len(owed(store)) < len(TOWNS)
    assert feed(store).snapshot_at == NOW
    assert sorted(event["area"]["code"] for event in owed(store)) == [code for code, _ in TOWNS]
    assert feed(store).result == "duplicate"
