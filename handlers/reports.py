"""Whole telegrams, normalised. `keiho decode` prints these."""

from datetime import date, datetime
from typing import Literal

from msgspec import Struct

from handlers.codes import Severity
from handlers.parts import (
    Area,
    Bound,
    Note,
    Observation,
    OtherKind,
    Part,
    Period,
    Property,
    Quantity,
    RankedPeriod,
    Risk,
    RoughTime,
)
from handlers.river_parts import (
    Breach,
    FloodWater,
    GaugeReference,
    Inundation,
    RiverGauge,
    RiverKind,
    RiverOffice,
    RiverText,
)


class Head(Struct, gc=False):
    type: str
    schema: str
    control_title: str
    title: str
    status: str
    drill: bool
    info_type: str
    office: str
    publishing_offices: tuple[str, ...]
    sent_at: datetime
    issued_at: datetime
    target_at: datetime | None
    target_dubious: str | None
    target_duration: str | None
    valid_until: datetime | None
    event_id: str | None
    serial: str | None
    info_kind: str | None
    info_kind_version: str | None
    headline: str | None

    @property
    def is_correction(self) -> bool:
        return self.info_type == "訂正"

    @property
    def is_cancellation(self) -> bool:
        return self.info_type == "取消"


class Report(Struct, kw_only=True, tag_field="report"):
    """`problems` names the malformed items left out; `unknown` the codes that no table has."""

    telegram: Head
    notice: str | None = None
    problems: list[str] = []
    unknown: list[str] = []


class Kind(Part):
    code: str
    name: str
    hazard: str
    severity: Severity
    status: str
    condition: str | None = None
    attentions: tuple[str, ...] = ()
    additions: tuple[str, ...] = ()
    last_kind: OtherKind | None = None
    next_kinds: list[OtherKind] = []
    properties: list[Property] = []
    issued_at: datetime | None = None

    @property
    def is_lifted(self) -> bool:
        return self.status == "解除"


class WarnedArea(Part):
    """`damaged` means that a kind was unreadable, so an absent hazard proves nothing."""

    code: str
    name: str
    kinds: list[Kind]
    change_status: str | None = None
    full_status: str | None = None
    editing_mark: bool | None = None
    condition: str | None = None
    issued_at: datetime | None = None
    location: str | None = None
    city_names: tuple[str, ...] = ()
    damaged: bool = False


class KindForecast(Part):
    code: str
    name: str
    risks: list[Risk]
    quantities: list[Quantity]


class CityForecast(Part):
    code: str
    name: str
    kinds: list[KindForecast]


class WarningSeries(Part):
    periods: list[Period]
    cities: list[CityForecast]


class Gauge(Part):
    name: str
    location: str | None
    stretches: tuple[str, ...]
    levels: list[Quantity]


class CoastReference(Part):
    code: str
    name: str
    location: str | None
    city_names: tuple[str, ...]
    city_codes: tuple[str, ...]
    stretches: tuple[str, ...]
    gauges: list[Gauge]


class WarningReport(Report, kw_only=True, tag="warning"):
    prefectures: list[WarnedArea]
    regions: list[WarnedArea]
    areas: list[WarnedArea]
    cities: list[WarnedArea]
    coast_sections: list[WarnedArea]
    coast_references: list[CoastReference]
    time_series: list[WarningSeries]
    comments: list[Note]
    offices: list[Note]


class RiverReport(Report, kw_only=True, tag="river"):
    """A cancellation has no `kind`. Only XML has `rivers` and `prefectures`."""

    section: Area
    kind: RiverKind | None
    breach: Breach | None
    breach_place: str | None
    rivers: list[Area]
    prefectures: list[Area]
    main_texts: list[RiverText]
    inundations: list[Inundation]
    gauges: list[RiverGauge]
    rain_time: datetime | None
    rain_text: str | None
    rain: list[Quantity]
    flood_waters: list[FloodWater]
    references: list[GaugeReference]
    offices: list[RiverOffice]


class Possibility(Part):
    type: str
    hazard: str
    periods: list[RankedPeriod]
    text: str | None = None


class PossibilityArea(Part):
    code: str
    name: str
    possibilities: list[Possibility]
    quantities: list[Quantity]


class PossibilityReport(Report, kw_only=True, tag="possibility"):
    range: Literal["short", "week"]
    periods: list[list[Period]]
    areas: list[PossibilityArea]


class MainText(Part):
    text: str
    zones: list[Area]


class EarlyForecast(Part):
    type: str
    hazard: str
    probability: Bound | None
    threshold: Bound | None
    zones: list[Area]


class EarlyReport(Report, kw_only=True, tag="early_weather"):
    target: Area | None
    target_time: RoughTime
    duration: str
    start: datetime
    end: datetime
    main_texts: list[MainText]
    forecasts: list[EarlyForecast]


class Flag(Part):
    """A bulletin's word on one area. VPOA50 also lists areas that it does not flag."""

    area: Area
    name: str
    hazard: str
    flagged: bool
    code: str | None = None
    status: str | None = None


class BulletinReport(Report, kw_only=True, tag="bulletin"):
    flags: list[Flag]
    observations: list[Observation]
    comments: list[Note] = []


class TornadoReport(Report, kw_only=True, tag="tornado"):
    """`sightings` are forecast areas, as are `regions`."""

    name: str
    valid_until: datetime
    sightings: list[Area]
    targets: list[Flag]
    regions: list[Flag]
    areas: list[Flag]
    cities: list[Flag]


class HeatReport(Report, kw_only=True, tag="heat"):
    area: Area
    name: str
    day: date
    valid_until: datetime
    text: str | None


class OutlookCity(Part):
    code: str
    name: str
    properties: list[Property]


class OutlookReport(Report, kw_only=True, tag="outlook"):
    periods: list[list[Period]]
    cities: list[OutlookCity]
