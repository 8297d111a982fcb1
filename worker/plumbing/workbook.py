"""A program that reads a workbook from stdin, and writes its visible sheets as JSON.

It runs apart because a small file can unpack to any size, and calamine aborts its process when
memory runs out. It imports nothing of keiho's, so that it starts quickly.
"""

import io
import sys
from contextlib import suppress

import orjson


def _text(value: object) -> str:
    is_whole = isinstance(value, float) and value.is_integer()
    return f"{value:.0f}" if is_whole else str(value)


def _sheets(data: bytes) -> list[tuple[str, list[list[str]]]]:
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    book, sheets = CalamineWorkbook.from_filelike(io.BytesIO(data)), []
    for about in book.sheets_metadata:
        if about.visible != SheetVisibleEnum.Visible or about.typ != SheetTypeEnum.WorkSheet:
            continue
        sheet = book.get_sheet_by_name(about.name)
        rows = [list(map(_text, row)) for row in sheet.to_python(skip_empty_area=False)]
        # A cell that is merged downwards speaks for each of its rows.
        for (top, left), (bottom, _) in sheet.merged_cell_ranges or ():
            for row in rows[top + 1 : bottom + 1]:
                row[left : left + 1] = rows[top][left : left + 1]
        sheets.append((about.name, rows))
    return sheets


def _main(most_memory: int, most_output: int) -> None:
    # Not every system has these limits, or lets them be set.
    with suppress(ImportError, ValueError, OSError):
        import resource

        resource.setrlimit(resource.RLIMIT_AS, (most_memory, most_memory))
        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    from python_calamine import CalamineError

    try:
        answer = orjson.dumps(_sheets(sys.stdin.buffer.read()))
    except CalamineError as error:
        answer = orjson.dumps(str(error))
    if len(answer) > most_output:
        raise MemoryError
    sys.stdout.buffer.write(answer)


if __name__ == "__main__":
    _main(*map(int, sys.argv[1:]))
