"""What holds in each municipality that a sink's routes cover. No I/O."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

from msgspec import UNSET

from handlers.codes import LEVEL
from handlers.events import AnyEvent, BulletinEvent, WarningEvent
from worker.areas.atlas import Atlas, Place
from worker.areas.codes import city_of, is_municipality
from worker.messages.facts import name_of
from worker.messages.wording import Words
from worker.routing.router import Route, Router


def municipalities_in(events: Sequence[AnyEvent]) -> dict[str, str]:
    """The codes that events name, with their cities and sibling parts. A name may be empty."""
    found: dict[str, str] = {}
    for event in events:
        if event.area and is_municipality(code := event.area.code):
            parts = event.detail.city_parts if isinstance(event, WarningEvent) else ()
            for other in filter(is_municipality, (city_of(code), *parts)):
                found.setdefault(other, "")
            found[code] = event.area.name
    return found


class Coverage:
    """`others` are municipalities that the area table may lack, with their names."""

    def __init__(self, routes: Sequence[Route], atlas: Atlas, others: Mapping[str, str]) -> None:
        self._atlas, self._others = atlas, others
        named = (place.key for route in routes for place in route.all_places)
        codes = sorted(filter(is_municipality, {*atlas.places, *others, *named}))
        narrowed = [one for code in codes for one in self._narrowed(routes, atlas.place(code))]
        self._codes = list(dict.fromkeys(route.sinks[0] for route in narrowed))
        # Each municipality stands as a sink, so the rules of routing say what is shown in it.
        self._router = Router(narrowed, atlas, ())

    def _narrowed(self, routes: Sequence[Route], town: Place) -> Iterator[Route]:
        for route in routes:
            near = [p for p in route.all_places if p.key[:2] in (town.key[:2], "R0")]
            if not route.all_places or self._is_covered(town, near):
                yield replace(route, sinks=(town.key,), places=(town,), sites=())

    def _is_covered(self, town: Place, places: Sequence[Place]) -> bool:
        """A split city only as a whole: it would look calm with a warning in a part left out."""
        around = [p for p in places if p.key == town.key or city_of(p.key) != town.key]
        if town.children:
            return all(self._is_covered(part, places) for part in town.children)
        return any(self._atlas.touch(place, town) for place in around)

    def states(self, events: Sequence[AnyEvent], words: Words) -> dict[str, dict[str, Any]]:
        """By code. The events come gravest first."""
        shown = defaultdict(list)
        for event in events:
            for code in self._router.sinks_for(event, event.gravity):
                shown[code].append(event)
        return {code: self._state(code, shown[code], words) for code in self._codes}

    def _state(self, code: str, events: Sequence[AnyEvent], words: Words) -> dict[str, Any]:
        in_force = [e for e in events if isinstance(e, WarningEvent | BulletinEvent)]
        ahead = [e for e in events if not isinstance(e, WarningEvent | BulletinEvent)]
        hazards = {e.hazard: e.severity for e in sorted(in_force, key=lambda e: LEVEL[e.severity])}
        atlas = self._atlas
        name = atlas.named_place(code).name or self._others.get(code, "")
        state = {
            "severity": max(hazards.values(), key=LEVEL.__getitem__, default="none"),
            "hazards": hazards,
            "alert_level": max(filter(None, (e.alert_level for e in in_force)), default=None),
            "names": list(dict.fromkeys(name_of(words, event) for event in in_force)),
            "forecasts": list(dict.fromkeys(name_of(words, event) for event in ahead)),
            "code": code,
            "name": atlas.name_with_city(code, name, english=words.is_english) if name else code,
        }
        is_rehearsal = any(event.rehearsal is not UNSET for event in events)
        return state | {"rehearsal": True} if is_rehearsal else state
