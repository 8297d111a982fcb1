"""Tracked state, the history of events, and receipts for what has been read."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

import msgspec

from handlers.events import Event
from worker.store import notes
from worker.store.base import Db, select_in
from worker.store.slimming import encode_within_bounds
from worker.tracking.state import Record

_pack = msgspec.msgpack.Encoder().encode
_unpack = msgspec.msgpack.Decoder(Record).decode
_PAGE_EVENTS = 1000
SYSTEM_PREFIX, DIGEST_PREFIX = "system/", "digest/"
# True once the state has heard the simulator, and false once it has heard a real feed.
REHEARSAL_NOTE = "rehearsal"


class Stored(NamedTuple):
    """An event as committed. Sinks send these bytes, so a retry sends the very same."""

    seq: int
    id: str
    body: bytes
    subject: str = ""

    @property
    def is_weather(self) -> bool:
        return not self.subject.startswith(SYSTEM_PREFIX)

    @property
    def is_digest(self) -> bool:
        """Its body is a whole envelope, and it is alone in its batch."""
        return self.subject.startswith(DIGEST_PREFIX)


def load_records(db: Db, keys: Sequence[str]) -> dict[str, Record]:
    rows = select_in(db, "SELECT key, value FROM records WHERE key IN", keys)
    return {key: _unpack(value) for key, value in rows}


def save_records(db: Db, records: Mapping[str, Record], now: float) -> None:
    db.execute_many(
        """INSERT INTO records VALUES (?, ?, ?)
        ON CONFLICT (key) DO UPDATE SET at = excluded.at, value = excluded.value""",
        [(key, now, _pack(record)) for key, record in records.items()],
    )


def is_rehearsal(db: Db) -> bool:
    return bool(notes.get(db, REHEARSAL_NOTE))


def last_seq(db: Db) -> int:
    return db.execute("SELECT MAX(seq) FROM events")[0][0] or 0


def append_events(
    db: Db, events: Sequence[Event], subjects: Sequence[str], now: float, *, is_public: bool = True
) -> list[Stored]:
    """What is made for certain sinks alone, such as a reminder, is no part of the history."""
    if not events:
        return []
    if is_rehearsal(db):
        for event in events:
            event.rehearsal = True
    rows = zip(events, encode_within_bounds(events), subjects, strict=True)
    stored = [Stored(0, event.id, body, subject) for event, body, subject in rows]
    return append(db, stored, now, is_public=is_public)


def append(db: Db, entries: Sequence[Stored], now: float, *, is_public: bool) -> list[Stored]:
    """Returns the entries with their places in the order."""
    if not entries:
        return []
    stored = [Stored(seq, *entry[1:]) for seq, entry in enumerate(entries, last_seq(db) + 1)]
    db.execute_many(
        "INSERT INTO events (seq, id, body, subject, at, is_public) VALUES (?, ?, ?, ?, ?, ?)",
        [(*event, now, int(is_public)) for event in stored],
    )
    db.announce()
    return stored


def events_after(db: Db, seq: int, limit: int) -> list[Stored]:
    rows = db.execute(
        """SELECT seq, id, body, subject FROM events WHERE seq > ? AND is_public = 1
        ORDER BY seq LIMIT ?""",
        *(seq, limit),
    )
    return [Stored(*row) for row in rows]


def whole_history(db: Db) -> Iterator[Stored]:
    cursor = 0
    while page := events_after(db, cursor, _PAGE_EVENTS):
        yield from page
        cursor = page[-1].seq


def events_at(db: Db, seqs: Sequence[int]) -> dict[int, Stored]:
    rows = select_in(db, "SELECT seq, id, body, subject FROM events WHERE seq IN", seqs)
    return {row[0]: Stored(*row) for row in rows}


def add_receipts(db: Db, ids: Iterable[str], now: float, issued: int | None = None) -> None:
    db.execute_many(
        "INSERT INTO receipts VALUES (?, ?, ?) ON CONFLICT (id) DO NOTHING",
        [(one, now, issued) for one in ids],
    )


def receipted(db: Db, ids: Sequence[str]) -> set[str]:
    return {one for (one,) in select_in(db, "SELECT id FROM receipts WHERE id IN", ids)}


def add_copy(db: Db, key: str, telegram: str, now: float) -> None:
    db.execute("INSERT INTO copies VALUES (?, ?, ?) ON CONFLICT DO NOTHING", key, telegram, now)


def copies(db: Db, keys: Sequence[str]) -> Counter[str]:
    return Counter(key for (key,) in select_in(db, "SELECT key FROM copies WHERE key IN", keys))


class Newest(NamedTuple):
    """The newest telegram's report time, and when it was read."""

    issued: int
    read_at: float


def newest(db: Db) -> Newest | None:
    # An earlier keiho stored even a stamp from next year.
    rows = db.execute(
        """SELECT issued, at FROM receipts WHERE issued IS NOT NULL AND issued < at + 172800
        ORDER BY issued DESC LIMIT 1"""
    )
    return Newest(*rows[0]) if rows else None


def newest_report(db: Db) -> int | None:
    return found.issued if (found := newest(db)) else None


def horizon(newest: int | None, now: float) -> int:
    """Forecasts lapse by the time of the newest telegram, so that a replay shows its own day."""
    return int(min(now, newest or now))


def weather_time(db: Db, now: float) -> float:
    """The time by JMA's stamps. The host's clock only measures how long ago the newest came."""
    found = newest(db)
    return found.issued + max(now - found.read_at, 0) if found else now
