"""keiho's own troubles. Each is told once and its end once, across restarts and replicas."""

from typing import NamedTuple

import structlog

from handlers.events import REMOVED, Cause, SystemDetail, SystemEvent
from worker.plumbing.clock import moment
from worker.plumbing.text import id_of
from worker.routing.router import Router
from worker.store import ledger, notes, outbox
from worker.store.base import Db

log = structlog.get_logger()

_PREFIX = "alarm/"


class Alarm(NamedTuple):
    cause: Cause
    subject: str | None
    since: float
    reason: str | None = None

    @property
    def key(self) -> str:
        """The subject of its events."""
        return f"{ledger.SYSTEM_PREFIX}{self.cause}/{self.subject or ''}"


def event_for(alarm: Alarm, now: float, *, down: bool) -> SystemEvent:
    content = repr((alarm.cause, alarm.subject, alarm.since, down))
    identity = id_of(content)
    is_test = alarm.cause == "test"
    return SystemEvent(
        id=identity,
        change="issued" if down or is_test else "cleared",
        hazard="sink" if alarm.cause in ("sink", "test") else "feed",
        severity="notice" if is_test else "warning" if down else "none",
        previous="none" if down or is_test else "warning",
        area=None,
        name=f"keiho: {alarm.cause.replace('_', ' ')}",
        issued_at=moment(now),
        telegram=None,
        detail=SystemDetail(
            alarm.cause, "down" if down else "up", moment(alarm.since), alarm.subject, alarm.reason
        ),
    )


def raised(db: Db) -> list[Alarm]:
    return [Alarm(*fields) for fields in notes.under(db, _PREFIX).values()]


def turn(db: Db, alarm: Alarm, router: Router, now: float, *, down: bool) -> list[str]:
    """Raise or clear an alarm, unless that is done already. Returns the sinks to wake."""
    key = f"{_PREFIX}{alarm.cause}/{alarm.subject or ''}"
    held = notes.get(db, key)
    if down == (held is not None):
        return []
    if not down:
        was = Alarm(*held)
        alarm = was._replace(reason=REMOVED) if alarm.reason == REMOVED else was
    notes.put(db, key, list(alarm) if down else None)
    return announce(db, alarm, router, now, down=down)


def announce(db: Db, alarm: Alarm, router: Router, now: float, *, down: bool) -> list[str]:
    stored = ledger.append_events(db, [event_for(alarm, now, down=down)], [alarm.key], now)
    troubled = alarm.subject if alarm.cause == "sink" else None
    sinks = [name for name in router.system_sinks if name != troubled]
    trace = stored[0].id[:12]
    outbox.enqueue(db, dict.fromkeys(sinks, stored), trace, now, now)
    fields = {"trace": trace, "cause": alarm.cause, "subject": alarm.subject}
    if down:
        log.error("alarm_raised", **fields, reason=alarm.reason)
    else:
        log.info("alarm_cleared", **fields)
    return sinks
