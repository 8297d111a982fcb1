"""Keeps rehearsals and real weather out of each other's state."""

import structlog

from worker.plumbing.errors import UsageError
from worker.store import notes
from worker.store.base import Db
from worker.store.ledger import REHEARSAL_NOTE

log = structlog.get_logger()


def admit(db: Db, *, is_rehearsal: bool) -> None:
    """Real weather always wins: it is never refused, and it sweeps a rehearsal's away."""
    was_rehearsal = notes.get(db, REHEARSAL_NOTE)
    if was_rehearsal == is_rehearsal:
        return
    if is_rehearsal and was_rehearsal is not None:
        raise UsageError(
            "state: it has heard a real feed, so it refuses the simulator; give the rehearsal "
            "a state of its own, and no real feed"
        )
    if was_rehearsal:
        log.warning("rehearsal_forgotten")
        for table in ("records", "in_force", "outbox", "copies"):
            db.execute(f"DELETE FROM {table}")
        db.execute("DELETE FROM receipts WHERE issued IS NOT NULL")
        db.execute("UPDATE events SET is_public = 0")
    notes.put(db, REHEARSAL_NOTE, is_rehearsal)
