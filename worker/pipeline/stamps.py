"""Keeps a stamp from the future from outranking the telegrams that come after it."""

from collections.abc import Sequence
from datetime import datetime, timedelta

import structlog

from handlers.reports import (
    HeatReport,
    Kind,
    Report,
    RiverReport,
    TornadoReport,
    WarnedArea,
    WarningReport,
)
from worker.plumbing.clock import TOLERANCE_SECONDS, moment
from worker.tracking import track
from worker.tracking.state import Changes, Load, Record, seconds

log = structlog.get_logger()

# How far ahead of the feed's clock a stamp is believed. Forecasts are sent before their hour.
AHEAD_SECONDS, FORECAST_AHEAD_SECONDS = 1800, 7200
# A stamp that is believed, but further ahead than this, still yields to one that is on time.
_ON_TIME_SECONDS = TOLERANCE_SECONDS + 60
# The host's clock alone may be in the wrong zone, or a day out.
UNWITNESSED_SECONDS = 36 * 3600


def is_undated(report: Report, latest: float) -> bool:
    """Whether both of its stamps are wrong. `latest` is the latest that it can now be."""
    head = report.telegram
    return min(seconds(head.issued_at), seconds(head.sent_at)) > latest + AHEAD_SECONDS


def are_sound(report: Report, latest: float) -> bool:
    head = report.telegram
    return max(seconds(head.issued_at), seconds(head.sent_at)) <= latest + AHEAD_SECONDS


def track_by_true_time(
    report: Report, load: Load, latest: float, now: float, listed: float | None
) -> Changes:
    """Tracks a report, whose stamps are first put right. Its feed `listed` it at a true time."""
    head, limit = report.telegram, latest + AHEAD_SECONDS
    is_warning = isinstance(report, WarningReport | RiverReport | TornadoReport)

    def load_sound(keys: Sequence[str]) -> dict[str, Record]:
        records = load(keys)
        for record in records.values():
            _set_back(record, latest + FORECAST_AHEAD_SECONDS, to=1)
            if is_warning and abs(seconds(head.sent_at) - latest) <= _ON_TIME_SECONDS:
                to = min(seconds(head.issued_at), seconds(head.sent_at)) - 1
                _set_back(record, latest + _ON_TIME_SECONDS, to)
        return records

    if isinstance(report, WarningReport):
        _drop_future_times(report, limit)
    stamps, shown_at = (head.issued_at, head.sent_at), None
    if is_undated(report, latest):
        shown_at = moment(listed or now)
        # Report times are whole minutes. One with seconds would outrank the rest of its minute.
        head.issued_at, head.sent_at = shown_at.replace(second=0), shown_at
        if isinstance(report, WarningReport):
            head.issued_at, head.sent_at = _lowest_place(report, load_sound, listed)
    elif seconds(head.issued_at) > (limit if is_warning else latest + FORECAST_AHEAD_SECONDS):
        head.issued_at = head.sent_at.replace(second=0)
    elif seconds(head.sent_at) > limit:
        # Within its report minute it ranks by when it came, or an earlier one would hide it.
        issued = seconds(head.issued_at)
        head.sent_at = moment(min(max(listed or now, issued), issued + 59))
    if stamps != (head.issued_at, head.sent_at):
        _move_end(report, head.issued_at - stamps[0], latest)
        log.warning("stamp_in_future", type=head.type, office=head.office, stamp=max(stamps))
    changes = track(report, load_sound)
    if shown_at and isinstance(report, WarningReport):
        for record in changes.records.values():
            if (own := record.statements.get(head.type)) and own.sent == seconds(head.sent_at):
                own.arrived = seconds(shown_at)
    for event in changes.events if shown_at else ():
        event.issued_at = shown_at or event.issued_at
    return changes


def _lowest_place(
    report: WarningReport, load: Load, listed: float | None
) -> tuple[datetime, datetime]:
    """Just after what is stored for its areas: it counts now, and yields to any later one."""
    head, changes = report.telegram, Changes(report.telegram)
    records = load([changes.key("warning", city.code) for city in report.cities]).values()
    held = ((one.issued, one.sent) for record in records for one in record.statements.values())
    issued, sent = max(held, default=(1, 0))
    if listed and listed < sent:
        return head.issued_at, head.sent_at
    return moment(issued), moment(sent + 1)


def _move_end(report: Report, by: timedelta, latest: float) -> None:
    """A bulletin's own end may be as wrong as its stamp, and would keep it in force for a year."""
    if isinstance(report, TornadoReport | HeatReport):
        report.valid_until = min(
            report.valid_until, max(report.valid_until + by, moment(latest + 3600))
        )


def _drop_future_times(report: WarningReport, limit: float) -> None:
    """A snapshot repeats the stamp of whichever telegram set each warning."""
    for city in report.cities:
        parts: list[WarnedArea | Kind] = [city, *city.kinds]
        for part in parts:
            if part.issued_at and part.issued_at.timestamp() > limit:
                part.issued_at = None


def _set_back(record: Record, limit: float, to: int) -> None:
    """What was stored under a wrong stamp, before it could be told from a right one, yields."""
    for statement in record.statements.values():
        if max(statement.issued, statement.sent, statement.known_until) > limit:
            statement.issued = statement.sent = statement.known_until = to
            statement.none_since = statement.none_since and min(statement.none_since, to)
            for state in (*statement.hazards.values(), *record.announced.values()):
                state.since = to if state.since > limit else state.since
    steps = record.section.steps if record.section else []
    for earlier, step in enumerate(step for step in reversed(steps) if step.moment > limit):
        step.issued = step.sent = to - earlier
