"""Changes in the possibility of warnings. The short and week ranges are tracked apart."""

from handlers.codes import OTHER, RANKS
from handlers.events import Change, PossibilityDetail, PossibilityEvent
from handlers.parts import Area, RankedPeriod
from handlers.reports import Possibility, PossibilityArea, PossibilityReport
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
    still_ahead,
)

_RAISED = {"medium": 1, "high": 2}
_RANK_AT = (None, "medium", "high")
_QUANTITY_WORDS = {"rain": "雨量", "snow": "降雪量", "wind": "風速", "wave": "波高"}


def track_possibility(report: PossibilityReport, load: Load) -> Changes:
    changes = Changes(report.telegram)
    family = f"possibility-{report.range}"
    areas = {changes.key(family, area.code): area for area in report.areas if area.possibilities}
    records = load(list(areas))
    for key, area in areas.items():
        _track_area(report, changes, key, area, records.get(key) or Record())
    return changes


def _by_hazard(area: PossibilityArea) -> dict[str, Possibility]:
    """An unknown rank becomes a possibility of its own, under JMA's word for it."""
    by_hazard: dict[str, Possibility] = {}
    for found in area.possibilities:
        for period in found.periods:
            hazard, name = found.hazard, found.type
            if period.value not in RANKS:
                hazard, name = OTHER, f"{name}［{period.rank}］"
            # A hazard's periods may be spread over several series.
            empty = Possibility(name, hazard, [], found.text)
            by_hazard.setdefault(hazard_key_of(hazard, name), empty).periods.append(period)
    return by_hazard


def _level(period: RankedPeriod) -> int:
    return _RAISED.get(period.rank, 0) if period.value in RANKS else 1


def _hazard_state(changes: Changes, found: Possibility) -> HazardState:
    """The variant is the rank's word, if no table has it."""
    raised = [(seconds(p.start), seconds(p.end), _level(p)) for p in found.periods if _level(p)]
    spans, first = still_ahead(raised, 0), found.periods[0]
    top = max((span[2] for span in spans), default=0)
    variant = "" if first.value in RANKS else first.rank
    return HazardState(
        top, found.type, changes.issued, changes.head.type, variant, spans, digest(found.text)
    )


def _track_area(
    report: PossibilityReport, changes: Changes, key: str, area: PossibilityArea, record: Record
) -> None:
    head = report.telegram
    if head.type == "VPFD60" and "VPFD61" in record.statements:
        return
    by_hazard = _by_hazard(area)
    hazards = {hazard_key: _hazard_state(changes, found) for hazard_key, found in by_hazard.items()}
    raised = {hazard_key: state for hazard_key, state in hazards.items() if state.level}
    if not record.admit(head.type, changes.statement(hazards, whole=not report.problems)):
        return
    changes.records[key] = record
    window = min(seconds(period.start) for found in by_hazard.values() for period in found.periods)
    # An unknown rank may well be higher than a known one, so nothing is lowered beside it.
    in_doubt = {
        hazard_key_of(found.hazard, found.type)
        for found in area.possibilities
        if any(period.value not in RANKS for period in found.periods)
    }
    for hazard_key in sorted({*record.announced, *raised}):
        before, after, found = (
            record.announced.get(hazard_key),
            raised.get(hazard_key),
            by_hazard.get(hazard_key),
        )
        if found is None and report.problems:
            continue
        remaining = still_ahead(before.spans, window) if before else ()
        was = max((span[2] for span in remaining), default=0)
        change: Change | None = direction(was, after.level if after else 0)
        if change in ("cleared", "downgraded") and hazard_key in in_doubt:
            continue
        if not change and before and after and before.source == after.source:
            is_corrected = head.is_correction and before.digest != after.digest
            change = "updated" if remaining != after.spans or is_corrected else None
        if after:
            record.announced[hazard_key] = after
        else:
            del record.announced[hazard_key]
        changes.expiry[f"{key}/{hazard_key}"] = after.spans[-1][1] if after else 0
        if change and (state := after or before):
            previous_rank = (before.variant or _RANK_AT[was]) if before and was else None
            detail = _detail(report, area, found, previous_rank)
            place = Area(area.code, area.name)
            changes.emit(
                PossibilityEvent, key, hazard_key, place, state, notice_move(change), detail
            )


def _detail(
    report: PossibilityReport, area: PossibilityArea, found: Possibility | None, was: str | None
) -> PossibilityDetail:
    if found is None:
        return PossibilityDetail(report.range, "low", was, [], None, [])
    ranks = [period.rank for period in found.periods]
    rank = next((rank for rank in RANKS.values() if rank in ranks), ranks[0])
    word = _QUANTITY_WORDS.get(found.hazard)
    quantities = [quantity for quantity in area.quantities if word and word in quantity.type]
    return PossibilityDetail(report.range, rank, was, found.periods, found.text, quantities)
