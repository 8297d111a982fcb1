"""Reads a postal address as far as its municipality and ward."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterator
from typing import NamedTuple

from worker.areas.atlas import Atlas, Place
from worker.areas.builtin import PREFECTURES
from worker.areas.codes import are_apart
from worker.areas.namesakes import COUNTY_OF, prefecture_number
from worker.areas.spelling import any_spelling, as_written, unvaried
from worker.areas.wards import WARDS

_PREFECTURES = {any_spelling(names[0]): code[:2] for code, names in PREFECTURES.items()}
_SHORT_PREFECTURES = {name[:-1]: number for name, number in _PREFECTURES.items() if number != "01"}
# Maps put the country first, and forms put a label. A dash may be any of its lookalikes.
_HEAD = re.compile(
    r"(?:日本国?(?=[、,〒\d])[、,]?)?(?:住所:|所在地:)?"
    r"(?:\(?(?:〒|郵便番号)?:?(?P<postal>\d{3}[‐-―−ー─]?\d{4})\)?[、,]?|〒)?"
)
# What stands before a municipality never holds one, so a street is not read in its place.
_SUBPREFECTURE = re.compile(r"[^市区町村]{2,7}?(?:振興局|支庁|地方|(?=管内))(?:管内)?")
# 蒲郡 and 小郡 are cities. JMA issues nothing for 国後郡, whose 泊村 is not the one in its table.
_COUNTY = re.compile(r"(?![蒲小]郡|国後)(?:[余高]市|田村|.村山|[^市区町村郡]{1,4})郡")
_ISLAND = re.compile(r"([^市区町村]{1,4}?)島")
_LIST_BREAK = re.compile(r"[、,，・/／;；&＆+＋|]|(?<=[市区町村])(?:と|及び|および)")
_MUNICIPALITY_END = re.compile(r"(?<=.)[市町村区]")


class Reading(NamedTuple):
    """`place` is a whole municipality, or the part that a ward lies in."""

    place: Place
    name: str
    rest: str = ""


class Addresses:
    def __init__(self, atlas: Atlas) -> None:
        self._by_name: dict[str, list[Reading]] = defaultdict(list)
        for place in atlas.places.values():
            if place.tier == "city":
                self._add(place.name, Reading(place, place.name))
        areas: dict[str, Place] = {}
        for ward in WARDS:
            if city := atlas.places.get(ward.city):
                area = areas.setdefault(ward.area, atlas.named_place(ward.area))
                for name in (ward.name, city.name + ward.name):
                    self._add(name, Reading(area, city.name + ward.name))
        self._longest = max(map(len, self._by_name), default=0)

    def _add(self, name: str, reading: Reading) -> None:
        if reading not in (readings := self._by_name[any_spelling(name)]):
            readings.append(reading)

    def read(self, address: str) -> list[Reading]:
        """Every place that the address may be in."""
        postal_code, written = _without_head(as_written(address))
        text = unvaried(written)
        best: list[Reading] = []
        for prefecture, county, start in _starts(text):
            found = self._at(text[start:], prefecture)
            if postal_code and not prefecture:  # A town that was merged away may have a namesake.
                found = [o for o in found if o.place.key[:2] == prefecture_number(postal_code)]
            # The reading that explains most wins: 東村山郡山辺町 is not in 東村.
            if found and (not best or len(found[0].rest) <= len(best[0].rest)):
                best = _likeliest(found, written[start:], county)
        return best

    def second_place(self, address: str, reading: Reading) -> str | None:
        """What follows the municipality may be no street, but more of a list: 横浜市、川崎市."""
        if not reading.rest:
            return None
        here, (first, *others) = reading.place.key, _LIST_BREAK.split(address)
        # Many streets are called as some town is, so a space parts only what has no house number.
        words = [] if re.search(r"\d", reading.rest) else first.split()[1:]
        for piece in (*words, *others):
            if not here.startswith(_PREFECTURES.get(any_spelling(piece), "")):
                return piece.strip()
            found = [one for one in self.read(piece) if piece in others or not one.rest]
            if found and all(are_apart(one.place.key, here) for one in found):
                return piece.strip()
        return None

    def _at(self, text: str, prefecture: str) -> list[Reading]:
        """The longest name that starts the text, so that 大阪市北区 wins over 大阪市."""
        for length in range(min(len(text), self._longest), 1, -1):
            if named := self._by_name.get(text[:length]):
                rest = text[length:]
                if found := [
                    Reading(one.place, one.name, rest)
                    for one in named
                    if one.place.key.startswith(prefecture)
                ]:
                    return found
        return []


def _likeliest(found: list[Reading], written: str, county: str) -> list[Reading]:
    """Narrow namesakes down by each thing that the address says of some of them."""
    if len(found) == 1:
        return found
    clues: tuple[Callable[[Reading], bool], ...] = (
        lambda one: any_spelling(COUNTY_OF.get(one.place.key, "?")) == county,
        # 鹿島市 and 鹿嶋市 differ only by a variant.
        lambda one: as_written(one.name).endswith(written[: len(written) - len(one.rest)]),
    )
    for fits in clues:
        found = list(filter(fits, found)) or found
    return found


def _without_head(written: str) -> tuple[str, str]:
    """The postal code, if any, and what follows it."""
    head = _HEAD.match(written)
    return (head["postal"] or "", written[head.end() :]) if head else ("", written)


def _prefecture_at(text: str, names: dict[str, str]) -> tuple[str, int]:
    """The number of the prefecture that starts the text, and the length of its name."""
    for length in (4, 3, 2):
        if number := names.get(text[:length]):
            return number, length
    return "", 0


def _starts(text: str) -> Iterator[tuple[str, str, int]]:
    """Where the municipality may start, with the prefecture and 郡 before it."""
    number, start = _prefecture_at(text, _PREFECTURES)
    if start and text.startswith(text[:start], start):
        start *= 2  # Two columns that were joined both had it.
    yield from _starts_within(text, number, start)
    if not number and (short := _prefecture_at(text, _SHORT_PREFECTURES))[0]:
        yield from _starts_within(text, *short)


def _starts_within(text: str, prefecture: str, start: int) -> Iterator[tuple[str, str, int]]:
    yield prefecture, "", start
    if subprefecture := _SUBPREFECTURE.match(text, start):
        start = subprefecture.end()
        prefecture = prefecture or ("01" if "振興局" in subprefecture[0] else "")
        yield prefecture, "", start
    if county := _COUNTY.match(text, start):
        yield prefecture, county[0], county.end()
    # With no prefecture, 福島 and 中之島 must not pass for islands, as 八丈島 does in 八丈島八丈町.
    island = _ISLAND.match(text, start)
    if island and (prefecture or text.startswith(island[1], island.end())):
        yield prefecture, "", island.end()


def likely_names(address: str) -> list[str]:
    """What may have been meant as the municipality of an address that has no reading."""
    text = _without_head(any_spelling(address))[1]
    return [
        text[start : end.end()]
        for _, _, start in _starts(text)
        if (end := _MUNICIPALITY_END.search(text, start + 1))
    ]


def is_postal_code(text: str) -> bool:
    """Seven bare digits are an area's code, but with a dash or a mark they are not."""
    postal_code, rest = _without_head(as_written(text))
    return bool(postal_code) and not rest and not text.strip().isdigit()


def whole_address(prefecture: str, city: str, street: str) -> str:
    """Join the columns of a sheet, whether or not the street repeats the others."""
    if not prefecture and not city:
        return street
    postal_code, street = _without_head(as_written(street))
    text = unvaried(street)
    if number := _prefecture_at(text, _PREFECTURES)[0]:
        # If the columns disagree, both prefectures stay and the address has no reading.
        agrees = _SHORT_PREFECTURES.get(any_spelling(prefecture)) == number
        return postal_code + ("" if agrees else prefecture) + street
    has_city = text.startswith(any_spelling(city))
    return postal_code + prefecture + ("" if has_city else city) + street
