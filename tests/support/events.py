"""Events and backlogs, made by the real pipeline from telegrams."""

from contextlib import closing

from tests.support.synthetic import minute
from worker.areas.atlas import Atlas
from worker.pipeline.arrival import Arrival
from worker.pipeline.relay import process
from worker.routing.picture import Digest, Picture
from worker.routing.router import Route, Router
from worker.store import open_store, outbox
from worker.store.sqlite import MEMORY

NOW = 1_800_000_000
_TYPES = frozenset(("warning", "possibility", "early_weather", "bulletin", "outlook"))
_EVERYTHING = Router([Route(("sink",), types=_TYPES, drills=True)], Atlas(), ())


def events_of(*telegrams):
    with closing(open_store(MEMORY)) as store:
        return [event for raw in telegrams for event in _feed(store, raw).events]


def backlog_of(*telegrams, after=(), origin=NOW):
    """What a sink is owed for `telegrams`, having been sent everything in `after`."""
    with closing(open_store(MEMORY)) as store:
        for raw in after:
            _feed(store, raw)
        with store.session(write=True) as db:
            db.execute("DELETE FROM outbox")
        for raw in telegrams:
            _feed(store, raw, origin)
        with store.session() as db:
            return outbox.heads(db, [outbox.Ask("sink", 1000, now=NOW)])[0]


def _feed(store, raw, origin=NOW, router=_EVERYTHING):
    outcome = process(Arrival(raw, "test", origin), store, router, NOW)
    assert not outcome.failed, outcome.reason
    return outcome


def digest_at(number, events, doubts=(), is_rehearsal=False):
    at = minute(number)
    return Digest(at, at, Picture(events, doubts, at.timestamp()), is_rehearsal)
