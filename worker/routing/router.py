"""Which sinks take an event."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple

from handlers.codes import LEVEL, OTHER
from handlers.events import Event, WarningEvent
from handlers.registry import TELEGRAMS
from worker.areas.atlas import Atlas, Place, key_of
from worker.areas.sites import Site


@dataclass(frozen=True)
class Route:
    """An empty filter takes everything."""

    sinks: tuple[str, ...]
    places: tuple[Place, ...] = ()
    types: frozenset[str] = frozenset()
    hazards: frozenset[str] = frozenset()
    min_level: int = 0
    drills: bool = False
    sites: tuple[Site, ...] = ()
    except_hazards: frozenset[str] = frozenset()

    @cached_property
    def sites_by_place(self) -> dict[str, list[Site]]:
        found = defaultdict(list)
        for site in self.sites:
            for place in site.places:
                found[place.key].append(site)
        return found

    @cached_property
    def all_places(self) -> tuple[Place, ...]:
        """Its areas and those of its sites. With none, it takes the whole country."""
        of_sites = (place for site in self.sites for place in site.places)
        return tuple({place.key: place for place in (*self.places, *of_sites)}.values())

    def takes_type(self, event_type: str) -> bool:
        return event_type in self.types if self.types else event_type != "outlook"

    def takes(self, event_type: str, hazard: str | None, reach: int, drill: bool) -> bool:
        return (
            self.takes_type(event_type)
            and (not self.hazards or hazard is None or hazard in self.hazards)
            and hazard not in self.except_hazards
            and reach >= self.min_level
            and (self.drills or not drill)
        )


class _Takers(NamedTuple):
    routes: Sequence[Route]
    sinks: frozenset[str]


class Router:
    def __init__(
        self,
        routes: Sequence[Route],
        atlas: Atlas,
        system_sinks: Sequence[str],
        sites: Sequence[Site] = (),
        digest_only: frozenset[str] = frozenset(),
    ) -> None:
        self.routes, self.atlas, self.system_sinks, self.sites = routes, atlas, system_sinks, sites
        self._digest_only = digest_only
        self.has_site_routes = any(route.sites for route in routes)
        self._everywhere = [route for route in routes if not route.all_places]
        self._routes_by_place: dict[str, list[Route]] = defaultdict(list)
        self._routes_by_sink: dict[str, list[Route]] = defaultdict(list)
        # By the prefecture's two digits, or by "R0" for the regions.
        self._places: dict[str, dict[str, Place]] = defaultdict(dict)
        for route in routes:
            for sink in route.sinks:
                self._routes_by_sink[sink].append(route)
            for place in route.all_places:
                self._routes_by_place[place.key].append(route)
                self._places[place.key[:2]][place.key] = place
        self._places_at = lru_cache(4096)(self._find_places)
        self._routes_at = lru_cache(4096)(self._find_routes)
        self._takers = lru_cache(1024)(self._find_takers)

    @property
    def wants_drills(self) -> bool:
        return any(route.drills for route in self.routes)

    def wants(self, telegram_type: str, key: str | None = None) -> bool:
        """Whether a route could take anything from a telegram about the place with this key."""
        row = TELEGRAMS[telegram_type]
        event_type = row.handler.event_type
        reach = LEVEL["emergency" if event_type in ("warning", "bulletin") else "notice"]
        return any(
            route.takes(event_type, hazard, reach, drill=False)
            for route in (self.routes if key is None else self._routes_at(key))
            for hazard in row.hazards
        )

    def routes_for(self, event: Event, level: int | None = None) -> Sequence[Route]:
        """`level` is the severity to judge it by. By default that is the higher of its two."""
        return self._takers_of(event, level).routes

    def sinks_for(self, event: Event, level: int | None = None) -> frozenset[str]:
        """Those that want to hear of changes."""
        return self._takers_of(event, level).sinks

    def _takers_of(self, event: Event, level: int | None) -> _Takers:
        level = event.reach if level is None else level
        key = key_of(event) if self._places else None
        return self._takers(key, event.type, _hazard_to_match(event, level), level, event.drill)

    def _find_takers(
        self, key: str | None, event_type: str, hazard: str | None, level: int, drill: bool
    ) -> _Takers:
        near = self._everywhere if key is None else self._routes_at(key)
        routes = [route for route in near if route.takes(event_type, hazard, level, drill)]
        sinks = frozenset(sink for route in routes for sink in route.sinks)
        return _Takers(routes, sinks - self._digest_only)

    def routes_of(self, sink: str) -> Sequence[Route]:
        return self._routes_by_sink.get(sink, ())

    def sites_for(self, event: Event, sink: str) -> tuple[str, ...]:
        """The names of the sites that a sink takes an event for. An end is for them all."""
        routes = [route for route in self.routes_for(event) if sink in route.sinks]
        if not routes or event.severity == "none":
            routes = [r for r in self.routes_for(event, LEVEL["emergency"]) if sink in r.sinks]
        keys = self._places_at(key_of(event))
        sites = (site for r in routes for key in keys for site in r.sites_by_place.get(key, ()))
        return tuple(dict.fromkeys(site.name for site in sites))

    def _find_places(self, key: str) -> list[str]:
        """The routed places that touch an area."""
        here = self.atlas.place(key)
        # A code outside every prefecture cannot be placed, so everyone hears of it.
        is_adrift = here.guessed and not here.parents
        groups = self._places if is_adrift or here.tier == "region" else (key[:2], "R0")
        near = (place for group in groups for place in self._places.get(group, {}).values())
        return [place.key for place in near if is_adrift or self.atlas.touch(place, here)]

    def _find_routes(self, key: str) -> list[Route]:
        named = {id(r): r for place in self._places_at(key) for r in self._routes_by_place[place]}
        return [*self._everywhere, *named.values()]


# A reload replaces the router, so long-lived parts ask for it at each use.
CurrentRouter = Callable[[], Router]


def _hazard_to_match(event: Event, level: int) -> str | None:
    """A serious kind that no table has could be any hazard, so it passes hazard filters."""
    is_unknown = isinstance(event, WarningEvent) and event.hazard == OTHER
    if is_unknown and level >= LEVEL["warning"]:
        return None
    return event.hazard
