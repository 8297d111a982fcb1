"""Keeps a message that is resent late from passing for the present state."""

from collections.abc import Collection, Hashable

from handlers.events import decode_event
from worker.messages.timelines import subject_of
from worker.store import ledger, outbox
from worker.store.base import Db

_PAGE_EVENTS = 1000


def add_sequels(db: Db, sinks: Collection[str]) -> None:
    """Beside each parked event that has been superseded, park the event that holds now."""
    rows = [row for row in outbox.owed_rows(db) if row.sink in sinks]
    cursor = min((row.seq for row in rows if row.parked), default=ledger.last_seq(db))
    latest: dict[Hashable, int] = {}
    while page := ledger.events_after(db, cursor, _PAGE_EVENTS):
        latest |= {subject_of(decode_event(event.body)): event.seq for event in page}
        cursor = page[-1].seq
    owed = {(row.sink, seq) for row in rows for seq in (*row.waiting, *row.parked)}
    for row in rows:
        parked = ledger.events_at(db, row.parked).values()
        sequels = {latest.get(subject_of(decode_event(one.body)), one.seq) for one in parked}
        if unowed := {seq for seq in sequels if (row.sink, seq) not in owed}:
            owed |= {(row.sink, seq) for seq in unowed}
            outbox.rewrite(db, row._replace(parked=[*row.parked, *unowed]))
