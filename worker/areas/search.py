"""From what a person types to the places meant."""

import difflib
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator

from worker.areas.addresses import Addresses, Reading, is_postal_code, likely_names
from worker.areas.atlas import Atlas, Place
from worker.areas.numbers import place_by_code, place_by_number
from worker.areas.spelling import any_spelling, as_written, unvaried
from worker.areas.wards import PARTS
from worker.plumbing.errors import UsageError

_SUFFIX = re.compile(r"(?<=.)(?:[都府県市町村区]|地方|prefecture|city|town|village|ward|region)$")
_TOKYO_WARDS = re.compile(
    r"(?:東京都?)?都?(?:23|に十三|特別)区内?|(?:東京都?|都)区[部内]|(?:tokyo)?23(?:wards|ku)"
)
_TOKYO_HALVES = {"130011": "２３区西部", "130012": "２３区東部"}
_SUBPREFECTURE = re.compile(r"(?:北海道)?(.+?)(?:(?:総合)?振興局|支庁|(?=管内))(?:管内)?")
_SUBPREFECTURES_RENAMED = {
    any_spelling("オホーツク"): "網走・北見・紋別",
    "網走": "網走・北見・紋別",
}
_MOST_CANDIDATES = 20
_LONGEST_QUERY = 500


class UnknownPlace(UsageError):
    """Nothing has the name. `Gazetteer.hint` has the near ones, which take a while to find."""


class Gazetteer:
    def __init__(self, atlas: Atlas) -> None:
        self.atlas, self.label = atlas, atlas.label
        self._addresses = Addresses(atlas)
        self._exact: dict[str, list[Place]] = defaultdict(list)
        self._loose: dict[str, list[Place]] = defaultdict(list)
        self._spellings: dict[str, set[str]] = defaultdict(set)
        newer = [atlas.named_place(code) for code in PARTS if code not in atlas.places]
        for place in (*atlas.places.values(), *(part for part in newer if not part.guessed)):
            names = set(map(as_written, filter(None, self._names_of(place))))
            for name in names:
                self._exact[name].append(place)
            for name in {_SUFFIX.sub("", name) for name in names}:
                self._loose[name].append(place)
        for name in (*self._exact, *self._loose):
            self._spellings[unvaried(name)].add(name)

    def _names_of(self, place: Place) -> Iterator[str]:
        yield from (place.name, place.english, place.kana)
        prefecture = self.atlas.prefecture_of(place)
        if prefecture is place:
            yield f"{place.english} prefecture"
        elif prefecture:
            yield prefecture.name + place.name

    def resolve(self, query: str) -> tuple[Place, ...]:
        """The places that a code, a name or an address means.

        Raises UsageError, with the candidates, if it means none or could mean several.
        """
        key = _key(query)
        if _is_code(key):
            return (place_by_code(self.atlas, key),)
        try:
            return self._by_name(query, key) or self._by_address(query, self._addresses.read(query))
        except UnknownPlace as error:
            raise UnknownPlace(f"{error}; {self.hint(query)}") from None

    def locate(self, address: str) -> tuple[Place, ...]:
        """Like `resolve`, for a spreadsheet's cell, where an address is likelier than a name.

        So 北区 is not taken for Tokyo's, a code may have lost its zero, and a split city is
        always given as its parts. An UnknownPlace comes without its hint.
        """
        key = _key(address)
        if is_postal_code(address):
            raise UsageError(f"{address!r} is only a postal code; add the address")
        if _is_code(key):
            return _in_parts(place_by_number(self.atlas, key))
        readings = self._addresses.read(address)
        # What follows a municipality may yet make a name, as in 仙台市東部, but not with a number.
        is_address = bool(readings) and (not readings[0].rest or key[-1].isdigit())
        if not is_address and (named := self._by_name(address, key)):
            return tuple(part for place in named for part in _in_parts(place))
        return self._by_address(address, readings)

    def search(self, query: str) -> list[Place]:
        """What the query may mean, then whatever has it in its name or code."""
        key = _key(query)
        if _is_code(key):
            return self._search_codes(key)
        meant = [*self._tokyo_wards(key), *self._called(key)]
        readings = self._addresses.read(query)
        if not meant or len(readings) > 1:
            meant += [part for one in readings for part in _in_parts(one.place)]
        fragment = unvaried(key)
        partial = [
            place
            for place in self.atlas.places.values()
            if any(fragment in any_spelling(n) for n in (place.name, place.english, place.kana))
        ]
        return list({place.key: place for place in (*meant, *partial)}.values())

    def near(self, query: str) -> list[Place]:
        """Places with a name like one that nothing has."""
        key = any_spelling(query)
        if _is_code(key):
            return []
        names = []
        for guess in dict.fromkeys((*likely_names(query), key)):
            # A town that has become a city keeps its stem.
            names += [guess, _SUFFIX.sub("", guess)]
            names += difflib.get_close_matches(guess, self._spellings, n=5)
        names += [name for name in self._spellings if len(name) > 2 and key.startswith(name)]
        found = (
            place
            for name in names
            for spelling in sorted(self._spellings.get(name, ()))
            for place in (*self._exact.get(spelling, ()), *self._loose.get(spelling, ()))
        )
        return list(dict.fromkeys(found))[: _MOST_CANDIDATES // 2]

    def hint(self, query: str) -> str:
        near = self.near(query)
        return f"did you mean: {_list(map(self.label, near))}" if near else "try `keiho areas`"

    def _by_name(self, query: str, key: str) -> tuple[Place, ...]:
        if halves := self._tokyo_wards(key):
            return halves
        found = self._called(key)
        exact = [place for place in found if place in self._exact.get(key, ())]
        # "Koto" is a district in Shiga, and short for Koto City. A prefecture has no such rivals.
        is_wide = any(place.tier in ("region", "prefecture", "office") for place in exact)
        found = self._widest(exact if is_wide else found)
        if len(found) > 1:
            labels = _list(map(self.label, found))
            raise UsageError(f"{query!r} is ambiguous; use one of these codes: {labels}")
        return tuple(found)

    def _called(self, key: str) -> list[Place]:
        """Other spellings count only if nothing is spelt just so."""
        names: Iterable[str] = [key]
        if key not in self._exact and key not in self._loose:
            key = unvaried(key)
            if office := _SUBPREFECTURE.fullmatch(key):
                key = any_spelling(f"北海道{_SUBPREFECTURES_RENAMED.get(office[1], office[1])}地方")
            names = sorted(self._spellings.get(key, ()))
        indexes = (self._exact, self._loose)
        return list(dict.fromkeys(p for by in indexes for name in names for p in by.get(name, ())))

    def _tokyo_wards(self, key: str) -> tuple[Place, ...]:
        if not _TOKYO_WARDS.fullmatch(unvaried(key)):
            return ()
        return tuple(self.atlas.place(code, name) for code, name in _TOKYO_HALVES.items())

    def _by_address(self, query: str, readings: list[Reading]) -> tuple[Place, ...]:
        if len(readings) > 1:
            labels = _list(map(self._label_reading, readings))
            raise UsageError(f"{query!r} is ambiguous; add its prefecture or city: {labels}")
        if readings:
            if second := self._addresses.second_place(query, readings[0]):
                raise UsageError(
                    f"{query!r} names both {readings[0].name} and {second!r}; give each by itself"
                )
            return _in_parts(readings[0].place)
        if not self.atlas.has_table:
            raise UsageError(
                f"{query!r} is not a prefecture, and JMA's area table is not available to look "
                "it up; use its code, or name a copy of area.json in area_table"
            )
        raise UnknownPlace(f"no area is called {query!r}")

    def _label_reading(self, reading: Reading) -> str:
        """By the ward's name, which the address has, and not by that of JMA's area."""
        return self.label(reading.place).replace(reading.place.name, reading.name, 1)

    def _search_codes(self, code: str) -> list[Place]:
        found = [place for place in self.atlas.places.values() if place.code.startswith(code)]
        try:
            meant = place_by_code(self.atlas, code)
        except UsageError:
            return found
        is_made_up = meant.guessed and self.atlas.has_table
        return found if is_made_up else list(dict.fromkeys([meant, *found]))

    def _widest(self, places: list[Place]) -> list[Place]:
        """大阪市 is a district and its only city: of nested namesakes, the outer is meant."""
        return [
            place
            for place in places
            if not any(
                other.key in self.atlas.lineage(place) or place in other.children
                for other in places
                if other is not place
            )
        ]


def _key(query: str) -> str:
    key = as_written(query)
    if len(key) > _LONGEST_QUERY:
        raise UsageError(f"{query[:20]!r}… is too long for a name or an address")
    return key


def _is_code(key: str) -> bool:
    return key.isascii() and key.isdigit()


def _in_parts(place: Place) -> tuple[Place, ...]:
    return tuple(place.children) if place.tier == "city" and place.children else (place,)


def _list(labels: Iterable[str]) -> str:
    labels = list(labels)
    return ", ".join(labels[:_MOST_CANDIDATES]) + (", …" if labels[_MOST_CANDIDATES:] else "")
