"""What a warning telegram says about each municipality, and the detail that it gives."""

from collections import defaultdict
from functools import cached_property, lru_cache

import msgspec

from handlers.codes import HAZARDS, KINDS, LEVEL, severity_in
from handlers.events import WarningDetail
from handlers.flood_notice import flood_notices
from handlers.parts import OtherKind
from handlers.registry import SNAPSHOT
from handlers.reports import Kind, KindForecast, WarnedArea, WarningReport
from worker.areas.codes import city_of
from worker.tracking.precedence import SNAPSHOT_LAG_SECONDS
from worker.tracking.state import Changes, HazardState, Statement, digest, hazard_key_of, seconds

# A snapshot's "none" row bears a time. If that is older than a telegram in hand, the snapshot has
# probably missed the telegram, so it is believed only after a whole further cycle.
_DATED_NONE_LAG_SECONDS = 600
_OPEN_ENDED = 2**40

# Wind and snowstorm are one family: JMA swaps either for the other.
_FAMILIES = {names[0]: hazard for hazard, names in HAZARDS.items()} | dict.fromkeys(
    ("暴風雪", "風雪", "強風"), "wind"
)


def hazard_key_of_kind(kind: Kind | OtherKind) -> str:
    return kind.hazard if kind.code in KINDS else hazard_key_of(kind.hazard, kind.code)


def stated_previous(kind: Kind) -> int:
    """The level before this one, by the telegram's own account."""
    if kind.status in ("継続", "解除"):
        return LEVEL[kind.severity]
    if last := kind.last_kind:
        return LEVEL[last.severity] if last.hazard == kind.hazard else 0
    was, switched, _ = kind.status.partition("から")
    return LEVEL[severity_in(was)] if switched else 0


def successor(city: WarnedArea, hazard_key: str, name: str) -> str | None:
    """The kind that took this one's place, as when a gale turns into a snowstorm."""
    family = _family(name)
    for kind in city.kinds:
        if not kind.is_lifted and hazard_key_of_kind(kind) != hazard_key:
            follows = kind.last_kind and hazard_key_of_kind(kind.last_kind) == hazard_key
            if follows or (family and _family(kind.name) == family):
                return kind.name
    return None


@lru_cache(256)
def _family(name: str) -> str | None:
    return next((family for word, family in _FAMILIES.items() if word in name), None)


def _level(kind: Kind) -> int:
    return 0 if kind.is_lifted else LEVEL[kind.severity]


def kinds_by_hazard(city: WarnedArea) -> dict[str, Kind]:
    """If a hazard is listed twice, the worse entry stands."""
    kinds = city.kinds if len(city.kinds) < 2 else sorted(city.kinds, key=_level)
    return {hazard_key_of_kind(kind): kind for kind in kinds}


class WarningSource:
    def __init__(self, report: WarningReport, changes: Changes) -> None:
        self._report, self._changes, self._type = report, changes, report.telegram.type
        self.may_have_lost_notice = bool(report.problems) and report.notice is None

    def cities(self) -> list[WarnedArea]:
        """A municipality listed twice has the kinds of both entries."""
        cities: dict[str, WarnedArea] = {}
        for city in self._report.cities:
            if first := cities.get(city.code):
                kinds, damaged = first.kinds + city.kinds, first.damaged or city.damaged
                city = msgspec.structs.replace(first, kinds=kinds, damaged=damaged)
            cities[city.code] = city
        return list(cities.values())

    def statement(self, city: WarnedArea, kinds: dict[str, Kind]) -> Statement:
        hazards = {hazard_key: self._hazard_state(city, kind) for hazard_key, kind in kinds.items()}
        statement = self._changes.statement(hazards, whole=not city.damaged)
        if self._type == SNAPSHOT:
            dated = seconds(city.issued_at) if city.issued_at else 0
            lag = _DATED_NONE_LAG_SECONDS if dated and not hazards else SNAPSHOT_LAG_SECONDS
            times = [state.since for state in hazards.values()]
            statement.none_since = dated
            statement.known_until = max(statement.issued - lag, dated, *times)
        return statement

    def _hazard_state(self, city: WarnedArea, kind: Kind) -> HazardState:
        state = HazardState(
            _level(kind), kind.name, self._changes.issued, self._type, kind.condition or ""
        )
        for coming in kind.next_kinds:
            state.variant += (
                f"|{coming.code},{coming.condition},{coming.time and coming.time.value}"
            )
        for found in kind.properties:
            for grade in found.expected:
                if grade.start and (level := LEVEL[grade.severity]):
                    end = seconds(grade.end) if grade.end else _OPEN_ENDED
                    state.spans += ((seconds(grade.start), end, level),)
        if self._type == SNAPSHOT:
            own_time = kind.issued_at or city.issued_at
            state.since = seconds(own_time) if own_time else state.since - SNAPSHOT_LAG_SECONDS
        else:
            forecasts = self._forecasts.get((city.code, kind.code))
            state.digest = digest(kind.attentions, kind.additions, kind.properties, forecasts)
        if kind.hazard == "flood" and state.level >= LEVEL["warning"]:
            state.notices = tuple(notice.text for notice in flood_notices(self._report.notice))
        return state

    def detail(self, city: WarnedArea, kind: Kind | None) -> WarningDetail:
        parts = self._city_parts.get(city_of(city.code), ())
        if kind is None:
            return WarningDetail(city_parts=parts)
        report = self._report
        detail = WarningDetail(
            kind.code, kind.status, kind.condition, kind.attentions, kind.additions, kind.next_kinds
        )
        detail.city_parts = parts
        for forecast in self._forecasts.get((city.code, kind.code), ()):
            detail.risks += forecast.risks
            detail.quantities += forecast.quantities
        for found in kind.properties:
            detail.risks += found.risks
            detail.quantities += found.quantities
            detail.expected += found.expected
        for note in report.comments:
            if note.type and note.type.startswith(kind.name):
                detail.comments.append(note)
        if kind.hazard == "storm_surge":
            detail.coast_sections = [s for s in report.coast_sections if city.name in s.city_names]
        return detail

    @cached_property
    def _forecasts(self) -> dict[tuple[str, str], list[KindForecast]]:
        found = defaultdict(list)
        for series in self._report.time_series:
            for city in series.cities:
                for forecast in city.kinds:
                    found[city.code, forecast.code].append(forecast)
        return found

    @cached_property
    def _city_parts(self) -> dict[str, tuple[str, ...]]:
        """The area table may predate a split, so each event tells how its city is divided."""
        parts = defaultdict(list)
        for city in self._report.cities:
            if (whole := city_of(city.code)) != city.code:
                parts[whole].append(city.code)
        return {whole: tuple(codes) for whole, codes in parts.items()}
