"""Tornado notices: each is told once, whichever of VPHW50 and VPHW51 brings it first."""

import re

from handlers.codes import LEVEL
from handlers.parts import Area
from handlers.reports import Flag, TornadoReport
from worker.areas.atlas import Atlas
from worker.tracking.lapsing import announce, lapses_at
from worker.tracking.state import Changes, HazardState, Load, Record, digest, seconds

_HAZARD = "tornado"
_FLAGGED, _SIGHTED = LEVEL["advisory"], LEVEL["warning"]


def track_tornado(report: TornadoReport, load: Load) -> Changes:
    head, changes = report.telegram, Changes(report.telegram)
    levels = {changes.key("bulletin", f"tornado/{a.code}"): (a, n) for a, n in _levels(report)}
    records = load(list(levels))
    # Tokyo's islands have notices of their own, and are listed as unaffected in the mainland's.
    series = re.sub("(気象防災速報|竜巻).*", "", head.title)
    may_withdraw = (head.is_correction or head.is_cancellation) and not report.problems
    for key, (area, level) in levels.items():
        record = records.get(key) or Record()
        told, state = record.announced.get(_HAZARD), None
        if level:
            state = _state(report, series, level, told)
        elif not may_withdraw or (told and told.variant != series):
            continue
        if record.admit(series, changes.statement({_HAZARD: state} if state else {})):
            announce(changes, key, record, _HAZARD, area, state)
    return changes


def place_sightings(report: TornadoReport, atlas: Atlas) -> None:
    """Where the table knows a sighting's forecast area, its flagged municipalities replace it."""
    flagged, placed = [flag.area for flag in report.cities if flag.flagged], []
    for area in report.sightings:
        region = atlas.place(area.code)
        inside = [city for city in flagged if atlas.touch(region, atlas.place(city.code))]
        placed += inside if inside and not region.guessed else [area]
    report.sightings = placed


def _levels(report: TornadoReport) -> list[tuple[Area, int]]:
    """A sighting that is not placed is told for its forecast area, unless that is everywhere."""
    regions = [] if _hides_sightings(report) else [flag.area for flag in report.regions]
    if report.telegram.is_cancellation:
        return [(flag.area, 0) for flag in (*report.regions, *report.cities)]
    sighted = {area.code for area in report.sightings}
    flagged = {flag.area.code for flag in report.regions if flag.flagged}
    is_everywhere = bool(flagged) and flagged <= sighted and not report.problems
    cities = {flag.area.code: flag for flag in report.cities}

    def level_of(flag: Flag) -> int:
        return _SIGHTED if is_everywhere or flag.area.code in sighted else _FLAGGED

    return [
        *(
            (area, _SIGHTED)
            for area in report.sightings
            if not (is_everywhere or area.code in cities)
        ),
        *((area, 0) for area in regions if area.code not in sighted),
        *((flag.area, level_of(flag) if flag.flagged else 0) for flag in report.cities),
    ]


def _hides_sightings(report: TornadoReport) -> bool:
    """VPHW50 tells that there was a sighting, but not where."""
    return "【目撃情報あり】" in (report.telegram.headline or "") and not report.sightings


def _state(report: TornadoReport, series: str, level: int, told: HazardState | None) -> HazardState:
    head = report.telegram
    issued = seconds(head.issued_at)
    if told and lapses_at(told) > issued:
        is_twin = told.since == issued and not head.is_correction
        if is_twin or report.problems or _hides_sightings(report):
            level = max(level, told.level)
    spans = ((issued, seconds(report.valid_until), level),)
    return HazardState(level, report.name, issued, head.type, series, spans, digest(head.headline))
