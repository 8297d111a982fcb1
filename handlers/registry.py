"""The telegram types that keiho reads: one row for each."""

import unicodedata
from collections.abc import Callable
from functools import partial
from typing import Literal, NamedTuple

from lxml.etree import _Element

from handlers import (
    bulletin,
    early,
    heat,
    outlook,
    possibility,
    record_rain,
    river,
    river_xml,
    tornado,
    warning,
    warning_xml,
)
from handlers.codes import (
    BULLETIN_HAZARDS,
    EARLY_HAZARDS,
    KINDS,
    OTHER,
    OWN_TYPE,
    RANK_HAZARDS,
    RISK_HAZARDS,
)
from handlers.fields import Node
from handlers.reports import Head, Report


class Handler(NamedTuple):
    schema: str
    event_type: str
    normalise: Callable[[Head, Node], Report]
    from_xml: Callable[[_Element], Node]
    # Whether it reads a 取消. Bulletins all do.
    is_cancellable: bool = False


_WARNING = Handler("weather-warning", "warning", warning.normalise, warning_xml.from_xml)
_RECORD_RAIN = Handler("weather-warning", "bulletin", record_rain.normalise, record_rain.from_xml)
_BULLETIN = Handler("weather-commentary", "bulletin", bulletin.normalise, bulletin.from_xml)
_RIVER = Handler(
    "weather-river-flood", "warning", river.normalise, river_xml.from_xml, is_cancellable=True
)
_TORNADO = Handler("weather-tornado", "bulletin", tornado.normalise, tornado.from_xml)
_HEAT = Handler("weather-information", "bulletin", heat.normalise, heat.from_xml)
_EARLY = Handler("weather-early", "early_weather", early.normalise, early.from_xml)
_OUTLOOK = Handler("weather-warning-timeseries", "outlook", outlook.normalise, outlook.from_xml)
_POSSIBILITY = Handler(
    "forecast-warning-possibility", "possibility", possibility.normalise, possibility.from_xml
)


WEATHER, FORECAST = "telegram.weather", "telegram.forecast"


class TelegramType(NamedTuple):
    """All that the feeds and the intake know of a type."""

    # A telegram does not hold its type code, so it is known by its Control/Title.
    title: str
    handler: Handler
    # The hazards that its events can have.
    hazards: frozenset[str]
    # DMDATA's classification, each of which is a contract of its own.
    contract: str = WEATHER
    # Which of JMA's indexes lists it, and the area that a file with an office's code may cover.
    listed_in: str = "extra"
    covers: Literal["office", "office and annex", "prefecture", "region", "nation"] = "office"
    # After a gap, urgent types are fetched first, and step by step.
    is_urgent: bool = True
    # It runs to megabytes, so it is read in a lane of its own.
    is_bulky: bool = False
    # What tells the present after a long gap: the snapshot, each office's newest, all recent, or
    # the newest of each section of a river, told apart by title.
    recovered_from: Literal["snapshot", "newest", "recent", "sections"] = "snapshot"
    # The type that makes this one needless, once an office issues it.
    successor: str | None = None
    # How long it waits for its successor, where JMA sends the two as a pair.
    wait_seconds: float = 0
    # How long after it was sent it may still describe the present.
    lasts_seconds: float = 7 * 86400


def _or_other(*hazards: str) -> frozenset[str]:
    return frozenset((*hazards, OTHER))


def _group(code: str, label: str) -> dict[str, TelegramType]:
    hazards = frozenset(hazard for hazard, own in OWN_TYPE.items() if own == code)
    return {code: TelegramType(f"気象警報・注意報（Ｒ０６）（{label}）", _WARNING, hazards)}


_WARNED = frozenset(hazard for hazard, _ in KINDS.values())
_forecast = partial(TelegramType, listed_in="regular", is_urgent=False, recovered_from="newest")
_ranks = partial(
    _forecast,
    handler=_POSSIBILITY,
    hazards=_or_other(*RANK_HAZARDS.values()),
    contract=FORECAST,
    covers="office and annex",
)
_bulletin = partial(TelegramType, covers="prefecture", recovered_from="recent", lasts_seconds=3600)

# A link has one prefecture's code, though its section may reach several.
_RIVERS = TelegramType(
    "指定河川洪水予報",
    _RIVER,
    frozenset({"flood"}),
    covers="nation",
    recovered_from="sections",
    lasts_seconds=3 * 86400,
)

SNAPSHOT = "VPWS50"
TELEGRAMS: dict[str, TelegramType] = {
    **_group("VPWW55", "大雨"),
    **_group("VPWW56", "土砂"),
    **_group("VPWW57", "高潮"),
    **_group("VPWW58", "暴風"),
    **_group("VPWW59", "波浪"),
    **_group("VPWW60", "大雪"),
    **_group("VPWW61", "その他注意報"),
    SNAPSHOT: TelegramType(
        "気象警報・注意報（Ｒ０６）（集約通報）",
        _WARNING,
        frozenset(OWN_TYPE),
        listed_in="regular",
        covers="nation",
        is_bulky=True,
    ),
    **{f"VXKO{number}": _RIVERS for number in range(50, 90)},
    "VPOA50": _bulletin(
        "記録的短時間大雨情報",
        _RECORD_RAIN,
        _or_other("record_rain"),
        successor="VPBS50",
        wait_seconds=3,
    ),
    "VPBS50": _bulletin("府県気象防災速報", _BULLETIN, _or_other(*BULLETIN_HAZARDS.values())),
    "VPHW50": _bulletin(
        "竜巻注意情報", _TORNADO, frozenset({"tornado"}), successor="VPHW51", wait_seconds=3
    ),
    "VPHW51": _bulletin(
        "竜巻注意情報（目撃情報付き）", _TORNADO, frozenset({"tornado"}), lasts_seconds=5400
    ),
    "VPFT50": _bulletin(
        heat.NAME, _HEAT, frozenset({"heatstroke"}), is_urgent=False, lasts_seconds=32 * 3600
    ),
    "VPFD61": _ranks("早期注意情報（明後日まで）"),
    "VPFD60": _ranks("警報級の可能性（明日まで）", successor="VPFD61"),
    "VPFW60": _ranks("警報級の可能性（明後日以降）", covers="prefecture"),
    "VPAW51": _forecast(
        "早期天候情報",
        _EARLY,
        _or_other(*EARLY_HAZARDS.values()),
        listed_in="extra",
        covers="region",
    ),
    # It has a copy of the rivers' floods, which no snapshot does.
    "VPWW54": TelegramType(
        "気象警報・注意報（Ｈ２７）", _WARNING, _WARNED, recovered_from="newest"
    ),
    "VPWP50": _forecast(
        "気象警報・注意報時系列情報（Ｒ０６）",
        _OUTLOOK,
        _or_other(*RISK_HAZARDS.values()),
        is_bulky=True,
    ),
}
SCHEMAS = frozenset(row.handler.schema for row in TELEGRAMS.values())

# Of the types that share a title, the first stands for all, whichever a feed names.
_BY_TITLE = {
    unicodedata.normalize("NFKC", row.title): code for code, row in reversed(TELEGRAMS.items())
}
# DMDATA's list of telegrams gives VPFD61 this title.
_BY_TITLE["早期注意情報(明日まで)(R06)"] = "VPFD61"
# Its JSON Schema fixes no title, but no other telegram has this version.
BY_SCHEMA_VERSION = {("forecast-warning-possibility", "1.1.0"): "VPFD61"}


def type_of(control_title: str) -> str | None:
    return _BY_TITLE.get(unicodedata.normalize("NFKC", control_title))


def event_type_of(telegram_type: str) -> str:
    return TELEGRAMS[telegram_type].handler.event_type


def is_bulky(telegram_type: str | None) -> bool:
    """A feed may name any type, or none. What keiho does not read must delay nothing."""
    row = TELEGRAMS.get(telegram_type or "")
    return row.is_bulky if row else telegram_type is not None
