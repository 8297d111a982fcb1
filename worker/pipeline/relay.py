"""One telegram's way from a feed to the outbox."""

import secrets
from collections import defaultdict
from dataclasses import dataclass, field
from functools import partial
from typing import Literal

import structlog

from handlers import Unhandled, Unreadable
from handlers.events import Event
from handlers.reader import handle
from handlers.reports import Report
from worker.pipeline.decoding import decode
from worker.plumbing.errors import StoreUnavailable, UsageError
from worker.routing.audience import tell
from worker.routing.router import Router
from worker.store import in_force, ledger, outbox, quarantine
from worker.store.base import Db, Store
from worker.store.ledger import Stored
from worker.tracking import track
from worker.tracking.state import Changes, seconds

log = structlog.get_logger()

Result = Literal["applied", "partial", "duplicate", "stale", "skipped", "unreadable"]


@dataclass(slots=True)
class Arrival:
    """A frame or bare telegram. `receipt` is the feed's own id for it, and `type` its claim."""

    raw: bytes
    source: str
    at: float
    type: str | None = None
    receipt: str | None = None
    test: bool = False
    refusal: str | None = None
    trace: str = field(default_factory=partial(secrets.token_hex, 6))


@dataclass(slots=True)
class Outcome:
    result: Result
    type: str | None
    reason: str | None = None
    unknown: list[str] = field(default_factory=list)
    events: list[Event] = field(default_factory=list)
    stored: list[Stored] = field(default_factory=list)
    owed: dict[str, list[Stored]] = field(default_factory=dict)

    @property
    def failed(self) -> bool:
        return self.result in ("partial", "unreadable")


def _relay(arrival: Arrival, store: Store, router: Router, now: float) -> Outcome:
    telegram = decode(arrival.raw, arrival.type, test=arrival.test)
    report = handle(telegram)
    with store.session(write=True) as db:
        changes = track(report, partial(ledger.load_records, db))
        return _commit(db, arrival, report, changes, router, now)


def process(arrival: Arrival, store: Store, router: Router, now: float) -> Outcome:
    """Whatever the input, it is applied, skipped or quarantined. Only the store can fail."""
    try:
        if arrival.refusal:
            raise Unreadable(arrival.refusal)
        return _relay(arrival, store, router, now)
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


def _commit(
    db: Db, arrival: Arrival, report: Report, changes: Changes, router: Router, now: float
) -> Outcome:
    head = report.telegram
    identity = f"{head.type} {head.sent_at:%FT%T} {head.drill} {head.office!r} {head.title!r}"
    outcome = Outcome("applied", head.type, None, report.unknown, changes.events)
    if report.problems:
        outcome.result, outcome.reason = "partial", "; ".join(report.problems)
    elif not changes.records:
        outcome.result = "duplicate" if ledger.receipted(db, [identity]) else "stale"
    ledger.add_receipts(db, [identity[:400]], now, None if head.drill else seconds(head.issued_at))
    outcome.stored, outcome.owed = record(db, changes, router, now)
    outbox.enqueue(db, outcome.owed, arrival.trace, now, arrival.at)
    _account_for(db, arrival, outcome, now)
    return outcome


def record(
    db: Db, changes: Changes, router: Router, now: float
) -> tuple[list[Stored], dict[str, list[Stored]]]:
    """Store the new state and its events. Returns those, and which of them each sink is owed."""
    ledger.save_records(db, changes.records, now)
    stored = ledger.append_events(db, changes.events, changes.subjects, now)
    audiences, owed = in_force.audiences(db, changes.subjects), defaultdict(list)
    for event, one in zip(changes.events, stored, strict=True):
        for sink in tell(audiences, one.subject, event, one.seq, router):
            owed[sink].append(one)
    in_force.save(db, changes, stored, audiences, ledger.weather_time(db, now))
    return stored, owed


def _account_for(db: Db, arrival: Arrival, outcome: Outcome, now: float) -> None:
    if arrival.receipt:
        ledger.add_receipts(db, [arrival.receipt], now)
    if outcome.failed and arrival.raw:
        quarantine.add(db, arrival.raw, arrival.source, outcome.reason or "", now)


def log_outcome(arrival: Arrival, outcome: Outcome) -> None:
    fields = {"trace": arrival.trace, "source": arrival.source, "type": outcome.type}
    if outcome.failed:
        log.error("telegram_quarantined", **fields, result=outcome.result, reason=outcome.reason)
    elif outcome.result == "skipped":
        log.info("telegram_skipped", **fields, reason=outcome.reason)
    else:
        log.info("telegram_read", **fields, result=outcome.result, events=len(outcome.events))
    if outcome.unknown:
        log.warning("unknown_code", **fields, codes=", ".join(outcome.unknown))
