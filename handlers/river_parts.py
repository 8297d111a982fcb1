"""The small types that river reports and flood events are made of."""

from datetime import datetime
from typing import Literal

from handlers.codes import Severity
from handlers.parts import Area, Part

Breach = Literal["imminent", "occurred"]


class RiverKind(Part):
    """These codes are not those of warnings: 10 is a lift."""

    code: str
    name: str
    severity: Severity
    condition: str | None = None


class Station(Part):
    code: str
    name: str
    location: str | None = None


class RiverText(Part):
    """JMA's main text on some gauges, and the alert level that it starts with."""

    text: str | None
    rivers: list[Area]
    stations: list[Station]
    alert_level: int | None = None


class District(Part):
    """Places in one municipality, listed under a gauge or a breach."""

    city: Area | None
    name: str | None = None
    code: str | None = None
    prefecture: Area | None = None
    places: tuple[str, ...] = ()


class Inundation(Part):
    """What may be flooded. It `is_full` unless it is damaged, or is only about a breach."""

    code: str | None
    name: str | None
    description: str | None
    is_full: bool
    districts: list[District]


class WaterLevel(Part):
    """`level` is the mark that the water has reached, which is not the alert level."""

    time: datetime
    value: float | None
    level: float | None = None
    condition: str | None = None
    name: str | None = None


class Criterion(Part):
    type: str
    value: float | None
    unit: str | None = None
    condition: str | None = None


class RiverGauge(Part):
    """`type` is 水位 or 流量. The first of `levels` is observed, and the rest are forecast."""

    code: str
    name: str
    location: str | None = None
    alert_level: int | None = None
    type: str | None = None
    unit: str | None = None
    levels: list[WaterLevel] = []
    criteria: list[Criterion] = []


class GaugeReference(Part):
    code: str
    name: str
    location: str | None
    districts: tuple[str, ...]
    stretches: tuple[str, ...]
    criteria: list[Criterion]


class Arrival(Part):
    """When flood water may reach a place, and how deep it may get, in metres."""

    place: str | None
    time: datetime | None = None
    deepest_time: datetime | None = None
    depth_from: float | None = None
    depth_to: float | None = None
    dubious: str | None = None


class FloodWater(Part):
    code: str | None
    name: str | None
    time: datetime | None
    text: str | None
    arrivals: list[Arrival]


class RiverOffice(Part):
    type: str | None
    code: str | None
    name: str | None
    contact: str | None
    url: str | None


class River(Part):
    """One section of a river, as it bears on one area."""

    code: str
    name: str
    severity: Severity
    alert_level: int | None
    kind: str
    issued_at: datetime
    headline: str | None = None
    texts: tuple[str, ...] = ()
    gauges: list[RiverGauge] = []
    breach: Breach | None = None
    breach_place: str | None = None
    districts: tuple[str, ...] = ()


class FloodNotice(Part):
    """A line of VPWW54's notice. It names rivers at level 4 or 5, but not their municipalities."""

    text: str
    severity: Severity
    rivers: tuple[str, ...]
