"""The real pipeline on SQLite, and short ways to write the telegrams that it is fed."""

from datetime import timedelta

import orjson

from handlers.events import encode
from tests.support.synthetic import NORTH, heading, minute
from worker.areas.atlas import Atlas
from worker.pipeline.arrival import Arrival
from worker.pipeline.relay import process
from worker.routing.router import Router
from worker.simulator import compose
from worker.simulator.compose import Kind
from worker.store import open_store
from worker.store.in_force import bodies
from worker.store.sqlite import MEMORY

CORRECTION, CANCELLATION = "訂正", "取消"

_NOW = minute(0).timestamp() + 10 * 365 * 86400
_NO_ROUTES = Router((), Atlas(), ())


class Tracker:
    """Its wall clock is ten years past every synthetic telegram."""

    def __init__(self, location=MEMORY):
        self.store = open_store(str(location), "replay")
        self.history = []

    def close(self):
        self.store.close()

    def events(self, *telegrams, damaged=False):
        """The events of the telegrams, as a sink would get them."""
        events = []
        for raw in telegrams:
            self.outcome = process(Arrival(raw, "test", _NOW), self.store, _NO_ROUTES, _NOW)
            assert self.outcome.result != "unreadable", self.outcome.reason
            assert self.outcome.failed == damaged, self.outcome.reason
            events += [orjson.loads(encode(event)) for event in self.outcome.events]
        self.history += events
        return events

    def says(self, *telegrams, damaged=False):
        """The same, each as "rain upgraded warning>urgent"."""
        return [told(event) for event in self.events(*telegrams, damaged=damaged)]

    def in_force(self, *, drills=False):
        with self.store.session() as db:
            return [orjson.loads(body) for body in bodies(db, _NOW, drills=drills)]

    def state(self):
        return rebuilt(self.in_force())


def told(event):
    return f"{event['hazard']} {event['change']} {event['previous']}>{event['severity']}"


def rebuilt(events):
    """What a receiver knows after applying events in order: {(area, hazard): severity}."""
    state = {(event["area"]["code"], event["hazard"]): event["severity"] for event in events}
    return {subject: severity for subject, severity in state.items() if severity != "none"}


def sent(number, seconds=0):
    return minute(number) + timedelta(seconds=seconds)


def warning(telegram_type, number, *kinds, **fields):
    """A telegram about NORTH. Each kind is a Kind, or just its code."""
    kinds = [Kind(kind) if isinstance(kind, str) else kind for kind in kinds]
    return compose.warning(telegram_type, heading(number, **fields), {NORTH: kinds})


def old(number, *kinds, **fields):
    return warning("VPWW54", number, *kinds, **fields)


def snapshot(number, since=None, *, none_since=None, **fields):
    """A VPWS50 about NORTH. `since` maps each kind code to the minute that it was set."""
    kinds = [Kind(code, at=minute(at)) for code, at in (since or {}).items()]
    row = kinds if none_since is None else minute(none_since)
    return compose.warning("VPWS50", heading(number, **fields), {NORTH: row})


def lifted(code, **fields):
    return Kind(code, "解除", **fields)


def without(raw, text):
    """The telegram with the first occurrence of some text cut out."""
    assert text.encode() in raw
    return raw.replace(text.encode(), b"", 1)
