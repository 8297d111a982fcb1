"""Reports and stored state in, events and new state out. No I/O and no clock."""

from collections.abc import Callable
from typing import Any

from handlers.reports import (
    BulletinReport,
    EarlyReport,
    HeatReport,
    OutlookReport,
    PossibilityReport,
    Report,
    RiverReport,
    TornadoReport,
    WarningReport,
)
from worker.tracking.bulletins import track_bulletin
from worker.tracking.floods import track_river
from worker.tracking.forecasts import track_early, track_outlook
from worker.tracking.heat import track_heat
from worker.tracking.possibility import track_possibility
from worker.tracking.state import Changes, Load
from worker.tracking.tornadoes import track_tornado
from worker.tracking.warnings import track_warnings

_TRACKERS: dict[type[Report], Callable[[Any, Load], Changes]] = {
    WarningReport: track_warnings,
    RiverReport: track_river,
    PossibilityReport: track_possibility,
    EarlyReport: track_early,
    BulletinReport: track_bulletin,
    TornadoReport: track_tornado,
    HeatReport: track_heat,
    OutlookReport: track_outlook,
}


def track(report: Report, load: Load) -> Changes:
    return _TRACKERS[type(report)](report, load)
