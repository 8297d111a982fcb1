"""How a report is known when it comes again."""

from typing import NamedTuple, Self

from handlers.registry import SNAPSHOT
from handlers.reports import Report
from worker.areas.filing import code_in, copy_key
from worker.pipeline import stamps
from worker.pipeline.arrival import Outcome
from worker.store import ledger
from worker.store.base import Db
from worker.tracking.state import digest, seconds

_LONGEST_IDENTITY = 400


class Identity(NamedTuple):
    """A report by the stamps that it came with, before any is put right."""

    text: str
    copy_key: str
    is_undated: bool
    is_unplaced: bool

    @classmethod
    def of(cls, report: Report, latest: float) -> Self:
        head, is_undated = report.telegram, stamps.is_undated(report, latest)
        text = f"{head.type} {head.sent_at:%FT%T} {head.drill} {head.office!r} {head.title!r}"
        is_unplaced = seconds(head.sent_at) > latest + stamps.AHEAD_SECONDS
        if is_unplaced:  # Its place is set by when it came, so only its content can show a repeat.
            text = f"{digest(report)} {text}"
        key = copy_key(head.type, seconds(head.sent_at), code_in(head.title))
        return cls(text[:_LONGEST_IDENTITY], key, is_undated, is_unplaced)


def conclude(
    db: Db, report: Report, identity: Identity, outcome: Outcome, listed: float, now: float
) -> None:
    """Settle the result, and note the report as seen."""
    head = report.telegram
    if report.problems:
        outcome.result, outcome.reason = "partial", "; ".join(report.problems)
    else:
        ledger.add_copy(db, identity.copy_key, identity.text, now)
    if outcome.result == "stale" and ledger.receipted(db, [identity.text]):
        outcome.result = "duplicate"
    issued = None if head.drill or identity.is_undated else seconds(head.issued_at)
    if head.type == SNAPSHOT and outcome.result in ("applied", "duplicate"):
        outcome.snapshot_at = issued
    ledger.add_receipts(db, [identity.text], listed, issued)
