"""The hierarchy of areas, and whether two of them touch."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from os.path import commonprefix
from typing import Literal

from msgspec import Struct

from handlers.events import EarlyEvent, Event
from worker.areas.builtin import CITIES_OF_BARE_PARTS, JOINED_AREAS, OFFICES, PREFECTURES, REGIONS
from worker.areas.codes import are_apart, city_of, is_municipality
from worker.areas.wards import PARTS, WARDS

Tier = Literal["region", "prefecture", "office", "forecast area", "district", "city", "part"]

_WARD_NAMES = {f"{ward.code}00": ward.name for ward in WARDS}
_SIDES = {"北部": "Northern", "南部": "Southern", "東部": "Eastern", "西部": "Western"}


class TableEntry(Struct, rename="camel"):
    name: str
    parent: str
    en_name: str = ""
    kana: str = ""


class Table(Struct):
    """The layers of JMA's area.json below the offices."""

    class10s: dict[str, TableEntry]
    class15s: dict[str, TableEntry]
    class20s: dict[str, TableEntry]


@dataclass(eq=False, slots=True)
class Place:
    """`guessed` marks a code that the table lacks: it lies somewhere inside its parents."""

    key: str
    name: str
    english: str
    kana: str
    tier: Tier
    parents: list["Place"]
    guessed: bool = False
    children: list["Place"] = field(default_factory=list, repr=False)

    @property
    def code(self) -> str:
        return self.key.removeprefix("R")

    def ancestors(self) -> list["Place"]:
        """Nearest first."""
        return list(dict.fromkeys(one for p in self.parents for one in (p, *p.ancestors())))

    def lineage(self) -> frozenset[str]:
        return frozenset(place.key for place in (self, *self.ancestors()))


def key_of(event: Event) -> str:
    code = event.area.code if event.area else ""
    return f"R{code}" if isinstance(event, EarlyEvent) else code


class Atlas:
    def __init__(self, table: Table | None = None) -> None:
        self.has_table = table is not None
        self.places: dict[str, Place] = {}
        self._lineages: dict[str, frozenset[str]] = {}
        for key, (name, english, kana, numbers) in REGIONS.items():
            self._add(key, name, english, kana, "region", None)
            for code in (f"{number:02d}0000" for number in numbers):
                name, english, kana = PREFECTURES[code]
                self._add(code, name, english, kana, "prefecture", key)
        for code, (name, english) in OFFICES.items():
            self._add(code, name, english, "", "office", f"{code[:2]}0000")
        if table:
            self._add_layer(table.class10s, "forecast area")
            self._add_layer(table.class15s, "district")
            self._add_layer(table.class20s, "city")
            self._add_split_cities()

    def _add(self, key: str, name: str, en: str, kana: str, tier: Tier, parent: str | None) -> None:
        above = self.places.get(parent or "")
        self.places[key] = place = Place(key, name, en, kana, tier, [above] if above else [])
        if above:
            above.children.append(place)

    def _add_layer(self, entries: Mapping[str, TableEntry], tier: Tier) -> None:
        for code, entry in entries.items():
            # An area with a single child shares its code with it.
            if code not in self.places and entry.parent in self.places:
                self._add(code, entry.name, entry.en_name, entry.kana, tier, entry.parent)

    def _add_split_cities(self) -> None:
        """The table lists only the parts of a split city, which may lie in several districts."""
        by_city = defaultdict(list)
        for place in self.places.values():
            if (code := city_of(place.key)) != place.key:
                place.tier = "part"
                by_city[code].append(place)
        for code, parts in by_city.items():
            parents = list(dict.fromkeys(parent for part in parts for parent in part.parents))
            names = CITIES_OF_BARE_PARTS.get(code) or _city_names(parts)
            self.places[code] = Place(code, *names, "city", parents, children=parts)

    def place(self, key: str, name: str = "") -> Place:
        if known := self.places.get(key):
            return known
        if key.startswith("R"):
            return Place(key, name, "", "", "region", self._known(f"{key[:5]}00"), guessed=True)
        if city := self.places.get(city_of(key)):
            return Place(key, name, "", "", "part", city.parents)
        if is_municipality(key):
            return Place(key, name, "", "", "city", self._known(f"{key[:2]}0000"), guessed=True)
        around = self._known(f"{key[:5]}0", f"{key[:3]}000", f"{key[:2]}0000")
        return Place(key, name, "", "", "forecast area", around, guessed=True)

    def named_place(self, key: str) -> Place:
        """Like `place`, but a part that is newer than the table has a name if keiho knows it."""
        name = PARTS[key][0] if key in PARTS else _WARD_NAMES.get(key)
        place = self.place(key)
        if name and not place.name:
            place.name = self.name_with_city(key, name)
            place.english = self.name_with_city(key, name, english=True)
        return place

    def name_with_city(self, code: str, name: str = "", *, english: bool = False) -> str:
        """An area's name, with its city if it is a part of one: 松本市乗鞍上高地.

        `name` is the telegram's. It is newer than the table's, and stands in for missing English.
        """
        place, city_code = self.place(code), city_of(code)
        name = name or place.name
        known: Sequence[str] | None = CITIES_OF_BARE_PARTS.get(city_code)
        if not known and (city := self.places.get(city_code)):
            known = (city.name, city.english)
        if city_code == code or not known:
            return (english and place.english) or name
        city_name, city_english = known[:2]
        own = name.removeprefix(city_name)
        if not english or not city_english:
            return city_name + own
        if own in _SIDES and not place.english:
            return f"{_SIDES[own]} {city_english}"
        own = place.english or own.strip("（）")
        return own if city_english in own else ", ".join(filter(None, (own, city_english)))

    def _known(self, *keys: str) -> list[Place]:
        return [self.places[key] for key in keys if key in self.places][:1]

    def place_of(self, event: Event) -> Place | None:
        return self.place(key_of(event), event.area.name) if event.area else None

    def prefecture_of(self, place: Place) -> Place | None:
        return None if place.tier == "region" else self.places.get(f"{place.key[:2]}0000")

    def label(self, place: Place) -> str:
        prefecture = self.prefecture_of(place)
        within = f" ({prefecture.name})" if prefecture and prefecture is not place else ""
        return f"{place.code} {place.name}".strip() + within

    def lineage(self, place: Place) -> frozenset[str]:
        if place.key not in self._lineages:
            if len(self._lineages) > 20_000:
                self._lineages.clear()
            self._lineages[place.key] = place.lineage()
        return self._lineages[place.key]

    def touch(self, one: Place, other: Place) -> bool:
        """Whether two places are the same or nested. Where that is unknown, they touch."""
        for joined, rest in ((one, other), (other, one)):
            if joined.guessed and joined.key in JOINED_AREAS:
                return any(self.touch(self.place(key), rest) for key in JOINED_AREAS[joined.key])
        if is_municipality(one.key) and is_municipality(other.key):
            return not are_apart(one.key, other.key) or self._is_rezoned(one, other)
        return self._holds(one, other) or self._holds(other, one)

    def _is_rezoned(self, one: Place, other: Place) -> bool:
        """A part that the table lacks may have been cut from any part that it has."""
        is_known = [place.key in self.places for place in (one, other)]
        return city_of(one.key) == city_of(other.key) and is_known[0] != is_known[1]

    def _holds(self, outer: Place, inner: Place) -> bool:
        lineage = self.lineage(inner)
        if outer.key in lineage:
            return True
        if not outer.guessed or are_apart(outer.key, inner.key):
            return False
        return any(parent.key in lineage for parent in outer.parents)


def _city_names(parts: list[Place]) -> tuple[str, str, str]:
    """A city's names, cut from those of its parts: 仙台市東部, "Eastern Sendai City" and so on."""
    name = re.match(r".+[市町村]", commonprefix([part.name for part in parts]))
    english = re.search(r"[\w-]+ (?:City|Town|Village)", parts[0].english)
    kana = re.match(r".+(?:し|ちょう|まち|むら|そん)", commonprefix([part.kana for part in parts]))
    return (
        name[0] if name else parts[0].name,
        english[0] if english else "",
        kana[0] if kana else "",
    )
