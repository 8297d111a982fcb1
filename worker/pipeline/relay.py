"""One telegram's way from a feed to the outbox."""

from functools import partial
from typing import NamedTuple, Self

import structlog

from handlers import Unhandled, Unreadable
from handlers.reader import handle
from handlers.registry import SNAPSHOT, is_bulky
from handlers.reports import Report, TornadoReport
from worker.areas.filing import code_in, copy_key
from worker.pipeline import stamps
from worker.pipeline.arrival import Arrival, Outcome
from worker.pipeline.decoding import decode
from worker.pipeline.slices import slices
from worker.plumbing.errors import StoreUnavailable, UsageError
from worker.routing.audience import tell
from worker.routing.router import Router
from worker.store import in_force, ledger, outbox, quarantine, rehearsal
from worker.store.addressing import address
from worker.store.base import Db, Store
from worker.store.ledger import Stored
from worker.tracking.state import Changes, digest, seconds
from worker.tracking.tornadoes import place_sightings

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
    """Only the last part is receipted, so a report that is cut short is read again."""
    telegram = decode(arrival.raw, arrival.type, test=arrival.test)
    report = handle(telegram)
    outcome = Outcome("stale", report.telegram.type, None, report.unknown)
    outcome.scrap = None if is_bulky(outcome.type) else telegram
    del telegram
    if isinstance(report, TornadoReport):
        place_sightings(report, router.atlas)
    identity = _Identity.of(report, latest)
    is_cut = outcome.type == SNAPSHOT and arrival.is_from_feed and stamps.are_sound(report, latest)
    parts = slices(report) if is_cut else [report]
    for part in parts:
        with store.session(write=True) as db:
            if arrival.is_rehearsal is not None:
                rehearsal.admit(db, is_rehearsal=arrival.is_rehearsal)
            listed = None if arrival.age is None else now - arrival.age
            if identity.is_unplaced and ledger.receipted(db, [identity.text]):
                changes = Changes(part.telegram)
            else:
                load = partial(ledger.load_records, db)
                changes = stamps.track_by_true_time(part, load, latest, now, listed)
            outcome.result = "applied" if changes.records else outcome.result
            if part is parts[-1]:
                _conclude(db, report, identity, outcome, listed or now, now)
                _account_for(db, arrival, outcome, now)
            stored, owed = record(db, changes, router, now, is_news=arrival.is_news)
            # With replicas, only the store can say who is to send.
            behind = owed if store.is_shared else outbox.has_rows(db, list(owed))
            firsts = outbox.enqueue(db, owed, arrival.trace, now, arrival.at)
        outcome.next_up = {sink: batch for sink, batch in firsts.items() if sink not in behind}
        outcome.add(changes.events, stored, owed)
        if part is not parts[-1]:
            store.give_way()
    return outcome


class _Identity(NamedTuple):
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


def _conclude(
    db: Db, report: Report, identity: _Identity, outcome: Outcome, listed: float, now: float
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
    in_force.renew_rivers(db, changes.river_news, now)
    return stored, address(db, steps, router, now)


def _account_for(db: Db, arrival: Arrival, outcome: Outcome, now: float) -> None:
    # A file that gave nothing may have been an error page, so it is left to be fetched again.
    if arrival.receipt and (outcome.was_read or arrival.age is None):
        ledger.add_receipts(db, [arrival.receipt], now)
    if outcome.failed and arrival.raw:
        quarantine.add(db, arrival.raw, arrival.source, outcome.reason or "", now)
