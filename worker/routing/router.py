"""Which sinks take an event."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache

from handlers.codes import LEVEL, OTHER
from handlers.events import Event, WarningEvent
from handlers.registry import TELEGRAMS
from worker.areas.atlas import Atlas, Place, key_of


@dataclass(frozen=True)
class Route:
    """An empty filter takes everything."""

    sinks: tuple[str, ...]
    places: tuple[Place, ...] = ()
    types: frozenset[str] = frozenset()
    hazards: frozenset[str] = frozenset()
    min_level: int = 0
    drills: bool = False

    def takes_type(self, event_type: str) -> bool:
        return event_type in self.types if self.types else event_type != "outlook"

    def takes(self, event_type: str, hazard: str | None, reach: int, drill: bool) -> bool:
        return (
            self.takes_type(event_type)
            and (not self.hazards or hazard is None or hazard in self.hazards)
            and reach >= self.min_level
            and (self.drills or not drill)
        )


class Router:
    def __init__(self, routes: Sequence[Route], atlas: Atlas, system_sinks: Sequence[str]) -> None:
        self.routes, self.atlas, self.system_sinks = routes, atlas, system_sinks
        self._everywhere = [route for route in routes if not route.places]
        self._by_place: dict[str, tuple[Place, list[Route]]] = {}
        for route in routes:
            for place in route.places:
                self._by_place.setdefault(place.key, (place, []))[1].append(route)
        self._routes_at = lru_cache(4096)(self._find_routes)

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

    def routes_for(self, event: Event, level: int | None = None) -> list[Route]:
        """`level` is the severity to judge it by. By default that is the higher of its two."""
        level = event.reach if level is None else level
        routes = self._routes_at(key_of(event)) if self._by_place else self._everywhere
        traits = (event.type, _hazard_to_match(event, level), level, event.drill)
        return [route for route in routes if route.takes(*traits)]

    def sinks_for(self, event: Event, level: int | None = None) -> frozenset[str]:
        return frozenset(sink for route in self.routes_for(event, level) for sink in route.sinks)

    def _find_routes(self, key: str) -> list[Route]:
        here, routes = self.atlas.place(key), self._everywhere.copy()
        # A code outside every prefecture cannot be placed, so everyone hears of it.
        is_adrift = here.guessed and not here.parents
        for place, named_by in self._by_place.values():
            if is_adrift or self.atlas.touch(place, here):
                routes += named_by
        return routes


# A reload replaces the router, so long-lived parts ask for it at each use.
CurrentRouter = Callable[[], Router]


def _hazard_to_match(event: Event, level: int) -> str | None:
    """A serious kind that no table has could be any hazard, so it passes hazard filters."""
    is_unknown = isinstance(event, WarningEvent) and event.hazard == OTHER
    if is_unknown and level >= LEVEL["warning"]:
        return None
    return event.hazard
