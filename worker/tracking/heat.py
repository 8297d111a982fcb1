"""Heatstroke alerts: one for each area and day, though JMA repeats the evening's next morning."""

from datetime import date, timedelta

from handlers.codes import LEVEL
from handlers.reports import HeatReport
from worker.tracking.lapsing import announce
from worker.tracking.state import Changes, HazardState, Load, Record, digest, seconds

_HAZARD = "heatstroke"


def track_heat(report: HeatReport, load: Load) -> Changes:
    head, changes = report.telegram, Changes(report.telegram)
    key, record = _record_of(report, changes, load)
    spans = ((changes.issued, seconds(report.valid_until), LEVEL["advisory"]),)
    state = HazardState(
        LEVEL["advisory"],
        report.name,
        changes.issued,
        head.type,
        head.event_id or "",
        spans,
        digest(report.text),
    )
    statement = changes.statement({} if head.is_cancellation else {_HAZARD: state})
    # An alert is sent ahead of its report time, so only send times put a cancellation after it.
    statement.issued = statement.sent
    if record.admit(head.type, statement):
        after = statement.hazards.get(_HAZARD)
        announce(changes, key, record, _HAZARD, report.area, after, report.text)
    return changes


def _record_of(report: HeatReport, changes: Changes, load: Load) -> tuple[str, Record]:
    """A cancellation may be dated otherwise than its alert, which its EventID then finds."""
    head = report.telegram
    place = report.area.name if report.unknown else report.area.code

    def key_for(day: date) -> str:
        return changes.key("bulletin", f"heat/{place}/{day}")

    own, today = key_for(report.day), head.issued_at.date()
    others = [key_for(today), key_for(today + timedelta(days=1))] if head.is_cancellation else []
    records = load([own, *others])
    for key in others:
        told = records[key].announced.get(_HAZARD) if key in records else None
        if told and told.variant == head.event_id:
            return key, records[key]
    return own, records.get(own) or Record()
