"""What each sink is still owed. A row is one telegram's events for one sink."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import orjson

from worker.store.base import Db
from worker.store.ledger import Stored, events_at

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


class Settlement(NamedTuple):
    """The result of one attempt on some events: sent, or kept with an error, perhaps parked."""

    sink: str
    batches: Sequence[int]
    events: set[int]
    error: str | None = None
    park: bool = False


class Backlog(NamedTuple):
    waiting: int = 0
    parked: int = 0
    oldest: float | None = None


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


def _split(events: Sequence[Stored]) -> Iterator[list[int]]:
    seqs: list[int] = []
    size = 0
    for event in events:
        if seqs and size + len(event.body) > MAX_BATCH_BYTES:
            yield seqs
            seqs, size = [], 0
        seqs.append(event.seq)
        size += len(event.body) + 1
    if seqs:
        yield seqs


def enqueue(
    db: Db, owed: Mapping[str, Sequence[Stored]], trace: str, now: float, origin: float
) -> None:
    db.execute_many(
        "INSERT INTO outbox (sink, seq, trace, queued, origin, waiting) VALUES (?, ?, ?, ?, ?, ?)",
        [
            (sink, seqs[0], trace, now, origin, _text(seqs))
            for sink, events in owed.items()
            for seqs in _split(events)
        ],
    )


def heads(db: Db, wanted: Sequence[tuple[str, int]]) -> list[list[Batch]]:
    """For each sink and limit, its oldest batches; none if another replica sends for it."""
    sql = """SELECT seq, trace, queued, origin, waiting FROM outbox
        WHERE sink = ? AND waiting <> '[]' ORDER BY seq LIMIT ?"""
    queues = [db.execute(sql, sink, limit) if db.try_lock(sink) else [] for sink, limit in wanted]
    # Many sinks are owed the same events, which are then read once.
    lists = {text: orjson.loads(text) for text in {row[4] for rows in queues for row in rows}}
    events = events_at(db, list({seq for seqs in lists.values() for seq in seqs}))
    owed = {text: [events[seq] for seq in seqs if seq in events] for text, seqs in lists.items()}
    return [
        [Batch(seq, trace, queued, origin, owed[text]) for seq, trace, queued, origin, text in rows]
        for rows in queues
    ]


def settle(db: Db, settlements: Sequence[Settlement]) -> list[None]:
    for settlement in settlements:
        for seq in settlement.batches:
            _settle_row(db, settlement, seq)
    return [None] * len(settlements)


def _settle_row(db: Db, settlement: Settlement, seq: int) -> None:
    where, key = "WHERE sink = ? AND seq = ?", (settlement.sink, seq)
    for row in db.execute(f"SELECT waiting, parked FROM outbox {where}", *key):
        waiting, parked = (set(orjson.loads(column)) for column in row)
        if settlement.park:
            parked |= waiting & settlement.events
        if settlement.park or settlement.error is None:
            waiting -= settlement.events
        if not waiting and not parked:
            db.execute(f"DELETE FROM outbox {where}", *key)
            continue
        db.execute(
            f"""UPDATE outbox SET waiting = ?, parked = ?, attempts = attempts + 1,
            error = COALESCE(?, error) {where}""",
            *(_text(sorted(waiting)), _text(sorted(parked)), settlement.error, *key),
        )


def backlogs(db: Db) -> dict[str, Backlog]:
    rows = db.execute(
        """SELECT sink, COUNT(NULLIF(waiting, '[]')), COUNT(NULLIF(parked, '[]')),
        MIN(CASE WHEN waiting <> '[]' THEN queued END) FROM outbox GROUP BY sink"""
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


def owed_rows(db: Db) -> list[OwedRow]:
    rows = db.execute("SELECT sink, seq, waiting, parked FROM outbox")
    return [OwedRow(sink, seq, orjson.loads(w), orjson.loads(p)) for sink, seq, w, p in rows]


def rewrite(db: Db, row: OwedRow) -> None:
    db.execute(
        "UPDATE outbox SET waiting = ?, parked = ? WHERE sink = ? AND seq = ?",
        *(_text(sorted(row.waiting)), _text(sorted(row.parked)), row.sink, row.seq),
    )


def unpark(db: Db, only_sink: str | None = None) -> int:
    """Queue parked events again, in their old place. Returns how many."""
    rows = [row for row in owed_rows(db) if row.parked and only_sink in (None, row.sink)]
    for row in rows:
        rewrite(db, row._replace(waiting=row.waiting + row.parked, parked=[]))
    return sum(len(row.parked) for row in rows)
