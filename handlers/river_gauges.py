"""A river telegram tells of each gauge in three places: its text, its levels and its marks."""

import re
from datetime import datetime

from handlers import fields as f
from handlers.codes import alert_level
from handlers.faults import Fault
from handlers.fields import Node
from handlers.properties import read_area
from handlers.river_parts import (
    Criterion,
    GaugeReference,
    RiverGauge,
    RiverText,
    Station,
    WaterLevel,
)

_Times = dict[str, tuple[datetime, str | None]]


def read_text(node: Node) -> RiverText:
    text = f.maybe_text(node, "text")
    prefix = re.match("【警戒レベル.", text or "")
    return RiverText(
        text,
        f.salvage(node, "rivers", read_area),
        f.salvage(node, "stations", _read_station),
        alert_level(prefix[0]) if prefix else None,
    )


def _read_station(node: Node) -> Station:
    area = read_area(node)
    return Station(area.code, area.name, f.maybe_text(node, "location"))


def read_reference(node: Node) -> GaugeReference:
    station = _read_station(node)
    return GaugeReference(
        station.code,
        station.name,
        station.location,
        tuple((f.maybe_text(node, "district") or "").split()),
        f.texts(node, "sections"),
        f.salvage(node, "criteria", _read_criterion),
    )


def _read_criterion(node: Node) -> Criterion:
    value, condition = f.number(node, "value"), f.maybe_text(node, "condition")
    return Criterion(f.text(node, "type"), value, f.maybe_text(node, "unit"), condition)


def read_gauges(
    water: Node, texts: list[RiverText], references: list[GaugeReference]
) -> list[RiverGauge]:
    """Every gauge that has levels or a text. Samples reuse a code, so the name counts too."""
    gauges = [gauge for series in f.salvage(water, "timeSeries", _read_series) for gauge in series]
    known = {(gauge.code, gauge.name): gauge for gauge in gauges}
    for text in texts:
        for one in text.stations:
            if (one.code, one.name) not in known:
                known[one.code, one.name] = RiverGauge(one.code, one.name, one.location)
                gauges.append(known[one.code, one.name])
            gauge = known[one.code, one.name]
            gauge.alert_level = max(gauge.alert_level or 0, text.alert_level or 0) or None
    for reference in references:
        if (reference.code, reference.name) in known:
            known[reference.code, reference.name].criteria = reference.criteria
    return gauges


def _read_series(series: Node) -> list[RiverGauge]:
    times = dict(f.salvage(series, "timeDefines", _read_time))
    return f.salvage(series, "items", _read_gauge, times)


def _read_time(node: Node) -> tuple[str, tuple[datetime, str | None]]:
    return f.identifier(node, "timeId"), (f.time(node, "dateTime"), f.maybe_text(node, "name"))


def _read_gauge(node: Node, times: _Times) -> RiverGauge:
    station = _read_station(node)
    gauge = RiverGauge(station.code, station.name, station.location)
    gauge.type = f.maybe_text(node, "type")
    gauge.levels = f.salvage(node, "forecasts", _read_level, times, gauge)
    return gauge


def _read_level(node: Node, times: _Times, gauge: RiverGauge) -> WaterLevel:
    if (identity := f.identifier(node, "refId")) not in times:
        raise Fault(node, "refId", "the id of a time in its series")
    gauge.unit = gauge.unit or f.maybe_text(node, "unit")
    time, name = times[identity]
    value, level = f.attempt(f.number, node, "value"), f.attempt(f.number, node, "level")
    return WaterLevel(time, value, level, f.maybe_text(node, "condition"), name)
