"""Turns "these sinks are owed this event" into the very bytes that each will be sent."""

from collections import defaultdict
from collections.abc import Iterable

import orjson

from handlers.events import Event
from worker.routing.router import Router
from worker.store import ledger
from worker.store.base import Db
from worker.store.ledger import Stored


def address(
    db: Db, steps: Iterable[tuple[Event, Stored, Iterable[str]]], router: Router, now: float
) -> dict[str, list[Stored]]:
    """A sink that takes an event for its sites gets a stored copy with their names.

    A retry therefore has the same body, whatever happens to the sites file meanwhile.
    """
    owed: dict[str, list[Stored]] = defaultdict(list)
    takers: dict[tuple[Stored, tuple[str, ...]], list[str]] = defaultdict(list)
    for event, stored, sinks in steps:
        for sink in sinks:
            if router.has_site_routes and (names := router.sites_for(event, sink)):
                takers[stored, names].append(sink)
            else:
                owed[sink].append(stored)
    copies = [with_sites(stored, names) for stored, names in takers]
    for copy, sinks in zip(
        ledger.append(db, copies, now, is_public=False), takers.values(), strict=True
    ):
        for sink in sinks:
            owed[sink].append(copy)
    return owed


def with_sites(event: Stored, names: tuple[str, ...]) -> Stored:
    return event._replace(body=b'%b,"sites":%b}' % (event.body[:-1], orjson.dumps(names)))
