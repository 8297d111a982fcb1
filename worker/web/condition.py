"""The daemon's own condition, and how far its picture of the weather can be trusted."""

from typing import Any

from worker.delivery.dispatcher import Dispatcher
from worker.monitor.health import Health
from worker.monitor.watch import NO_SNAPSHOT_SECONDS
from worker.plumbing.clock import moment
from worker.store.outbox import Backlog
from worker.web.reading import Position


def _stamp(seconds: float | None) -> str | None:
    return None if seconds is None else moment(seconds).isoformat()


def condition(
    health: Health, dispatcher: Dispatcher, stored: Position | str, language: str, now: float
) -> dict[str, Any]:
    """`stored` is the store's position, or why it could not be read."""
    position = None if isinstance(stored, str) else stored
    store_problem = health.store_problem if position else stored
    report_at = position and position.report_at
    snapshot_at = health.snapshot_at or (position and position.snapshot_at)
    # Any of these means that an empty list is not calm weather.
    doubts = {
        "store": store_problem is not None,
        "no_feed": not health.has_live_feed,
        "unreadable": health.misunderstanding(now) is not None,
        "nothing_heard": position is not None and not report_at,
        "no_snapshot": bool(report_at) and now - (snapshot_at or 0) >= NO_SNAPSHOT_SECONDS,
    }
    return {
        "now": _stamp(now),
        "language": language,
        "ready": health.is_ready and position is not None,
        "doubts": [name for name, holds in doubts.items() if holds],
        "store_problem": store_problem,
        "report_at": _stamp(report_at or None),
        "snapshot_at": _stamp(snapshot_at or None),
        "feeds": [
            {"name": name, "live": f.live, "heard_at": _stamp(f.heard_at), "problem": f.problem}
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
