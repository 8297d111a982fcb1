"""weather-river-flood: VXKO50 to VXKO89, the flood forecast for one section of a river."""

import re

from handlers import fields as f
from handlers.codes import LEVEL, RIVER_KINDS, SEVERITIES, Severity, alert_level, severity_in
from handlers.faults import Fault
from handlers.fields import Node
from handlers.parts import Area, Quantity, Reading
from handlers.properties import Periods, period_of, read_area, read_periods, read_reading
from handlers.reports import Head, RiverReport
from handlers.river_gauges import read_gauges, read_reference, read_text
from handlers.river_parts import (
    Arrival,
    Breach,
    District,
    FloodWater,
    Inundation,
    RiverKind,
    RiverOffice,
)

_WHOLE_SECTION = "1"
_BREACH_PLACE = re.compile(r"(?:氾濫発生箇所|氾濫のおそれがある区間)[：:]\s*(.+)", re.DOTALL)


def normalise(head: Head, body: Node) -> RiverReport:
    section, kind = _read_target(head, body)
    texts = f.salvage(body, "mainTexts", read_text)
    references = f.salvage(body, "reference", read_reference)
    rain = f.maybe_child(body, "rainfall")
    breach = _breach(head.headline or "") if kind and kind.severity == "emergency" else None
    place = _BREACH_PLACE.search(head.headline or "") if breach else None
    return RiverReport(
        telegram=head,
        section=section,
        kind=kind,
        breach=breach,
        breach_place=place[1] if place else None,
        rivers=f.salvage(body, "rivers", read_area),
        prefectures=f.salvage(body, "prefectures", read_area),
        main_texts=texts,
        inundations=f.salvage(body, "supposition", _read_inundation),
        gauges=read_gauges(f.maybe_child(body, "waterLevel"), texts, references),
        rain_time=f.maybe_time(rain, "dateTime"),
        rain_text=f.maybe_text(rain, "text"),
        rain=[basin for one in f.salvage(rain, "timeSeries", _read_rain) for basin in one],
        flood_waters=f.salvage(body, "floodedWaters", _read_flood_water),
        references=references,
        offices=f.salvage(body, "offices", _read_office),
        unknown=[f"{kind.code} {kind.name}"] if kind and kind.code not in RIVER_KINDS else [],
    )


def _read_target(head: Head, body: Node) -> tuple[Area, RiverKind | None]:
    """A cancellation has no kind, and needs no target: the EventID is the section's code."""
    if head.is_cancellation and head.event_id and not body.get("target"):
        return Area(head.event_id, head.title), None
    target = f.child(body, "target")
    code = (f.attempt(f.code, target) or head.event_id) or f.code(target)
    section = Area(code, f.text_or(target, "name", head.title))
    return section, None if head.is_cancellation else _read_kind(f.child(target, "kind"))


def _read_kind(node: Node) -> RiverKind:
    code, condition = f.attempt(f.label, node) or "", f.maybe_text(node, "condition")
    if known := RIVER_KINDS.get(code):
        name = f.text_or(node, "name", known)
        return RiverKind(code, name, _severity_of(code) or "none", condition)
    name = f.text(node, "name")
    severity = _severity_of(code)
    if severity is None and "解除" in name:  # A lowering has that word too.
        raise Fault(node, "code", "the code of a river's kind")
    level = max(LEVEL[severity or severity_in(name)], LEVEL["advisory"])
    return RiverKind(code, name, SEVERITIES[level], condition)


def _severity_of(code: str) -> Severity | None:
    """The first of two digits is the alert level."""
    level = alert_level(f"レベル{code}") if len(code) == 2 else None
    return SEVERITIES[level] if level else None


def _breach(headline: str) -> Breach | None:
    """One code serves for a river that may have flooded and one that has. The headline tells."""
    if "《氾濫発生》" in headline:
        return "occurred"
    if "《氾濫切迫》" in headline or "おそれ" in headline:
        return "imminent"
    return "occurred" if re.search("氾濫が(発生|続く)", headline) else None


def _read_inundation(node: Node) -> Inundation:
    kind, listed = f.maybe_child(node, "kind"), node.get("districts")
    code, districts = f.maybe_identifier(kind, "code"), f.salvage(node, "districts", _read_district)
    is_whole = type(listed) is list and len(districts) == len(listed) > 0
    return Inundation(
        code,
        f.maybe_text(kind, "name"),
        f.maybe_text(node, "description"),
        code == _WHOLE_SECTION and is_whole and all(district.city for district in districts),
        districts,
    )


def _read_district(node: Node) -> District:
    return District(
        _maybe_area(node, "city"),
        f.maybe_text(node, "name"),
        f.maybe_identifier(node, "code"),
        _maybe_area(node, "prefecture"),
        tuple(place for place in (f.maybe_text(node, "district") or "").split() if place != "-"),
    )


def _maybe_area(node: Node, key: str) -> Area | None:
    """The format lets a district go without the code of its city or prefecture."""
    area = f.maybe_child(node, key)
    return f.attempt(read_area, area) if area.get("code") is not None else None


def _read_rain(series: Node) -> list[Quantity]:
    return f.salvage(series, "items", _read_basin, read_periods(series))


def _read_basin(node: Node, periods: Periods) -> Quantity:
    values = f.salvage(node, "forecasts", _read_amount, periods)
    return Quantity("流域平均雨量", "mm", "timeline", values, f.maybe_text(node, "name"))


def _read_amount(node: Node, periods: Periods) -> Reading:
    reading = read_reading(node, periods)
    reading.text = period_of(node, periods).name
    return reading


def _read_flood_water(node: Node) -> FloodWater:
    return FloodWater(
        f.maybe_identifier(node, "code"),
        f.maybe_text(node, "name"),
        f.maybe_time(node, "dateTime"),
        f.maybe_text(node, "text"),
        f.salvage(node, "assumptions", _read_arrival),
    )


def _read_arrival(node: Node) -> Arrival:
    first, depth = f.maybe_child(node, "attainmentTime"), f.maybe_child(node, "floodDepth")
    return Arrival(
        f.maybe_text(node, "district"),
        f.maybe_time(first, "value"),
        f.maybe_time(f.maybe_child(node, "attainmentDeepestTime"), "value"),
        f.attempt(f.number, depth, "from"),
        f.attempt(f.number, depth, "to"),
        f.maybe_text(first, "dubious"),
    )


def _read_office(node: Node) -> RiverOffice:
    return RiverOffice(*(f.maybe_text(node, k) for k in ("type", "code", "name", "contact", "url")))
