"""Tracked state, the history of events, and receipts for what has been read."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import msgspec

from handlers.events import Event, encode
from worker.store.base import Db, select_in
from worker.tracking.state import DRILL_PREFIX, Changes, Record

_pack = msgspec.msgpack.Encoder().encode
_unpack = msgspec.msgpack.Decoder(Record).decode


class Stored(NamedTuple):
    """An event as committed. Sinks send these bytes, so a retry sends the very same."""

    seq: int
    id: str
    body: bytes


def load_records(db: Db, keys: Sequence[str]) -> dict[str, Record]:
    rows = select_in(db, "SELECT key, value FROM records WHERE key IN", keys)
    return {key: _unpack(value) for key, value in rows}


def last_seq(db: Db) -> int:
    return db.execute("SELECT MAX(seq) FROM events")[0][0] or 0


def append_events(db: Db, events: Sequence[Event], now: float) -> list[Stored]:
    if not events:
        return []
    stored = [Stored(seq, e.id, encode(e)) for seq, e in enumerate(events, last_seq(db) + 1)]
    db.execute_many(
        "INSERT INTO events (seq, id, body, at) VALUES (?, ?, ?, ?)", [(*e, now) for e in stored]
    )
    db.announce()
    return stored


def save(db: Db, changes: Changes, now: float) -> list[Stored]:
    stored = append_events(db, changes.events, now)
    steps = zip(changes.subjects, changes.events, stored, strict=True)
    latest = {key: None if event.severity == "none" else one.seq for key, event, one in steps}
    db.execute_many(
        """INSERT INTO records VALUES (?, ?, ?)
        ON CONFLICT (key) DO UPDATE SET at = excluded.at, value = excluded.value""",
        [(key, now, _pack(record)) for key, record in changes.records.items()],
    )
    db.execute_many(
        """INSERT INTO in_force VALUES (?, ?, NULL)
        ON CONFLICT (key) DO UPDATE SET seq = excluded.seq""",
        [(key, seq) for key, seq in latest.items() if seq],
    )
    db.execute_many(
        "DELETE FROM in_force WHERE key = ?",
        [(key,) for key, seq in latest.items() if not seq],
    )
    db.execute_many(
        "UPDATE in_force SET until = ? WHERE key = ?",
        [(until, key) for key, until in changes.expiry.items()],
    )
    return stored


def newest_report(db: Db) -> int | None:
    newest: int | None = db.execute("SELECT MAX(issued) FROM receipts")[0][0]
    return newest


def horizon(newest: int | None, now: float) -> int:
    """Forecasts lapse by the time of the newest telegram, so that a replay shows its own day."""
    return int(min(now, newest or now))


def in_force_page(db: Db, at: int, after: str, limit: int) -> list[tuple[str, bytes]]:
    """The key of each thing in force, drills too, with the event that set it."""
    return db.execute(
        """SELECT key, body FROM in_force JOIN events ON events.seq = in_force.seq
        WHERE key > ? AND (until IS NULL OR until > ?) ORDER BY key LIMIT ?""",
        *(after, at, limit),
    )


def is_drill(key: str) -> bool:
    return key.startswith(DRILL_PREFIX)


def in_force(db: Db, now: float, *, drills: bool = False) -> list[bytes]:
    at = horizon(newest_report(db), now)
    rows = sorted(in_force_page(db, at, "", 2**31))  # Not by the server's locale.
    return [body for key, body in rows if is_drill(key) == drills]


def events_after(db: Db, seq: int, limit: int) -> list[Stored]:
    sql = "SELECT seq, id, body FROM events WHERE seq > ? ORDER BY seq LIMIT ?"
    return [Stored(*row) for row in db.execute(sql, seq, limit)]


def events_at(db: Db, seqs: Sequence[int]) -> dict[int, Stored]:
    rows = select_in(db, "SELECT seq, id, body FROM events WHERE seq IN", seqs)
    return {row[0]: Stored(*row) for row in rows}


def add_receipts(db: Db, ids: Iterable[str], now: float, issued: int | None = None) -> None:
    db.execute_many(
        "INSERT INTO receipts VALUES (?, ?, ?) ON CONFLICT (id) DO NOTHING",
        [(one, now, issued) for one in ids],
    )


def receipted(db: Db, ids: Sequence[str]) -> set[str]:
    return {one for (one,) in select_in(db, "SELECT id FROM receipts WHERE id IN", ids)}
