"""The sites file: a user's shops, plants and schools, and the places that they lie in."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from worker.areas.addresses import whole_address
from worker.areas.atlas import Place
from worker.areas.columns import Cells, Columns
from worker.areas.search import Gazetteer, UnknownPlace
from worker.plumbing.errors import UsageError
from worker.plumbing.sheets import Sheet, read_sheets
from worker.plumbing.text import printable

MAX_SITES = 100_000
LONGEST_NAME = 200
_ROWS_TO_FIND_HEADINGS = 50
# A hint compares a name with every other, so a file of bad rows cannot have one for each.
_MOST_HINTS = 50
_HEADINGS_NEEDED = "a row of headings with name (拠点名) and address (住所) or area"
_NOTE = re.compile(r"[※#*＊].*|(?:以上|[総合小]?計|total)[\s\d:：件店舗拠点]*", re.IGNORECASE)
_FORMATTED_NUMBER = re.compile(r"'?(\d+|\d{1,3}(?:[,.' ]\d{3})+)(?:[.,]0{1,2})?")
_ROUNDED_NUMBER = re.compile(r"\d(?:[.,]\d+)?e\+?\d+", re.IGNORECASE)


@dataclass(frozen=True, slots=True)
class Site:
    """Names need not be unique. `group` is empty where there is none."""

    name: str
    group: str
    places: tuple[Place, ...]


def read_sites(path: Path, gazetteer: Gazetteer) -> tuple[Site, ...]:
    """In the file's order. Raises one UsageError that names every bad row."""
    try:
        sheets = read_sheets(path)
    except ValueError as error:
        raise UsageError(f"{path}: {error}") from None
    reader, sites = _RowReader(gazetteer), {}
    tables = [(sheet, _headings_of(sheet)) for sheet in sheets]
    if not any(headings for _, headings in tables):
        raise UsageError(f"{path}: it needs {_HEADINGS_NEEDED}")
    faults = [
        f"sheet {sheet.name!r} has addresses, so it needs {_HEADINGS_NEEDED}; or hide it"
        for sheet, headings in tables
        if not headings and reader.holds_addresses(sheet)
    ]
    rows = (
        (f"sheet {sheet.name!r}, row {number}" if len(sheets) > 1 else f"row {number}", cells)
        for sheet, headings in tables
        if headings
        for number, cells in _rows_below(sheet, *headings)
    )
    for count, (where, cells) in enumerate(rows, 1):
        if count > MAX_SITES:
            raise UsageError(f"{path}: it is past the limit of {MAX_SITES:,} sites")
        try:
            site = reader.site(cells)
        except UsageError as error:
            name = f" ({cells.name[:40]})" if cells.name else ""
            faults.append(f"{where}{name}: {error}")
        else:
            sites[site.name, site.group, *(place.key for place in site.places)] = site
    if faults:
        raise UsageError(printable("\n  ".join([f"{path} has errors:", *faults])))
    if not sites:
        raise UsageError(f"{path}: there are no sites below its headings")
    return tuple(sites.values())


def _headings_of(sheet: Sheet) -> tuple[int, Columns] | None:
    for number, row in islice(sheet.rows.items(), _ROWS_TO_FIND_HEADINGS):
        if (columns := Columns(row)).are_enough:
            return number, columns
    return None


def _rows_below(sheet: Sheet, top: int, columns: Columns) -> Iterator[tuple[int, Cells]]:
    """Those that are meant as sites: not notes, totals or the headings again."""
    headings = columns.cells(sheet.rows[top])
    for number, row in sheet.rows.items():
        name, *place, _ = cells = columns.cells(row)
        is_site = any(place) or (name and not _NOTE.fullmatch(name))
        is_note = not name and _NOTE.fullmatch("".join(place))
        if number > top and is_site and not is_note and cells != headings:
            yield number, cells


class _RowReader:
    def __init__(self, gazetteer: Gazetteer) -> None:
        self._gazetteer = gazetteer
        self._hints: dict[str, str] = {}

    def site(self, cells: Cells) -> Site:
        name, address, area, prefecture, city, group = cells
        if not name:
            raise UsageError("it has no name")
        if max(len(name), len(group)) > LONGEST_NAME:
            raise UsageError(f"its name or group is longer than {LONGEST_NAME} characters")
        street = address or area
        if not (street or city):
            raise UsageError("it has no address")
        # After a city's column, digits are a house number, unless their heading says otherwise.
        code = None if city and address else _code_in(street)
        places = self._locate(code or whole_address(prefecture, city, street))
        return Site(_as_text(name), _as_text(group), places)

    def _locate(self, address: str) -> tuple[Place, ...]:
        try:
            return self._gazetteer.locate(address)
        except UnknownPlace as error:
            if address not in self._hints and len(self._hints) < _MOST_HINTS:
                self._hints[address] = f"; {self._gazetteer.hint(address)}"
            raise UsageError(f"{error}{self._hints.get(address, '')}") from None

    def holds_addresses(self, sheet: Sheet) -> bool:
        """Whether to pass over a sheet with no headings would lose sites. A cover may have one."""
        addresses: Counter[int] = Counter()
        for row in islice(sheet.rows.values(), _ROWS_TO_FIND_HEADINGS):
            for column, cell in enumerate(row[:100]):
                with suppress(UsageError):
                    if re.search("[市区町村].", cell) and self._gazetteer.locate(cell):
                        addresses[column] += 1
        return any(count > 1 for count in addresses.values())


def _code_in(cell: str) -> str | None:
    """The digits of a code that a spreadsheet has taken for a number: 1,410,000 or 14100.0."""
    if _ROUNDED_NUMBER.fullmatch(cell):
        raise UsageError(f"{cell} is a code that was rounded as a number; format it as text")
    number = _FORMATTED_NUMBER.fullmatch(cell)
    return re.sub(r"\D", "", number[1]) if number else None


def _as_text(cell: str) -> str:
    """A Mac may save ガ as two characters, which no route would match."""
    return printable(unicodedata.normalize("NFC", cell))
