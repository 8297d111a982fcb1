"""How long each thing is kept."""

import orjson

from worker.routing.audience import out_of_date
from worker.store import in_force
from worker.store.base import Db
from worker.store.ledger import events_at, horizon, last_seq, newest_report

DAY = 86400
HISTORY_SECONDS = 7 * DAY
HISTORY_EVENTS = 200_000
# Longer than the seven days of JMA's long feeds, so that no file there looks new again.
RECEIPT_SECONDS = 10 * DAY
KEPT_SECONDS = 30 * DAY


def prune(db: Db, now: float) -> int:
    """Delete what is past its time. Returns the number of undelivered batches given up."""
    cutoff = now - KEPT_SECONDS
    expired = _expire_outbox(db, cutoff)
    db.execute("DELETE FROM quarantine WHERE at < ?", cutoff)
    db.execute("DELETE FROM receipts WHERE at < ?", now - RECEIPT_SECONDS)
    db.execute("DELETE FROM copies WHERE at < ?", now - RECEIPT_SECONDS)
    db.execute("DELETE FROM records WHERE key LIKE ? AND at < ?", "%bulletin/%", cutoff)
    lapsed = horizon(newest_report(db), now) - KEPT_SECONDS
    db.execute("DELETE FROM in_force WHERE until < ?", lapsed)
    # The last event always stays, as the next seq is counted from it.
    last = last_seq(db)
    owed = db.execute("SELECT MIN(seq) FROM outbox")[0][0]
    db.execute(
        """DELETE FROM events WHERE seq < ? AND (at < ? OR seq <= ?)
        AND seq NOT IN (SELECT seq FROM in_force)""",
        *(owed or last, now - HISTORY_SECONDS, last - HISTORY_EVENTS),
    )
    return expired


def _expire_outbox(db: Db, cutoff: float) -> int:
    """A sink counts as out of date on what it never got, and is reminded if that still holds."""
    rows = db.execute("SELECT sink, waiting, parked FROM outbox WHERE queued < ?", cutoff)
    for sink, waiting, parked in rows:
        lost = events_at(db, orjson.loads(waiting) + orjson.loads(parked)).values()
        audiences = in_force.audiences(db, [event.subject for event in lost])
        in_force.save_audiences(db, {key: out_of_date(one, sink) for key, one in audiences.items()})
    db.execute("DELETE FROM outbox WHERE queued < ?", cutoff)
    return len(rows)
