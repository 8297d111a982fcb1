"""Finds the telegrams in files, folders and standard input."""

import re
import sys
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from handlers import Unhandled, Unreadable
from handlers.reader import read_head
from handlers.registry import TELEGRAMS
from handlers.reports import Head
from handlers.syntax import parse_json
from worker.pipeline.decoding import GZIP_MAGIC, decode, gunzip
from worker.plumbing.limits import MAX_PACKED_BYTES, TOO_LARGE
from worker.plumbing.text import as_utf8

STDIN = Path("-")
_LARGEST_BULLETIN_BYTES = 64 * 1024

_LINE = re.compile(rb"\S[^\r\n]*")
_JSON_LINE = re.compile(rb"\{(?<![^\r\n]\{)[^\r\n]*\}[ \t]*(?![^\r\n])")
_XML_LINE = re.compile(rb"<\?xml [^\r\n]*</Report>[ \t]*[\r\n]")


class Document(NamedTuple):
    """One telegram's bytes, or the reason why its file gave none."""

    origin: str
    raw: bytes
    error: str | None = None


def expand(paths: Iterable[Path]) -> list[Path]:
    """Files stay in the order given; a folder's are put oldest first."""
    files = []
    for path in paths:
        if path == STDIN or not path.is_dir():
            files.append(path)
            continue
        inside = [
            found
            for found in sorted(path.rglob("*"))
            if found.is_file() and not any(p.startswith(".") for p in found.relative_to(path).parts)
        ]
        files += sorted(inside, key=_report_times)
    return files


def _report_times(path: Path) -> tuple[float, float]:
    """By the first telegram in the file. A recording may begin with other frames."""
    for document in documents_in(path):
        if head := _head_of(document):
            sent = head.sent_at.timestamp() + TELEGRAMS[head.type].wait_seconds
            return head.issued_at.timestamp(), sent
    return 0, 0


def with_twins_in_order(documents: Iterable[Document]) -> Iterator[Document]:
    """As in the daemon, the lesser of a pair lets its twin go first, if that comes next."""
    held: Document | None = None
    twin: tuple[str | None, float] = (None, 0)
    for document in documents:
        head = _head_of(document) if len(document.raw) < _LARGEST_BULLETIN_BYTES else None
        if held and head and head.type == twin[0] and head.sent_at.timestamp() <= twin[1]:
            yield from (document, held)
            held = None
            continue
        if held:
            yield held
        row = TELEGRAMS[head.type] if head else None
        held = document if row and row.wait_seconds else None
        if head and row and held:
            twin = row.successor, head.sent_at.timestamp() + row.wait_seconds
        else:
            yield document
    if held:
        yield held


def _head_of(document: Document) -> Head | None:
    with suppress(Unreadable, Unhandled):
        return read_head(decode(document.raw))
    return None


def documents_in(path: Path) -> Iterator[Document]:
    origin = "stdin" if path == STDIN else str(path)
    try:
        return documents_from(origin, _read(path))
    except OSError as error:
        return iter([Document(origin, b"", f"cannot read the file: {error.strerror}")])


def documents_from(origin: str, raw: bytes) -> Iterator[Document]:
    try:
        if len(raw) > MAX_PACKED_BYTES:
            raise Unreadable(TOO_LARGE)
        data = gunzip(raw) if raw.startswith(GZIP_MAGIC) else raw
    except Unreadable as error:
        yield Document(origin, raw, str(error))
        return
    whole = _in_utf8(origin, data)
    if not _is_one_a_line(whole.raw):
        yield whole._replace(raw=raw) if whole.error else whole
        return
    number, counted = 1, 0
    for line in _LINE.finditer(whole.raw):
        number += whole.raw.count(b"\n", counted, line.start())
        counted = line.end()
        # A line cut in the middle of a character must not cost the others.
        where = f"{origin}:{number}"
        yield _in_utf8(where, line[0]) if whole.error else Document(where, line[0])


def _in_utf8(origin: str, data: bytes) -> Document:
    try:
        return Document(origin, as_utf8(data))
    except ValueError as error:
        return Document(origin, data, str(error))


def _read(path: Path) -> bytes:
    if path == STDIN:
        return sys.stdin.buffer.read(MAX_PACKED_BYTES + 1)
    with path.open("rb") as file:
        return file.read(MAX_PACKED_BYTES + 1)


def _is_one_a_line(data: bytes) -> bool:
    """JSON Lines has whole documents on lines, even if some of its lines are damaged."""
    first = _LINE.search(data)
    if not first or not _LINE.search(data, first.end()):
        return False
    if first[0].startswith(b"<") and data.rstrip().endswith(b">"):
        return bool(_XML_LINE.match(data, first.start()))
    if not _JSON_LINE.search(data):
        return False
    try:
        parse_json(data)
    except Unreadable:
        return True
    return False
