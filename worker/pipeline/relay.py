"""One telegram's way from a feed to the outbox."""

from functools import partial

import structlog

from handlers import Unhandled, Unreadable
from handlers.reader import handle
from handlers.registry import SNAPSHOT, is_bulky
from handlers.reports import Report, TornadoReport
from worker.pipeline import stamps
from worker.pipeline.arrival import Arrival, Outcome
from worker.pipeline.decoding import decode
from worker.pipeline.identity import Identity, conclude
from worker.pipeline.slices import slices
from worker.plumbing.errors import StoreUnavailable, UsageError
from worker.routing.audience import tell
from worker.routing.router import Router
from worker.store import in_force, ledger, outbox, quarantine, rehearsal
from worker.store.addressing import address
from worker.store.base import Db, Store
from worker.store.ledger import Stored
from worker.tracking.state import Changes
from worker.tracking.tornadoes import place_sightings

log = structlog.get_logger()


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
    report, outcome = _read(arrival, router)
    identity, listed = (
        Identity.of(report, latest),
        None if arrival.age is None else now - arrival.age,
    )
    is_cut = outcome.type == SNAPSHOT and arrival.is_from_feed and stamps.are_sound(report, latest)

    def track(db: Db, part: Report) -> Changes:
        if arrival.is_rehearsal is not None:
            rehearsal.admit(db, is_rehearsal=arrival.is_rehearsal)
        if identity.is_unplaced and ledger.receipted(db, [identity.text]):
            return Changes(part.telegram)
        load = partial(ledger.load_records, db)
        changes = stamps.track_by_true_time(part, load, latest, now, listed)
        outcome.result = "applied" if changes.records else outcome.result
        return changes

    def queue(db: Db, changes: Changes) -> None:
        stored, owed = record(db, changes, router, now, is_news=arrival.is_news)
        # With replicas, only the store can say who is to send.
        behind = owed if store.is_shared else outbox.has_rows(db, list(owed))
        firsts = outbox.enqueue(db, owed, arrival.trace, now, arrival.at)
        outcome.next_up = {sink: batch for sink, batch in firsts.items() if sink not in behind}
        outcome.add(changes.events, stored, owed)

    *earlier, last = slices(report) if is_cut else [report]
    for part in earlier:
        with store.session(write=True) as db:
            queue(db, track(db, part))
        store.give_way()
    with store.session(write=True) as db:
        changes = track(db, last)
        conclude(db, report, identity, outcome, listed or now, now)
        queue(db, changes)
        _account_for(db, arrival, outcome, now)
    return outcome


def _read(arrival: Arrival, router: Router) -> tuple[Report, Outcome]:
    telegram = decode(arrival.raw, arrival.type, test=arrival.test)
    report = handle(telegram)
    if isinstance(report, TornadoReport):
        place_sightings(report, router.atlas)
    code = report.telegram.type
    scrap = None if is_bulky(code) else telegram
    return report, Outcome("stale", code, None, report.unknown, scrap=scrap)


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
