"""What each sink is still owed. A row is one telegram's events for one sink."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import NamedTuple

import orjson

from worker.store import in_force
from worker.store.base import Db, Row, select_in
from worker.store.in_force import InForce
from worker.store.ledger import Stored, events_at, weather_time

# A row is one webhook POST, whose body stays within 256 KiB with its envelope.
MAX_BATCH_BYTES = 256 * 1024 - 256
# `keiho outbox retry` changes this note, to have waiting senders try at once.
RETRY_NOTE = "outbox/retry"


class Batch(NamedTuple):
    """`origin` is when the telegram first became available; `queued`, when keiho read it."""

    seq: int
    trace: str
    queued: float
    origin: float
    events: list[Stored]
    has_failed: bool = False

    @property
    def is_digest(self) -> bool:
        return bool(self.events) and self.events[0].is_digest


class Owed(NamedTuple):
    """A sink's oldest batches, and what now holds for their subjects, at `weather_time`."""

    batches: Sequence[Batch]
    present: Mapping[str, InForce] = {}
    weather_time: float = 0
    # Another replica sends for this sink.
    is_anothers: bool = False


class Ask(NamedTuple):
    """`known` are events that the asker holds. The present is read only if `now` is given."""

    sink: str
    limit: int
    known: Mapping[int, Stored] = {}
    now: float | None = None


class Settlement(NamedTuple):
    """Some events are done with, or kept with an error. Parked ones were refused, and stay owed."""

    sink: str
    batches: Sequence[int]
    events: set[int]
    error: str | None = None
    park: bool = False


class Backlog(NamedTuple):
    waiting: int = 0
    parked: int = 0
    oldest: float | None = None
    last_seq: int = 0


class Entry(NamedTuple):
    sink: str
    seq: int
    trace: str
    queued: float
    waiting: int
    parked: int
    attempts: int
    error: str | None


def _text(seqs: Sequence[int]) -> str:
    return orjson.dumps(seqs).decode()


def _split(events: Sequence[Stored]) -> Iterator[list[Stored]]:
    some: list[Stored] = []
    size = 0
    for event in events:
        if some and size + len(event.body) > MAX_BATCH_BYTES:
            yield some
            some, size = [], 0
        some.append(event)
        size += len(event.body) + 1
    if some:
        yield some


def enqueue(
    db: Db, owed: Mapping[str, Sequence[Stored]], trace: str, now: float, origin: float
) -> dict[str, Batch]:
    """Returns each sink's first new batch."""
    rows = [(sink, some) for sink, events in owed.items() for some in _split(events)]
    db.execute_many(
        "INSERT INTO outbox (sink, seq, trace, queued, origin, waiting) VALUES (?, ?, ?, ?, ?, ?)",
        [(s, some[0].seq, trace, now, origin, _text([e.seq for e in some])) for s, some in rows],
    )
    return {sink: Batch(some[0].seq, trace, now, origin, some) for sink, some in reversed(rows)}


def has_rows(db: Db, sinks: Sequence[str]) -> set[str]:
    return {
        sink for (sink,) in select_in(db, "SELECT DISTINCT sink FROM outbox WHERE sink IN", sinks)
    }


def owe_too(db: Db, sink: str, event: Stored, at: float) -> None:
    """Put an older event into the queue, at its own place in the order."""
    key = sink, event.seq
    rows = db.execute("SELECT waiting FROM outbox WHERE sink = ? AND seq = ?", *key)
    if rows:
        waiting = _text(sorted({event.seq, *orjson.loads(rows[0][0])}))
        db.execute("UPDATE outbox SET waiting = ? WHERE sink = ? AND seq = ?", waiting, *key)
    else:
        enqueue(db, {sink: [event]}, event.id[:12], at, at)


def heads(db: Db, asks: Sequence[Ask]) -> list[Owed]:
    """For each sink, its oldest batches; none if another replica sends for it."""
    sql = """SELECT seq, trace, queued, origin, waiting, parked, error FROM outbox
        WHERE sink = ? ORDER BY seq LIMIT ?"""
    ours = [db.try_lock(ask.sink) for ask in asks]
    queues = [
        db.execute(sql, a.sink, a.limit) if o else [] for a, o in zip(asks, ours, strict=True)
    ]
    # Many sinks are owed the same events, which are then read once.
    lists = {row[4:6]: None for rows in queues for row in rows}
    seqs = {pair: sorted(orjson.loads(pair[0]) + orjson.loads(pair[1])) for pair in lists}
    events = {seq: event for ask in asks for seq, event in ask.known.items()}
    events |= events_at(db, list({seq for some in seqs.values() for seq in some} - events.keys()))
    owed = {pair: [events[seq] for seq in some if seq in events] for pair, some in seqs.items()}
    return [
        _with_present(db, [_batch(row, owed[row[4:6]]) for row in rows], ask.now)
        if is_ours
        else Owed([], is_anothers=True)
        for ask, rows, is_ours in zip(asks, queues, ours, strict=True)
    ]


def _batch(row: Row, events: list[Stored]) -> Batch:
    seq, trace, queued, origin, *_, error = row
    return Batch(seq, trace, queued, origin, events, error is not None)


def _with_present(db: Db, batches: list[Batch], now: float | None) -> Owed:
    if now is None or not batches:
        return Owed(batches)
    subjects = {event.subject for batch in batches for event in batch.events}
    return Owed(batches, in_force.entries(db, list(subjects)), weather_time(db, now))


def settle(db: Db, settlements: Sequence[Settlement]) -> None:
    for settlement in settlements:
        for seq in settlement.batches:
            _settle_row(db, settlement, seq)


def _settle_row(db: Db, settlement: Settlement, seq: int) -> None:
    where, key = "WHERE sink = ? AND seq = ?", (settlement.sink, seq)
    for row in db.execute(f"SELECT waiting, parked FROM outbox {where}", *key):
        waiting, parked = (set(orjson.loads(column)) for column in row)
        has_failed = settlement.error is not None
        if not has_failed:
            waiting, parked = waiting - settlement.events, parked - settlement.events
        elif settlement.park:
            waiting, parked = waiting - settlement.events, parked | (waiting & settlement.events)
        if not waiting and not parked:
            db.execute(f"DELETE FROM outbox {where}", *key)
            continue
        db.execute(
            f"""UPDATE outbox SET waiting = ?, parked = ?, attempts = attempts + ?,
            error = COALESCE(?, error) {where}""",
            *(_text(sorted(waiting)), _text(sorted(parked)), int(has_failed), settlement.error),
            *key,
        )


def backlogs(db: Db) -> dict[str, Backlog]:
    rows = db.execute(
        """SELECT sink, COUNT(NULLIF(waiting, '[]')), COUNT(NULLIF(parked, '[]')),
        MIN(queued), MAX(seq) FROM outbox GROUP BY sink"""
    )
    return {row[0]: Backlog(*row[1:]) for row in rows}


def entries(db: Db) -> list[Entry]:
    rows = db.execute(
        """SELECT sink, seq, trace, queued, waiting, parked, attempts, error FROM outbox
        ORDER BY sink, seq"""
    )
    return [
        Entry(sink, seq, trace, at, len(orjson.loads(waiting)), len(orjson.loads(parked)), n, error)
        for sink, seq, trace, at, waiting, parked, n, error in rows
    ]


class OwedRow(NamedTuple):
    sink: str
    seq: int
    waiting: list[int]
    parked: list[int]


def rows(db: Db) -> list[OwedRow]:
    found = db.execute("SELECT sink, seq, waiting, parked FROM outbox")
    return [OwedRow(sink, seq, orjson.loads(w), orjson.loads(p)) for sink, seq, w, p in found]


def strike(db: Db, sink: str, seqs: Collection[int]) -> None:
    """The sink is no longer owed these events, whichever rows they are in."""
    batches = [seq for (seq,) in db.execute("SELECT seq FROM outbox WHERE sink = ?", sink)]
    settle(db, [Settlement(sink, batches if seqs else (), set(seqs))])
