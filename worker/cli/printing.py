"""Results on stdout."""

import sys
from argparse import Namespace
from collections.abc import Iterable, Sequence
from typing import Any

import orjson

from worker.plumbing.text import printable


def print_lines(lines: Iterable[bytes]) -> None:
    # As text, so that a progress bar on the same terminal can keep out of the way.
    sys.stdout.writelines(f"{line.decode()}\n" for line in lines)
    sys.stdout.flush()


def print_table(headings: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Columns that line up with wide characters, and that are never cut or wrapped."""
    from rich.cells import cell_len

    table = [[" ".join(printable(str(cell)).split()) for cell in row] for row in (headings, *rows)]
    widths = [max(map(cell_len, column)) for column in zip(*table, strict=True)]
    for row in table:
        cells = (cell + " " * (w - cell_len(cell)) for cell, w in zip(row, widths, strict=True))
        print("  ".join(cells).rstrip())


def print_rows(arguments: Namespace, rows: Sequence[dict[str, Any]], nothing: str) -> int:
    if arguments.json:
        print_lines(map(orjson.dumps, rows))
    elif rows:
        print_table(list(rows[0]), (["" if v is None else v for v in row.values()] for row in rows))
    else:
        print(nothing)
    return 0
