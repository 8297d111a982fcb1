"""Bulletins that hold for an area until a stated time, and are never lifted."""

from datetime import datetime

from handlers.codes import SEVERITIES
from handlers.events import BulletinDetail, BulletinEvent, Change
from handlers.fields import JST
from handlers.parts import Area
from worker.tracking.state import Changes, HazardState, Record, direction


def lapses_at(state: HazardState) -> int:
    return state.spans[0][1]


def announce(
    changes: Changes,
    key: str,
    record: Record,
    hazard: str,
    area: Area,
    after: HazardState | None,
    text: str | None = None,
) -> None:
    """Tell how `after` differs from what was announced. None withdraws that."""
    head, before = changes.head, record.announced.pop(hazard, None)
    changes.records[key] = record
    if before and lapses_at(before) <= changes.issued:
        before = None
    if after:
        record.announced[hazard] = after
        changes.expiry[f"{key}/{hazard}"] = lapses_at(after)
    if (state := after or before) and (change := _change(changes, before, after)):
        detail = BulletinDetail(head.event_id, head.serial, [])
        detail.valid_until = datetime.fromtimestamp(lapses_at(state), JST)
        if text:
            detail.text = text
        was, level = before.level if before else 0, after.level if after else 0
        move = change, SEVERITIES[was], SEVERITIES[level]
        changes.emit(BulletinEvent, key, hazard, area, state, move, detail)


def _change(
    changes: Changes, before: HazardState | None, after: HazardState | None
) -> Change | None:
    if not (before and after):
        return "issued" if after else "retracted"
    is_corrected = changes.head.is_correction and before.digest != after.digest
    is_news = is_corrected or lapses_at(before) != lapses_at(after)
    return direction(before.level, after.level) or ("updated" if is_news else None)
