"""Why an empty list of warnings may not be calm weather."""

from typing import NamedTuple

from handlers.registry import SNAPSHOT
from worker.monitor import alarms
from worker.monitor.health import PROOF_SECONDS, Health
from worker.plumbing.clock import TOLERANCE_SECONDS
from worker.routing.router import Router
from worker.store import ledger, notes
from worker.store.base import Db

FEED_NOTE, SNAPSHOT_NOTE, BEHIND_NOTE = "pulse/feed", "pulse/snapshot", "pulse/behind"
# A daemon with a live feed renews its pulse three times as often.
_FEED_PULSE_SECONDS = 45


class Position(NamedTuple):
    """How far the store has got. Forecasts lapse by `horizon`, as in `keiho status`."""

    cursor: int
    report_at: int | None
    snapshot_at: float | None
    horizon: int


def pulse(db: Db, key: str, now: float) -> float | None:
    """When any replica last had something. One written under a clock that was ahead is void."""
    at: float | None = notes.get(db, key)
    return at if at and at <= now + TOLERANCE_SECONDS else None


def position(db: Db, now: float) -> Position:
    report_at, snapshot_at = ledger.newest_report(db), pulse(db, SNAPSHOT_NOTE, now)
    return Position(ledger.last_seq(db), report_at, snapshot_at, ledger.horizon(report_at, now))


def snapshot_time(health: Health, stored: Position | None) -> float | None:
    return max(health.snapshot_at or 0, (stored and stored.snapshot_at) or 0) or None


def doubts(health: Health, stored: Position | None, now: float) -> list[str]:
    """`stored` is None if the store could not be read."""
    has_heard = stored is not None and bool(stored.report_at)
    is_overdue = now - (snapshot_time(health, stored) or 0) >= PROOF_SECONDS
    is_unproven = health.has_live_feed and not health.is_hearing
    holding = {
        "store": stored is None or health.store_problem is not None,
        "no_feed": not health.has_live_feed,
        "unreadable": health.understanding.failure(now) is not None,
        "nothing_heard": stored is not None and not has_heard,
        "no_snapshot": health.needs_snapshots and ((has_heard and is_overdue) or is_unproven),
        "behind": health.is_behind,
    }
    return [name for name, holds in holding.items() if holds]


def doubts_from_outside(db: Db, router: Router, now: float) -> list[str]:
    """For a command, which has only what daemons have noted in the store."""
    stored = position(db, now)
    is_overdue = now - (stored.snapshot_at or 0) >= PROOF_SECONDS
    holding = {
        "no_feed": now - (pulse(db, FEED_NOTE, now) or 0) >= _FEED_PULSE_SECONDS,
        "unreadable": any(alarm.cause == "unreadable" for alarm in alarms.raised(db)),
        "nothing_heard": not stored.report_at,
        "no_snapshot": router.wants(SNAPSHOT) and bool(stored.report_at) and is_overdue,
        "behind": now - (pulse(db, BEHIND_NOTE, now) or 0) < _FEED_PULSE_SECONDS,
    }
    return [name for name, holds in holding.items() if holds]
