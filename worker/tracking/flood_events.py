"""Tells how an area's flood differs from what was last announced."""

from typing import NamedTuple

import msgspec

from handlers.codes import LEVEL, RIVER_CONTINUATIONS, SEVERITIES
from handlers.events import Change, WarningDetail, WarningEvent
from handlers.flood_notice import flood_notices
from handlers.parts import Area
from handlers.river_parts import FloodNotice, River
from worker.areas.codes import city_of
from worker.tracking import sections
from worker.tracking.flood_map import FLOOD, Flood, FloodMap
from worker.tracking.precedence import OLD_FORMAT
from worker.tracking.river_state import ToldRiver
from worker.tracking.state import HazardState, digest, direction

_RIVER_FORMAT = "VXKO"
_NOTHING = HazardState(0, "", 0, "")


class CopyEntry(NamedTuple):
    """VPWW54's entry for an area. `previous` is its own account, if nothing was stored."""

    detail: WarningDetail
    previous: int | None


class FloodTeller:
    def __init__(self, floods: FloodMap) -> None:
        self._floods, self._changes = floods, floods.changes
        # What was told for a prefecture or a whole city that now gives way to smaller areas.
        self._handed_over: dict[str, ToldRiver] = {}

    def tell(self, code: str, entry: CopyEntry | None) -> None:
        flood, record = self._floods.flood_in(code), self._floods.area(code)
        before, after = record.announced.get(FLOOD, _NOTHING), _state_of(flood)
        if after == before or not (before.level or after.level):
            return
        self._floods.area(code, write=True).announced[FLOOD] = after
        detail = entry.detail if entry and not flood.rivers else WarningDetail()
        was, change = before.level, direction(before.level, after.level)
        if before is _NOTHING:
            was = self._level_before(code, flood, after, entry)
            change = direction(was, after.level) or "ongoing"
        known = self._implied_by_copy(before, flood)
        escalated = _risen(known, flood) + _newly_noticed(before, flood)
        if change is None and (escalated or self._is_update(before, known, after)):
            change = "updated"
        if change:
            self._describe(code, detail, flood, before, change)
            if escalated and change == "updated":
                detail.escalated_by = tuple(escalated)
            move = change, SEVERITIES[was], SEVERITIES[after.level]
            state, key = after if after.level else before, self._floods.key(code)
            self._changes.emit(WarningEvent, key, FLOOD, self._area(code), state, move, detail)
        elif flood.rivers:
            subject = f"{self._floods.key(code)}/{FLOOD}"
            self._changes.river_news[subject] = [river for river, _ in flood.rivers]

    def _area(self, code: str) -> Area:
        plain = self._floods.plain(code)
        return Area(code, plain.parts.get(code) or plain.name or code)

    def _level_before(
        self, code: str, flood: Flood, after: HazardState, entry: CopyEntry | None
    ) -> int:
        """Where nothing was announced, a flood may still be known to have begun earlier."""
        if flood.copy and after.source == OLD_FORMAT:
            return (entry and entry.previous) or 0
        if not _risen(self._handed_over, flood):
            return after.level
        river, step = flood.rivers[0]
        is_first_word = len(self._floods.section(river.code).steps) == 1
        is_unheard = is_first_word and OLD_FORMAT not in self._floods.area(code).statements
        return after.level if is_unheard and step.code in RIVER_CONTINUATIONS else 0

    def _implied_by_copy(self, before: HazardState, flood: Flood) -> dict[str, ToldRiver]:
        """The rivers that were told, and the one that VPWW54 told without naming it."""
        known = {told.code: told for told in before.rivers}
        if before.source == OLD_FORMAT:
            for river, step in flood.rivers:
                is_copied = step.issued <= before.since + sections.COPY_LAG_SECONDS
                if step.level == before.level and is_copied:
                    return known | {river.code: _told(river)}
        return known

    def _is_update(
        self, before: HazardState, known: dict[str, ToldRiver], after: HazardState
    ) -> bool:
        def news(rivers: list[ToldRiver]) -> set[tuple[object, ...]]:
            return {
                (r.code, r.level, r.breach, r.breach_place, is_correction and r.digest)
                for r in rivers
            }

        is_correction = self._changes.head.is_correction
        if before.source == after.source == OLD_FORMAT and not after.rivers:
            is_reworded = is_correction and before.digest != after.digest
            if is_reworded or _condition(before) != _condition(after):
                return True
        return news([*known.values()]) != news([*after.rivers]) or _noticed(before) != _noticed(
            after
        )

    def _describe(
        self, code: str, detail: WarningDetail, flood: Flood, before: HazardState, change: Change
    ) -> None:
        if code != city_of(code):
            detail.city_parts = tuple(sorted(self._floods.plain(code).parts))
        if change != "cleared":
            detail.replaced_by = None
        if change in ("upgraded", "downgraded") and before.level:
            detail.previous_name = before.name
        if flood.rivers:
            detail.rivers = [river for river, _ in flood.rivers]
        if flood.notices:
            detail.notices = flood.notices
        if before.notices:
            detail.previous_notices = _notices_of(before)
        in_flood = {river.code for river, _ in flood.rivers}
        for told in before.rivers:
            if told.code not in in_flood:
                self._describe_end(code, detail, told, change)

    def _describe_end(
        self, code: str, detail: WarningDetail, told: ToldRiver, change: Change
    ) -> None:
        section, plain = self._floods.section(told.code), self._floods.plain(code)
        steps, step = sections.history(section), sections.standing(section)
        if step and not sections.is_disproved(section, city_of(code), plain):
            self._handed_over[told.code] = told
            if change == "cleared":
                detail.replaced_by = sections.decode_river(step.river).kind
            return
        river = sections.decode_river((steps or section.steps)[-1].river)
        if river.severity != "none":  # Its own lift was never seen, and its texts no longer hold.
            river = River(river.code, river.name, "none", None, river.kind, river.issued_at)
        detail.ended_rivers = [*(detail.ended_rivers or ()), river]
        # A copy that never showed the flood here is no proof of its end.
        was_never_copied = not plain.named_at and bool(steps) and steps[-1].level >= LEVEL["urgent"]
        if was_never_copied or (
            steps and steps[-1].level and steps[-1].moment <= section.lapsed_after
        ):
            detail.lapsed = True


def _told(river: River) -> ToldRiver:
    level, content = LEVEL[river.severity], digest(river.headline, river.texts, river.districts)
    return ToldRiver(river.code, level, river.breach or "", river.breach_place or "", content)


def _state_of(flood: Flood) -> HazardState:
    """The worst of the rivers, unless the copy tells of a worse one that is not in hand."""
    if flood.rivers and not (flood.copy and flood.copy.level > flood.rivers[0][1].level):
        river, step = flood.rivers[0]
        state = HazardState(step.level, river.kind, step.issued, _RIVER_FORMAT)
    else:
        state = msgspec.structs.replace(flood.copy or _NOTHING)
    state.rivers = tuple(_told(river) for river, _ in flood.rivers)
    state.notices = tuple(notice.text for notice in flood.notices)
    if state.rivers or state.notices:  # So that they count in the event's id.
        marks = [(one.code, one.level, one.breach, one.breach_place) for one in state.rivers]
        state.variant += f"#{digest(marks, state.notices)}"
    return state


def _condition(state: HazardState) -> str:
    return state.variant.partition("#")[0]


def _risen(known: dict[str, ToldRiver], flood: Flood) -> list[str]:
    """The names of the rivers that are higher than was told, or have flooded at a new place."""

    def is_worse(river: River, told: ToldRiver | None) -> bool:
        if told is None or LEVEL[river.severity] > told.level:
            return True
        is_told = told.breach == "occurred" and (river.breach_place or "") in told.breach_place
        return river.breach == "occurred" and not is_told

    return [river.name for river, _ in flood.rivers if is_worse(river, known.get(river.code))]


def _notices_of(state: HazardState) -> list[FloodNotice]:
    return flood_notices("\n".join(state.notices))


def _levels_in(notices: list[FloodNotice]) -> dict[str, int]:
    ordered = sorted(notices, key=lambda notice: LEVEL[notice.severity])
    return {name: LEVEL[one.severity] for one in ordered for name in one.rivers or (one.text,)}


def _noticed(state: HazardState) -> dict[str, int]:
    return _levels_in(_notices_of(state))


def _newly_noticed(before: HazardState, flood: Flood) -> list[str]:
    told = _noticed(before)
    return [name for name, level in _levels_in(flood.notices).items() if level > told.get(name, 0)]
