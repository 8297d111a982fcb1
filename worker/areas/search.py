"""From what a person types to a place."""

import difflib
import re
from collections import defaultdict
from collections.abc import Iterable

from worker.areas.atlas import Atlas, Place
from worker.areas.codes import from_local_government, has_check_digit
from worker.plumbing.errors import UsageError
from worker.plumbing.text import fold

_TO_HIRAGANA = {code: code - 0x60 for code in range(0x30A1, 0x30F7)}
_SUFFIX = re.compile(r"(?<=.)(?:[都府県市町村区]|地方|prefecture|city|town|village|ward|region)$")
_MOST_CANDIDATES = 20
_TOKYO_WARDS = "13100"
_MANY_OFFICES = ("01", "47")  # Hokkaido and Okinawa


def _key(text: str) -> str:
    return fold(text).translate(_TO_HIRAGANA).replace("ゖ", "け").replace("-", "")


class Gazetteer:
    def __init__(self, atlas: Atlas) -> None:
        self.atlas = atlas
        self._exact: dict[str, list[Place]] = defaultdict(list)
        self._loose: dict[str, list[Place]] = defaultdict(list)
        for place in atlas.places.values():
            names = {_key(name) for name in (place.name, place.english, place.kana) if name}
            prefecture = atlas.prefecture_of(place)
            if prefecture is place:
                names.add(_key(f"{place.english} prefecture"))
            elif prefecture:
                names.add(_key(prefecture.name + place.name))
            for name in names:
                self._exact[name].append(place)
            for name in {_SUFFIX.sub("", name) for name in names}:
                self._loose[name].append(place)

    def label(self, place: Place) -> str:
        prefecture = self.atlas.prefecture_of(place)
        within = f" ({prefecture.name})" if prefecture and prefecture is not place else ""
        return f"{place.code} {place.name}".strip() + within

    def resolve(self, query: str) -> Place:
        """The one place meant. Raises UsageError, with the candidates, if there is not one."""
        key = _key(query)
        if key.isascii() and key.isdigit():
            return self._by_code(key)
        exact = self._exact.get(key, [])
        # "Koto" is a district in Shiga, and short for Koto City. A prefecture has no such rivals.
        is_wide = any(place.tier in ("region", "prefecture", "office") for place in exact)
        found = self._widest(dict.fromkeys(exact if is_wide else exact + self._loose.get(key, [])))
        if len(found) == 1:
            return found[0]
        if found:
            raise UsageError(f"{query!r} is ambiguous; use one of these codes: {self._list(found)}")
        if not self.atlas.has_table:
            raise UsageError(
                f"{query!r} is not a prefecture, and JMA's area table is not available to look "
                "it up; use its code, or name a copy of area.json in area_table"
            )
        near = self.search(query) or self._similar(key)
        hint = f"did you mean: {self._list(near)}" if near else "find it with `keiho areas`"
        raise UsageError(f"no area is called {query!r}; {hint}")

    def search(self, query: str) -> list[Place]:
        key = _key(query)
        if key.isascii() and key.isdigit():
            found = [place for place in self.atlas.places.values() if place.code.startswith(key)]
            try:
                meant = self._by_code(key)
            except UsageError:
                return found
            is_made_up = meant.guessed and self.atlas.has_table
            return found if is_made_up else list(dict.fromkeys([meant, *found]))
        partial = [
            place
            for place in self.atlas.places.values()
            if any(key in _key(name) for name in (place.name, place.english, place.kana))
        ]
        return list(dict.fromkeys([*self._exact.get(key, ()), *self._loose.get(key, ()), *partial]))

    def _similar(self, key: str) -> list[Place]:
        names = [name for name in self._exact if len(name) > 2 and key.startswith(name)]
        names += difflib.get_close_matches(key, self._exact, n=5)
        return list(dict.fromkeys(place for name in names for place in self._exact[name]))

    def _widest(self, places: Iterable[Place]) -> list[Place]:
        """大阪市 is a district and its only city: of nested namesakes, the outer is meant."""
        places = list(places)
        return [
            place
            for place in places
            if not any(
                other.key in self.atlas.lineage(place) or place in other.children
                for other in places
                if other is not place
            )
        ]

    def _list(self, places: list[Place]) -> str:
        labels = [self.label(place) for place in places[:_MOST_CANDIDATES]]
        return ", ".join(labels) + (", …" if len(places) > _MOST_CANDIDATES else "")

    def _by_code(self, code: str) -> Place:
        atlas = self.atlas
        if f"{code[:2]}0000" not in atlas.places or len(code) not in (2, 5, 6, 7):
            raise UsageError(
                f"{code} is not an area code: those have 5, 6 or 7 digits and start with a "
                "prefecture's number, 01 to 47 (was a leading zero lost?)"
            )
        if len(code) == 2 or (len(code) < 7 and code[2:5] == "000" and self._is_local(code)):
            return atlas.places[f"{code[:2]}0000"]
        if code.startswith(_TOKYO_WARDS):
            raise UsageError(
                f"JMA divides Tokyo's 23 wards in two; for {code} use 130011 and 130012"
            )
        if len(code) == 7 and (code in atlas.places or not code.endswith("00")):
            return atlas.place(code)
        if len(code) != 6:
            return atlas.place(from_local_government(code))
        return self._by_six_digits(code)

    def _is_local(self, code: str) -> bool:
        return len(code) == 5 or (code not in self.atlas.places and has_check_digit(code))

    def _by_six_digits(self, code: str) -> Place:
        """Six digits are one of JMA's areas, or a municipality with its check digit."""
        atlas = self.atlas
        area = atlas.places.get(code) or atlas.places.get(f"R{code}")
        city = atlas.place(from_local_government(code)) if has_check_digit(code) else None
        # A municipality's third digit is never 0. That of JMA's areas is, but in two prefectures.
        looks_local, looks_jma = code[2] != "0", code[2] == "0" or code[:2] in _MANY_OFFICES
        if not looks_jma:
            if city is None:
                raise UsageError(f"{code} is no JMA code, and its last digit is no check digit")
            return city
        is_built_in = area is not None and area.tier in ("office", "region")
        if city is None or not looks_local or is_built_in:
            is_region = code.startswith("010")
            return area or atlas.place(f"R{code}" if is_region else code)
        # It could be either, so the table decides, if it has just one of them.
        if area is None and not city.guessed:
            return city
        if area and city.guessed:
            return area
        hint = f"the name of JMA's area {area.name}" if area else "give area_table to tell which"
        raise UsageError(
            f"{code} is ambiguous: it may be one of JMA's areas or a municipality; "
            f"write {self.label(city)} for the municipality, or {hint}"
        )
