"""Cuts a nationwide report into parts, so that a warning never waits for all of it to be stored."""

from collections import defaultdict

from msgspec.structs import replace

from handlers.codes import LEVEL
from handlers.reports import Report, WarnedArea, WarningReport
from worker.areas.codes import city_of

# More than any prefecture has.
_MOST_UNCUT = 200
_SLICE_CITIES = 20


def slices(report: Report) -> list[Report]:
    """The gravest cities first, as each part may be sent before the next is stored."""
    if not isinstance(report, WarningReport) or len(report.cities) <= _MOST_UNCUT:
        return [report]
    # The parts of a split city are tracked together.
    wholes = defaultdict(list)
    for city in report.cities:
        wholes[city_of(city.code)].append(city)
    ordered = sorted(wholes.values(), key=_gravity, reverse=True)
    return [
        replace(report, cities=[part for whole in ordered[at:][:_SLICE_CITIES] for part in whole])
        for at in range(0, len(ordered), _SLICE_CITIES)
    ]


def _gravity(parts: list[WarnedArea]) -> int:
    kinds = (kind for part in parts for kind in part.kinds if not kind.is_lifted)
    return max((LEVEL[kind.severity] for kind in kinds), default=0)
