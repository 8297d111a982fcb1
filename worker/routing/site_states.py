"""What is in force at each site, whether or not a route takes it."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import orjson

from handlers.codes import LEVEL
from handlers.events import AnyEvent
from worker.areas.atlas import Atlas, Place, key_of
from worker.areas.sites import Site
from worker.routing.router import Route, Router


class Held(NamedTuple):
    """Something in force, with its stored JSON."""

    event: AnyEvent
    body: bytes


@dataclass
class Locality:
    """The sites that lie in the same places, and so have the same weather, gravest first."""

    places: tuple[Place, ...]
    sites: list[Site]
    in_force: list[Held]

    @property
    def gravity(self) -> int:
        return self.in_force[0].event.gravity if self.in_force else 0

    def weight(self) -> list[int]:
        """Sorts the worst first."""
        levels = [held.event.gravity for held in self.in_force]
        return [-levels.count(level) for level in reversed(LEVEL.values())]

    def as_json(self) -> Iterator[tuple[bytes, bytes]]:
        """Each site's object in two pieces, of which they all share the second."""
        areas = orjson.dumps([place.code for place in self.places])
        events = b",".join(held.body for held in self.in_force)
        ending = b',"areas":%b,"in_force":[%b]}' % (areas, events)
        for site in self.sites:
            yield orjson.dumps({"name": site.name, "group": site.group})[:-1], ending


class SiteMap:
    """Its work grows with the places that have sites, which are far fewer than the sites."""

    def __init__(self, sites: Iterable[Site], atlas: Atlas) -> None:
        self._sites: dict[str, list[Site]] = defaultdict(list)
        for site in sites:
            self._sites[" ".join(place.key for place in site.places)].append(site)
        # Each locality stands as a sink, so that it is matched exactly as a route would be.
        types = frozenset(("warning", "bulletin", "possibility", "early_weather", "outlook"))
        routes = [Route((key,), same[0].places, types) for key, same in self._sites.items()]
        self._router = Router(routes, atlas, ())
        self._reached: dict[str, Sequence[str]] = {}

    def localities(self, in_force: Iterable[Held]) -> Iterator[Locality]:
        """In the file's order. Drills are left out."""
        found = defaultdict(list)
        for held in in_force:
            for key in () if held.event.drill else self._reached_by(held.event):
                found[key].append(held)
        for key, sites in self._sites.items():
            gravest_first = sorted(found[key], key=lambda held: -held.event.gravity)
            yield Locality(sites[0].places, sites, gravest_first)

    def _reached_by(self, event: AnyEvent) -> Sequence[str]:
        if (key := key_of(event)) not in self._reached:
            self._reached[key] = tuple(self._router.sinks_for(event))
        return self._reached[key]
