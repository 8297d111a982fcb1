"""Lists of places, shortened to the wider areas that they fill."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from typing import Self

from handlers.events import Event, WarningEvent
from worker.areas.atlas import Atlas, Place
from worker.areas.codes import city_of, is_municipality
from worker.messages.wording import Words
from worker.routing.router import Route

_LONGEST_PLAIN_LIST = 5
_AREA_ENDING = re.compile("(?:地域|地区|地方)$")


class NamedPlaces:
    """The places that a reader's routes name. The reader looks for these very names."""

    def __init__(self, places: Iterable[Place] = ()) -> None:
        self._places = {place.key: place for place in places}

    @classmethod
    def of(cls, routes: Iterable[Route]) -> Self:
        return cls(place for route in routes for place in route.all_places)

    def __bool__(self) -> bool:
        return bool(self._places)

    def __contains__(self, place: Place) -> bool:
        return place.key in self._places

    def inside(self, place: Place) -> list[Place]:
        return self._by_outer.get(place.key, [])

    @cached_property
    def _by_outer(self) -> dict[str, list[Place]]:
        found = defaultdict(list)
        for place in self._places.values():
            for key in {city_of(place.key), *place.lineage()} - {place.key}:
                found[key].append(place)
        return found


_NONE_NAMED = NamedPlaces()


def place_name(place: Place, atlas: Atlas, words: Words, name: str = "") -> str:
    """`name` is a telegram's, which is newer than the table's."""
    name = name or place.name
    if is_municipality(place.key):
        return atlas.name_with_city(place.key, name, english=words.is_english)
    text = (words.is_english and place.english) or name
    is_bare = _shares_a_name(place) and not _AREA_ENDING.search(name)
    return words("district", name=text) if is_bare else text


def _cities_in(place: Place) -> Iterator[Place]:
    for child in place.children:
        yield from (child,) if is_municipality(child.key) else _cities_in(child)


def _shares_a_name(place: Place) -> bool:
    """Whether a district could be taken for one of its cities, as 君津 for 君津市."""
    if place.tier not in ("district", "forecast area"):
        return False
    stem = _AREA_ENDING.sub("", place.name)
    names = tuple(stem + ending for ending in "市町村")
    return any(city.name.startswith(names) for city in _cities_in(place))


class PlaceList:
    """Named places come first, and are never folded into a wider area."""

    def __init__(
        self, events: Sequence[Event], atlas: Atlas, words: Words, named: NamedPlaces = _NONE_NAMED
    ) -> None:
        self._atlas, self._words, self._named = atlas, words, named
        self._listed = {place.key: place for e in events if (place := atlas.place_of(e))}
        # The telegram's name for an area is the current one.
        self._names = {e.area.code: e.area.name for e in events if e.area}
        self.sites = list(dict.fromkeys(name for event in events for name in event.sites or ()))
        self.places = list(self._listed.values())
        if len(self.places) > _LONGEST_PLAIN_LIST:
            self._filled = dict.fromkeys(self._listed, True) | _whole_cities(events)
            # A table that lacks one of a prefecture's places may lack others.
            self._unsure = {place.key[:2] for place in self.places if place.guessed}
            self.places = list({w.key: w for w in map(self._widest, self.places)}.values())
        self.places.sort(key=lambda place: not self._is_named(place))
        self.named_count = sum(map(self._is_named, self.places))

    def _city(self, place: Place) -> Place:
        return self._atlas.places.get(city_of(place.key), place)

    def _is_named(self, place: Place) -> bool:
        return place in self._named or self._city(place) in self._named

    def _is_filled(self, place: Place) -> bool:
        if place.key not in self._filled:
            children = place.children
            self._filled[place.key] = bool(children) and all(map(self._is_filled, children))
        return self._filled[place.key]

    def _widest(self, place: Place) -> Place:
        if place.key[:2] in self._unsure or place in self._named:
            return place
        widest = city = self._city(place) if self._is_filled(self._city(place)) else place
        if self._is_named(place):
            return city
        climbed = place if place.key in self._atlas.places else city
        while climbed.key in self._atlas.places and len(climbed.parents) == 1:
            climbed = climbed.parents[0]
            if climbed.tier == "region" or not self._is_filled(climbed):
                break
            if climbed in self._named:
                return climbed
            # A district of one city is better known by the city's name.
            is_one_city = climbed.tier == "district" and len(climbed.children) == 1
            widest = widest if is_one_city or _shares_a_name(climbed) else climbed
        return widest

    def _name(self, place: Place) -> str:
        atlas, words = self._atlas, self._words
        if place.key in self._listed:
            return place_name(place, atlas, words, self._names.get(place.code, ""))
        return words("all of", place=place_name(place, atlas, words))

    def text(self, most: int | None = None) -> str:
        words, by_prefecture = self._words, defaultdict(list)
        for place in self.places[:most]:
            prefecture = self._atlas.prefecture_of(place)
            is_plain = not prefecture or (
                not is_municipality(place.key) and prefecture.name in place.name
            )
            by_prefecture[None if is_plain else prefecture].append(self._name(place))
        text = words("prefecture break").join(
            words(
                "in prefecture",
                prefecture=prefecture.english if words.is_english else prefecture.name,
                places=words.join(names),
            )
            if prefecture
            else words.join(names)
            for prefecture, names in by_prefecture.items()
        )
        return self._with_rest(text, most)

    def names(self, most: int | None = None) -> str:
        """For a heading that has named their prefecture already."""
        return self._with_rest(self._words.join(list(map(self._name, self.places[:most]))), most)

    def with_sites(self, most_sites: int | None = None, most_places: int | None = None) -> str:
        words, places = self._words, self.text(most_places)
        if not self.sites:
            return places
        sites = words.join(self.sites[:most_sites])
        if rest := len(self.sites) - len(self.sites[:most_sites]):
            sites = words("more sites", sites=sites, count=rest)
        return words("sites in places", sites=sites, places=places)

    def included(self) -> str:
        """The named places that lie within a wider area which JMA itself has given."""
        inner = {one.key: one for p in self._listed.values() for one in self._named.inside(p)}
        unlisted = (place for key, place in inner.items() if key not in self._listed)
        names = [place_name(place, self._atlas, self._words) for place in unlisted]
        return self._words("including", places=self._words.join(names)) if names else ""

    def _with_rest(self, text: str, most: int | None) -> str:
        rest = len(self.places) - (most or len(self.places))
        return self._words("more places", places=text, count=rest) if rest > 0 else text


def _whole_cities(events: Sequence[Event]) -> dict[str, bool]:
    """Whether each split city has all its parts here, by the telegram's own list of them."""
    codes = {event.area.code for event in events if event.area}
    return {
        city_of(event.detail.city_parts[0]): codes.issuperset(event.detail.city_parts)
        for event in events
        if isinstance(event, WarningEvent) and event.detail.city_parts
    }
