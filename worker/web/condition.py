"""The daemon's own condition, and how far its picture of the weather can be trusted."""

from typing import Any

from worker.delivery.dispatcher import Dispatcher
from worker.monitor.doubts import Position, doubts, snapshot_time
from worker.monitor.health import Health
from worker.plumbing.clock import Clock, moment
from worker.store.outbox import Backlog


def _stamp(seconds: float | None) -> str | None:
    return None if seconds is None else moment(seconds).isoformat()


def condition(
    health: Health, dispatcher: Dispatcher, stored: Position | str, language: str, clock: Clock
) -> dict[str, Any]:
    """`stored` is the store's position, or why it could not be read."""
    position = None if isinstance(stored, str) else stored
    store_problem = health.store_problem if position else stored
    report_at = position and position.report_at
    snapshot_at, now = snapshot_time(health, position), clock.now()
    return {
        "now": _stamp(now),
        "clock_error": round(clock.host_error),
        "language": language,
        "ready": health.is_ready and position is not None,
        "doubts": doubts(health, position, now),
        "store_problem": store_problem,
        "report_at": _stamp(report_at or None),
        "snapshot_at": _stamp(snapshot_at or None),
        "feeds": [
            {
                "name": name,
                "live": health.is_up(f),
                "heard_at": _stamp(f.heard_at),
                "problem": health.problem_of(f),
            }
            for name, f in health.feeds.items()
        ],
        "sinks": [
            {
                "name": name,
                "type": sender.sink.settings.type,
                "waiting": (backlog := dispatcher.backlogs.get(name, Backlog())).waiting,
                "parked": backlog.parked,
                "oldest": _stamp(backlog.oldest),
                "problem": sender.trouble.error,
            }
            for name, sender in dispatcher.senders.items()
        ],
        "alarms": [
            {**alarm._asdict(), "since": _stamp(alarm.since)} for alarm in dispatcher.alarms
        ],
    }
