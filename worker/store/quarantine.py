"""Input that could not be read, kept whole with the reason."""

import hashlib
from typing import NamedTuple

from worker.plumbing.limits import MAX_PACKED_BYTES, MIB
from worker.plumbing.redaction import scrub, scrub_bytes
from worker.plumbing.text import printable
from worker.store.base import Db

MAX_ITEMS = 1000
MAX_BYTES = 256 * MIB


class Entry(NamedTuple):
    id: str
    at: float
    source: str
    reason: str
    size: int


def _storable(text: str) -> str:
    """A file's name need not be valid Unicode, and a reason may quote it."""
    return printable(text.encode(errors="replace").decode())


def add(db: Db, raw: bytes, source: str, reason: str, now: float) -> str:
    # What is past the size limit is cut just past it, so that a retry is refused alike.
    kept = scrub_bytes(raw)[: MAX_PACKED_BYTES + 1]
    identity = hashlib.sha256(kept).hexdigest()[:16]
    db.execute(
        """INSERT INTO quarantine VALUES (?, ?, ?, ?, ?, ?)
        ON CONFLICT (id) DO UPDATE SET at = excluded.at, reason = excluded.reason""",
        *(identity, now, _storable(source), _storable(scrub(reason)), len(kept), kept),
    )
    total = len(kept)
    others = [entry for entry in entries(db) if entry.id != identity]
    for count, entry in enumerate(reversed(others), 2):
        total += entry.size
        if count > MAX_ITEMS or total > MAX_BYTES:
            remove(db, entry.id)
    return identity


def entries(db: Db) -> list[Entry]:
    rows = db.execute("SELECT id, at, source, reason, size FROM quarantine ORDER BY at, id")
    return [Entry(*row) for row in rows]


def raw_of(db: Db, identity: str) -> bytes | None:
    rows = db.execute("SELECT raw FROM quarantine WHERE id = ?", identity)
    return bytes(rows[0][0]) if rows else None


def remove(db: Db, identity: str) -> None:
    db.execute("DELETE FROM quarantine WHERE id = ?", identity)
