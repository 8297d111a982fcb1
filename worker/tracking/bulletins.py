"""Bulletins: each is announced once, whichever of VPOA50 and VPBS50 brings it first."""

from handlers.codes import LEVEL
from handlers.events import BulletinDetail, BulletinEvent
from handlers.parts import Area
from handlers.reports import BulletinReport, Head
from worker.tracking.state import (
    Changes,
    HazardState,
    Load,
    Move,
    Record,
    digest,
    hazard_key_of,
    seconds,
)

# A bulletin is never lifted, so it is shown as current for this long.
SHOWN_SECONDS = 3 * 3600

_ISSUED: Move = "issued", "none", "urgent"
_UPDATED: Move = "updated", "urgent", "urgent"
_RETRACTED: Move = "retracted", "urgent", "none"

# Statements are kept by source and serial. A cancellation holds for both formats.
_CANCELLATION = "cancellation"


def track_bulletin(report: BulletinReport, load: Load) -> Changes:
    head, changes = report.telegram, Changes(report.telegram)
    keys = [changes.key("bulletin", identity) for identity in _identities(report)]
    records = load(keys)
    key = next((key for key in keys if key in records), keys[0])
    record = records.get(key) or Record()
    hazards, is_first = _hazard_states(report), not record.statements
    source = f"{_CANCELLATION if head.is_cancellation else head.type}#{head.serial or ''}"
    if not head.is_cancellation and _is_cancelled(head, record):
        return changes
    if not record.admit(source, changes.statement(hazards, whole=not report.problems)):
        return changes
    changes.records[key], announced = record, record.announced

    def emit(hazard_key: str, state: HazardState, move: Move) -> None:
        area = Area(_parts(hazard_key)[1], state.area_name)
        detail = BulletinDetail(head.event_id, head.serial, report.observations)
        changes.emit(BulletinEvent, key, hazard_key, area, state, move, detail)
        changes.expiry[f"{key}/{hazard_key}"] = changes.issued + SHOWN_SECONDS

    amended = _amended_by(head, announced)
    if head.is_cancellation:
        for hazard_key, state in (hazards if is_first else amended).items():
            announced.pop(hazard_key, None)
            emit(hazard_key, state, _RETRACTED)
        return changes
    # The formats name different areas, so a twin is known by its hazard alone.
    told = {
        _parts(hazard_key)[0] for hazard_key, state in announced.items() if _is_twin(head, state)
    }
    for hazard_key, state in hazards.items():
        before = announced.get(hazard_key)
        if _parts(hazard_key)[0] in told or (before and before.since > state.since):
            continue
        announced[hazard_key] = state
        if before is None or (not head.is_correction and _is_sequel(before, state)):
            emit(hazard_key, state, _ISSUED)
        elif before.digest != state.digest:
            emit(hazard_key, state, _UPDATED)
    if head.is_correction and not report.problems:
        for hazard_key in sorted(amended.keys() - hazards.keys()):
            if amended[hazard_key].source == head.type:
                emit(hazard_key, announced.pop(hazard_key), _RETRACTED)
    return changes


def _identities(report: BulletinReport) -> list[str]:
    """The names that its record may have. Record rain's EventID has a K in VPBS50 alone."""
    head = report.telegram
    own = head.event_id or f"{head.office}@{seconds(head.issued_at)}"
    paired = f"K{own.removeprefix('K')}"
    if head.type == "VPOA50" or any(flag.hazard == "record_rain" for flag in report.flags):
        return [paired]
    return [own] if report.flags else [own, paired]


def _hazard_states(report: BulletinReport) -> dict[str, HazardState]:
    """Each keeps its area, which a cancellation need not repeat, and the serial as its variant."""
    head = report.telegram
    issued, content = seconds(head.issued_at), digest(head.headline, report.observations)
    return {
        f"{hazard_key_of(flag.hazard, flag.name)}:{flag.area.code}": HazardState(
            LEVEL["urgent"],
            flag.name,
            issued,
            head.type,
            head.serial or "",
            digest=content,
            area_name=flag.area.name,
        )
        for flag in report.flags
        if flag.flagged
    }


def _parts(hazard_key: str) -> tuple[str, str]:
    subject, _, area_code = hazard_key.rpartition(":")
    return subject, area_code


def _amended_by(head: Head, announced: dict[str, HazardState]) -> dict[str, HazardState]:
    """What a correction or cancellation is about: its own serial, or else all that came before."""
    earlier = {
        hazard_key: c for hazard_key, c in announced.items() if c.since <= seconds(head.issued_at)
    }
    return {
        hazard_key: c for hazard_key, c in earlier.items() if c.variant == head.serial
    } or earlier


def _is_cancelled(head: Head, record: Record) -> bool:
    """Whether its cancellation has come ahead of it. That cannot concern a higher serial."""
    serial = head.serial or ""
    for source, statement in record.statements.items():
        kind, _, cancelled = source.partition("#")
        is_higher = bool(cancelled) and (len(serial), serial) > (len(cancelled), cancelled)
        if kind == _CANCELLATION and statement.issued >= seconds(head.issued_at) and not is_higher:
            return True
    return False


def _is_twin(head: Head, told: HazardState) -> bool:
    """The other format tells the same thing, unless this has a later time and another serial."""
    is_later = seconds(head.issued_at) > told.since and (head.serial or "") != told.variant
    return told.source != head.type and (head.is_correction or not is_later)


def _is_sequel(before: HazardState, after: HazardState) -> bool:
    return (before.since, before.variant) != (after.since, after.variant)
