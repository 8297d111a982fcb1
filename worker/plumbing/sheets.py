"""Tables as spreadsheets and people save them: workbooks, CSV and TSV."""

import csv
import io
import re
import subprocess
import sys
from contextlib import suppress
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import msgspec

from worker.plumbing import workbook
from worker.plumbing.limits import MIB
from worker.plumbing.text import decode_text

MAX_BYTES = 32 * MIB
MAX_LINES = 1_100_000  # Excel may save all of a sheet's 1,048,576 rows, though they are empty.
MAX_COLUMNS = 16_384  # As in Excel.
MAX_WORKBOOK_MEMORY = 512 * MIB
MAX_WORKBOOK_SECONDS = 60
_WORKBOOK_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_WORKBOOK_FIX = "copy just the table to a new one with no password, or save it as CSV"
_UTF_MARKS = (b"\xff\xfe", b"\xfe\xff", b"\0\0\xfe\xff")
_WIDE_LINE_BREAK = re.compile(b"[\r\n](?:(?=\0)|(?<=\0.))", re.DOTALL)
_ROWS_TO_TELL_DELIMITER = 200
# How a CSV keeps a leading zero from Excel: ="01100".
_TEXT_FORMULA = re.compile(r'="(.*)"')


class Sheet(NamedTuple):
    """`rows` has those that are not empty, by the number that a spreadsheet shows."""

    name: str
    rows: dict[int, list[str]]


def read_sheets(path: Path) -> list[Sheet]:
    """Goes by the content, not the file's name. Raises ValueError with the cause and the fix."""
    try:
        if path.exists() and not path.is_file():
            raise ValueError("it is not a file")
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise ValueError(error.strerror) from None
    if len(data) > MAX_BYTES:
        raise ValueError(f"it is past the limit of {MAX_BYTES // MIB} MiB")
    return _read_workbook(data) if data.startswith(_WORKBOOK_MARKS) else [_read_text(data)]


def _read_workbook(data: bytes) -> list[Sheet]:
    command = [sys.executable, "-P", workbook.__file__, str(MAX_WORKBOOK_MEMORY), str(MAX_BYTES)]
    try:
        done = subprocess.run(
            command, input=data, capture_output=True, timeout=MAX_WORKBOOK_SECONDS
        )
    except subprocess.TimeoutExpired:
        raise ValueError("the workbook takes too long to read; save it as CSV") from None
    except OSError as error:
        raise ValueError(f"the workbook's reader did not start: {error.strerror}") from None
    if b"ModuleNotFoundError" in done.stderr:
        raise ValueError("a workbook needs python-calamine; install it, or save the sheet as CSV")
    if done.returncode:
        raise ValueError(f"the workbook is damaged, or too large once unpacked; {_WORKBOOK_FIX}")
    answer = msgspec.json.decode(done.stdout, type=str | list[tuple[str, list[list[str]]]])
    if isinstance(answer, str):
        raise ValueError(f"the workbook cannot be read ({answer}); {_WORKBOOK_FIX}")
    return [
        Sheet(name, {number: row for number, row in enumerate(rows, 1) if _is_filled(row)})
        for name, rows in answer
    ]


def _read_text(data: bytes) -> Sheet:
    # DOS ended a file with this character, and some exports still do.
    text = _decode(data).rstrip("\x1a")
    if "\0" in text:
        raise ValueError("it is neither text nor a workbook; save it as CSV or .xlsx")
    if max(text.count("\n"), text.count("\r")) > MAX_LINES:
        raise ValueError(f"it is past the limit of {MAX_LINES:,} lines")
    delimiter = max("\t;,", key=lambda one: _rows_split_by(one, text))
    # Strictly, or a quotation mark that is never closed would swallow the rows below it.
    reader = csv.reader(_lines(text), delimiter=delimiter, skipinitialspace=True, strict=True)
    rows, number = {}, 0
    try:
        for number, row in enumerate(reader, 1):
            if len(row) > MAX_COLUMNS:
                raise ValueError(f"row {number} is past the limit of {MAX_COLUMNS:,} columns")
            if _is_filled(row):
                rows[number] = [_unwrapped(cell) for cell in row] if '="' in "".join(row) else row
    except csv.Error as error:
        raise ValueError(f"row {number + 1}: {error}; check its quotation marks") from None
    return Sheet("", rows)


def _decode(data: bytes) -> str:
    """Two things pass in a table that `decode_text` has to doubt elsewhere."""
    # UTF-16 with no mark may start with any character, so a line break has to tell its order.
    if not data.startswith(_UTF_MARKS) and (line_break := _WIDE_LINE_BREAK.search(data)):
        is_big = line_break.start() % 2 == 1
        with suppress(UnicodeDecodeError):
            return data.decode("utf-16-be" if is_big else "utf-16-le")
    try:
        return decode_text(data)
    except ValueError:
        # A column of readings in half-width kana looks like another encoding's mojibake.
        with suppress(UnicodeDecodeError):
            if re.search("[都道府県市区町村]", text := data.decode("cp932")):
                return text
        raise


def _lines(text: str) -> io.StringIO:
    return io.StringIO(text, newline="")


def _rows_split_by(delimiter: str, text: str) -> int:
    count = 0
    with suppress(csv.Error):
        for row in islice(
            csv.reader(_lines(text[:MIB]), delimiter=delimiter), _ROWS_TO_TELL_DELIMITER
        ):
            count += len(row) > 1
    return count


def _is_filled(row: list[str]) -> bool:
    return bool("".join(row).strip())


def _unwrapped(cell: str) -> str:
    return formula[1] if (formula := _TEXT_FORMULA.fullmatch(cell)) else cell
