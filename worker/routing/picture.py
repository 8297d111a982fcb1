"""The present as one sink's routes take it."""

from collections.abc import Sequence
from datetime import datetime
from typing import NamedTuple

from msgspec import UNSET
from msgspec.structs import replace

from handlers.events import AnyEvent, decode_event
from worker.routing.router import Router

# The event types that a digest counts as in force. The others are forecasts.
IN_FORCE = ("warning", "bulletin")


class Picture(NamedTuple):
    """What is in force at a time by JMA's stamps, and why that may be incomplete."""

    events: list[AnyEvent]
    doubts: list[str]
    weather_time: float


class Digest(NamedTuple):
    """A picture that was `due` at a set time, and `taken` then or a little later."""

    due: datetime
    taken: datetime
    picture: Picture
    is_rehearsal: bool


def taken_by(sink: str, bodies: Sequence[bytes], router: Router) -> list[AnyEvent]:
    """Gravest first, each with its sites."""
    events = [
        event
        for event in map(decode_event, bodies)
        if any(sink in route.sinks for route in router.routes_for(event, event.gravity))
    ]
    if router.has_site_routes:
        events = [replace(e, sites=router.sites_for(e, sink) or UNSET) for e in events]
    return sorted(events, key=lambda event: (event.drill, -event.gravity))
