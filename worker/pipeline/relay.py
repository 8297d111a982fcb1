"""One telegram's way from a feed to the outbox."""

from functools import partial

import structlog

from handlers import Unhandled, Unreadable
from handlers.reader import handle
from handlers.registry import SNAPSHOT
from handlers.reports import Report
from worker.areas.filing import code_in, copy_key
from worker.pipeline import stamps
from worker.pipeline.arrival import Arrival, Outcome
from worker.pipeline.decoding import decode
from worker.plumbing.errors import StoreUnavailable, UsageError
from worker.routing.audience import tell
from worker.routing.router import Router
from worker.store import in_force, ledger, outbox, quarantine, rehearsal
from worker.store.addressing import address
from worker.store.base import Db, Store
from worker.store.ledger import Stored
from worker.tracking.state import Changes, digest, seconds

log = structlog.get_logger()

_LONGEST_IDENTITY = 400


def process(
    arrival: Arrival, store: Store, router: Router, now: float, latest: float | None = None
) -> Outcome:
    """Whatever the input, it is applied, skipped or quarantined. Only the store can fail.

    `latest` is the latest that it can be, if a feed has told the time.
    """
    try:
        if arrival.refusal:
            raise Unreadable(arrival.refusal)
        return _relay(arrival, store, router, now, latest or now + stamps.UNWITNESSED_SECONDS)
    except Unhandled as other:
        outcome = Outcome("skipped", arrival.type, str(other))
    except Unreadable as error:
        outcome = Outcome("unreadable", arrival.type, str(error))
    except (StoreUnavailable, UsageError):
        raise
    except Exception as error:
        log.exception("internal_error", trace=arrival.trace)
        outcome = Outcome("unreadable", arrival.type, f"internal error: {type(error).__name__}")
    if outcome.failed or arrival.receipt:
        with store.session(write=True) as db:
            _account_for(db, arrival, outcome, now)
    return outcome


def _relay(arrival: Arrival, store: Store, router: Router, now: float, latest: float) -> Outcome:
    report = handle(decode(arrival.raw, arrival.type, test=arrival.test))
    with store.session(write=True) as db:
        if arrival.is_rehearsal is not None:
            rehearsal.admit(db, is_rehearsal=arrival.is_rehearsal)
        changes, outcome = _track(db, arrival, report, now, latest)
        outcome.stored, outcome.owed = record(db, changes, router, now, is_news=arrival.is_news)
        outbox.enqueue(db, outcome.owed, arrival.trace, now, arrival.at)
        _account_for(db, arrival, outcome, now)
    return outcome


def _track(
    db: Db, arrival: Arrival, report: Report, now: float, latest: float
) -> tuple[Changes, Outcome]:
    """What the report changes. It is noted as seen, under the stamps that it came with."""
    head, is_undated = report.telegram, stamps.is_undated(report, latest)
    identity = f"{head.type} {head.sent_at:%FT%T} {head.drill} {head.office!r} {head.title!r}"
    if is_undated:  # Its place is set by when it came, so only its content can show a repeat.
        identity = f"{digest(report)} {identity}"
    identity = identity[:_LONGEST_IDENTITY]
    if not report.problems:
        ledger.add_copy(
            db, copy_key(head.type, seconds(head.sent_at), code_in(head.title)), identity, now
        )
    listed = None if arrival.age is None else now - arrival.age
    if is_undated and ledger.receipted(db, [identity]):
        changes = Changes(head)
    else:
        changes = stamps.track_by_true_time(
            report, partial(ledger.load_records, db), latest, now, listed
        )
    outcome = Outcome("applied", head.type, None, report.unknown, changes.events)
    if report.problems:
        outcome.result, outcome.reason = "partial", "; ".join(report.problems)
    elif not changes.records:
        outcome.result = "duplicate" if ledger.receipted(db, [identity]) else "stale"
    issued = None if head.drill or is_undated else seconds(head.issued_at)
    if head.type == SNAPSHOT and outcome.result in ("applied", "duplicate"):
        outcome.snapshot_at = issued
    ledger.add_receipts(db, [identity], listed or now, issued)
    return changes, outcome


def record(
    db: Db, changes: Changes, router: Router, now: float, *, is_news: bool = True
) -> tuple[list[Stored], dict[str, list[Stored]]]:
    """Store the new state and its events. Returns those, and which of them each sink is owed."""
    audiences = in_force.audiences(db, changes.subjects)
    if not is_news:
        changes.drop_ends_except(audiences)
    ledger.save_records(db, changes.records, now)
    stored = ledger.append_events(db, changes.events, changes.subjects, now)
    steps = [
        (event, one, tell(audiences, one.subject, event, one.seq, router, is_news=is_news))
        for event, one in zip(changes.events, stored, strict=True)
    ]
    in_force.save(db, changes, stored, audiences, ledger.weather_time(db, now))
    return stored, address(db, steps, router, now)


def _account_for(db: Db, arrival: Arrival, outcome: Outcome, now: float) -> None:
    # A file that gave nothing may have been an error page, so it is left to be fetched again.
    if arrival.receipt and (outcome.was_read or arrival.age is None):
        ledger.add_receipts(db, [arrival.receipt], now)
    if outcome.failed and arrival.raw:
        quarantine.add(db, arrival.raw, arrival.source, outcome.reason or "", now)
