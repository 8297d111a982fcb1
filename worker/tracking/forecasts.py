"""Changes in early weather and in the outlook."""

import msgspec

from handlers.codes import HAZARDS, LEVEL, OTHER, RISK_HAZARDS, SEVERITIES
from handlers.events import EarlyDetail, EarlyEvent, OutlookDetail, OutlookEvent
from handlers.parts import Area, Grade, Quantity
from handlers.reports import EarlyReport, OutlookCity, OutlookReport
from worker.tracking.state import (
    Changes,
    HazardState,
    Load,
    Record,
    digest,
    direction,
    hazard_key_of,
    notice_move,
    seconds,
)

_OUTLOOK_REACH_SECONDS = 2 * 86400
_OUTLOOK_SUBJECTS = {"rain": "雨", "landslide": "雨", "wind": "風", "snow": "雪", "wave": "波"}


def track_early(report: EarlyReport, load: Load) -> Changes:
    """JMA never lifts early weather: it lapses when its period ends."""
    head, changes = report.telegram, Changes(report.telegram)
    issued, spans = changes.issued, ((seconds(report.start), seconds(report.end), 1),)
    text = "\n".join(main.text for main in report.main_texts) or None
    for forecast in report.forecasts:
        hazard_key = hazard_key_of(forecast.hazard, forecast.type)
        figures = msgspec.json.encode((forecast.probability, forecast.threshold)).decode()
        state = HazardState(1, forecast.type, issued, head.type, figures, spans, digest(text))
        detail = EarlyDetail(
            forecast.probability, forecast.threshold, report.start, report.end, text
        )
        for zone in forecast.zones:
            key = changes.key("early", f"{zone.code}/{hazard_key}")
            record = changes.records.get(key) or load([key]).get(key) or Record()
            if not record.admit(head.type, changes.statement({hazard_key: state})):
                continue
            before = record.announced.get(hazard_key)
            record.announced[hazard_key], changes.records[key] = state, record
            changes.expiry[f"{key}/{hazard_key}"] = spans[0][1]
            if before is None or before.spans[0][1] <= issued:
                changes.emit(
                    EarlyEvent, key, hazard_key, zone, state, notice_move("issued"), detail
                )
            elif (before.variant, before.spans) != (figures, spans) or (
                head.is_correction and before.digest != state.digest
            ):
                changes.emit(
                    EarlyEvent, key, hazard_key, zone, state, notice_move("updated"), detail
                )
    return changes


def track_outlook(report: OutlookReport, load: Load) -> Changes:
    head, changes = report.telegram, Changes(report.telegram)
    cities = {changes.key("outlook", city.code): city for city in report.cities}
    records = load(list(cities))
    for key, city in cities.items():
        record, grades = records.get(key) or Record(), _warning_grades(city)
        hazards = {
            hazard_key: _outlook_hazard_state(changes, *found)
            for hazard_key, found in grades.items()
        }
        statement = changes.statement(hazards, whole=not report.problems)
        if not record.admit(head.type, statement):
            continue
        announced, record.announced = record.announced, statement.hazards
        changes.records[key] = record
        for hazard_key in sorted({*announced, *statement.hazards}):
            before, after = announced.get(hazard_key), statement.hazards.get(hazard_key)
            if after and before and after.since - before.since > _OUTLOOK_REACH_SECONDS:
                before = None  # Its end went unseen, so this is another storm.
            was, level = before.level if before else 0, after.level if after else 0
            if after and after.spans:
                changes.expiry[f"{key}/{hazard_key}"] = after.spans[-1][1]
            if (change := direction(was, level)) and (state := after or before):
                periods = grades[hazard_key][1] if after else []
                peaks = _peaks(city, hazard_key) if after else []
                detail = OutlookDetail(SEVERITIES[level], SEVERITIES[was], periods, peaks)
                area = Area(city.code, city.name)
                changes.emit(
                    OutlookEvent, key, hazard_key, area, state, notice_move(change), detail
                )
    return changes


def _warning_grades(city: OutlookCity) -> dict[str, tuple[str, list[Grade]]]:
    """For each hazard, the name of its risk and the periods at warning grade or above."""
    by_hazard: dict[str, tuple[str, list[Grade]]] = {}
    for risk in (risk for found in city.properties for risk in found.risks):
        for grade in risk.grades:
            if LEVEL[grade.severity] >= LEVEL["warning"]:
                hazard_key = hazard_key_of(RISK_HAZARDS.get(risk.type, OTHER), risk.type)
                _, grades = by_hazard.setdefault(hazard_key, (risk.type, []))
                grades.append(msgspec.structs.replace(grade, local=risk.local))
    return by_hazard


def _outlook_hazard_state(changes: Changes, risk_type: str, grades: list[Grade]) -> HazardState:
    level = max(LEVEL[grade.severity] for grade in grades)
    end = max((seconds(grade.end) for grade in grades if grade.end), default=None)
    spans = ((changes.issued, end, level),) if end else ()
    return HazardState(level, risk_type, changes.issued, changes.head.type, spans=spans)


def _peaks(city: OutlookCity, hazard: str) -> list[Quantity]:
    subject = _OUTLOOK_SUBJECTS.get(hazard) or HAZARDS.get(hazard, ("",))[0]
    peaks = []
    for quantity in (q for p in city.properties if p.type == subject for q in p.quantities):
        if figures := [r for r in quantity.values if isinstance(r.value, int | float)]:
            peak = max(figures, key=lambda reading: float(reading.value or 0))
            peaks.append(msgspec.structs.replace(quantity, values=[peak]))
    return peaks
