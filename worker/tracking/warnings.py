"""Changes in warnings: what now holds in a municipality, against what was last announced."""

from collections.abc import Sequence
from datetime import datetime

from handlers.codes import HAZARDS, LEVEL, OWN_TYPE, SEVERITIES
from handlers.events import Change, WarningEvent
from handlers.fields import JST
from handlers.parts import Area
from handlers.registry import SNAPSHOT
from handlers.reports import Kind, WarnedArea, WarningReport
from worker.tracking.flood_events import CopyEntry
from worker.tracking.flood_map import FLOOD
from worker.tracking.floods import Floods
from worker.tracking.precedence import OLD_FORMAT, deciding_type
from worker.tracking.rezoning import retired
from worker.tracking.state import Changes, HazardState, Load, direction, still_ahead
from worker.tracking.warning_source import (
    WarningSource,
    hazard_key_of_kind,
    kinds_by_hazard,
    stated_previous,
    successor,
)


def track_warnings(report: WarningReport, load: Load) -> Changes:
    changes = Changes(report.telegram)
    source = WarningSource(report, changes)
    cities, floods = source.cities(), Floods(changes, load)
    floods.preload(city.code for city in cities)
    floods.note_warnings(report, cities)
    for city in cities:
        _City(floods, source, city).track()
    for old, heirs in retired(report, cities, changes, load).values():
        _City(floods, source, old, heirs).track()
    floods.settle()
    return changes


class _City:
    """One telegram's effect on one municipality."""

    __slots__ = (
        "changes",
        "city",
        "earlier",
        "floods",
        "heirs",
        "key",
        "record",
        "telegram",
        "type",
    )

    def __init__(
        self,
        floods: Floods,
        source: WarningSource,
        city: WarnedArea,
        heirs: Sequence[WarnedArea] = (),
    ) -> None:
        self.heirs = heirs
        self.changes, self.telegram, self.type = floods.changes, source, floods.changes.head.type
        self.key, self.city, self.record = floods.key(city.code), city, floods.area(city.code)
        self.floods, self.earlier = floods, self.record.statements.copy()

    def track(self) -> None:
        record, kinds = self.record, kinds_by_hazard(self.city)
        statement = self.telegram.statement(self.city, kinds)
        if self.telegram.may_have_lost_notice and FLOOD in statement.hazards:
            held, flood = self.floods.copy_in(self.city.code), statement.hazards[FLOOD]
            flood.notices = held.notices if held and held.level == flood.level else ()
        if not record.admit(self.type, statement):
            return
        self.changes.records[self.key] = record
        if self.type not in (SNAPSHOT, OLD_FORMAT):
            self._note_who_lists(kinds)
        hazard_keys = set(record.announced)
        for statement in record.statements.values():
            hazard_keys.update(statement.hazards)
        if FLOOD in hazard_keys and self.floods.is_beyond_copy(self.city.code):
            hazard_keys.remove(FLOOD)
            if self.type == OLD_FORMAT:
                self.floods.note_entry(self.city, self._flood_entry(kinds.get(FLOOD)))
        for hazard_key in sorted(hazard_keys):
            source = deciding_type(
                record.statements, record.listed_by, hazard_key
            ) or self._own_undoing(hazard_key)
            if source:
                self._settle(
                    hazard_key, source, kinds.get(hazard_key) if source == self.type else None
                )

    def _flood_entry(self, kind: Kind | None) -> CopyEntry:
        detail = self.telegram.detail(self.city, kind)
        detail.replaced_by = successor(self.city, FLOOD, HAZARDS[FLOOD][0])
        if kind is None or deciding_type(self.earlier, self.record.listed_by, FLOOD):
            return CopyEntry(detail, None)
        return CopyEntry(detail, stated_previous(kind))

    def _own_undoing(self, hazard_key: str) -> str | None:
        """The old format, silenced on rain by VPWW56, may still lower what it announced."""
        before, old = self.record.announced.get(hazard_key), self.record.statements.get(OLD_FORMAT)
        if self.type != OLD_FORMAT or not (before and old) or before.source != OLD_FORMAT:
            return None
        return (
            OLD_FORMAT
            if old.speaks_for(hazard_key) and old.level_of(hazard_key) < before.level
            else None
        )

    def _note_who_lists(self, kinds: dict[str, Kind]) -> None:
        """A kind that is unknown, or outside its group, belongs to the telegram that names it."""
        for hazard_key, kind in kinds.items():
            if OWN_TYPE.get(hazard_key) != self.type:
                self.record.listed_by[hazard_key] = self.type
            if kind.last_kind and (last := hazard_key_of_kind(kind.last_kind)) not in OWN_TYPE:
                self.record.listed_by[last] = self.type

    def _settle(self, hazard_key: str, source: str, kind: Kind | None) -> None:
        """`kind` is this telegram's entry for the hazard, if this telegram is what holds."""
        record = self.record
        before, after = (
            record.announced.get(hazard_key),
            record.statements[source].hazards.get(hazard_key),
        )
        was, level = before.level if before else 0, after.level if after else 0
        change: Change | None = None
        if kind and not before and not deciding_type(self.earlier, record.listed_by, hazard_key):
            # With nothing stored, the telegram is believed. A snapshot tells of no change.
            was = level if source == SNAPSHOT else stated_previous(kind)
            change = direction(was, level) or ("ongoing" if level else None)
        elif was != level:
            if source == SNAPSHOT and self._is_unseen(hazard_key, was, level):
                return
            change = direction(was, level)
        elif before and after and level:
            if kind and self._is_update(before, after):
                change = "updated"
            elif source == SNAPSHOT and _is_mere_repeat(before, after):
                return
        if after:
            record.announced[hazard_key] = after
        elif before:
            del record.announced[hazard_key]
        if change:
            self._emit(hazard_key, kind, before, after, change, was)

    def _is_unseen(self, hazard_key: str, was: int, level: int) -> bool:
        """Whether the old format confirmed what is announced after the snapshot was compiled."""
        statements = self.record.statements
        old = statements.get(OLD_FORMAT)
        if not old or OWN_TYPE.get(hazard_key) in statements or hazard_key == "landslide":
            return False
        is_beyond_old = (was, level) == (LEVEL["warning"], LEVEL["urgent"])
        is_confirmed = (
            old.speaks_for(hazard_key) and old.level_of(hazard_key) == was and not is_beyond_old
        )
        return is_confirmed and old.as_of(hazard_key) > statements[SNAPSHOT].known_until

    def _is_update(self, before: HazardState, after: HazardState) -> bool:
        if after.source == OLD_FORMAT != before.source:
            return False
        if before.source == OLD_FORMAT != after.source:
            # The old format has none of the new one's conditions and expected periods.
            has_news = bool(after.variant or still_ahead(after.spans, after.since))
            return has_news and after.since > before.since
        is_correction = self.changes.head.is_correction
        if SNAPSHOT in (before.source, after.source) and after.since <= before.since:
            return is_correction and before.variant != after.variant
        if before.variant != after.variant or (
            is_correction and before.digest not in (0, after.digest)
        ):
            return True
        return still_ahead(before.spans, after.since) != still_ahead(after.spans, after.since)

    def _emit(
        self,
        hazard_key: str,
        kind: Kind | None,
        before: HazardState | None,
        after: HazardState | None,
        change: Change,
        was: int,
    ) -> None:
        city, changes = self.city, self.changes
        detail, state = self.telegram.detail(city, kind), after or before
        assert state is not None
        if change == "cleared":
            # If a step was missed, the lift names another level than the one that users know.
            if before and not (kind and LEVEL[kind.severity] == was):
                state = before
            detail.replaced_by = (
                successor(city, hazard_key, state.name)
                or self._inherited(hazard_key)
                or self._unfolded(hazard_key, before)
            )
        elif change in ("upgraded", "downgraded"):
            last = before or (kind and kind.last_kind)
            detail.previous_name = last.name if last else None
        move = change, SEVERITIES[was], SEVERITIES[after.level if after else 0]
        area, issued_at = Area(city.code, city.name), self._time_of(before, after)
        changes.emit(WarningEvent, self.key, hazard_key, area, state, move, detail, issued_at)

    def _inherited(self, hazard_key: str) -> str | None:
        """The warning that goes on under the city's new codes."""
        kinds = (kinds_by_hazard(heir).get(hazard_key) for heir in self.heirs)
        held = [kind for kind in kinds if kind and not kind.is_lifted]
        return max(held, key=lambda kind: LEVEL[kind.severity]).name if held else None

    def _unfolded(self, hazard_key: str, before: HazardState | None) -> str | None:
        """The landslide warning that the old format's rain has turned out to be."""
        if hazard_key != "rain" or not before or before.source != OLD_FORMAT:
            return None
        landslide = self.record.announced.get("landslide")
        return landslide.name if landslide and landslide.level else None

    def _time_of(self, before: HazardState | None, after: HazardState | None) -> datetime | None:
        """When the change happened, if that is known and is not this telegram's report time."""
        since = after.since if after else self.record.statements[self.type].none_since or 0
        if since == self.changes.issued or (not after and before and since <= before.since):
            return None
        return datetime.fromtimestamp(since, JST)


def _is_mere_repeat(before: HazardState, after: HazardState) -> bool:
    """Whether a snapshot only repeats a telegram, whose fuller state is then kept."""
    return before.source != OLD_FORMAT and after.since <= before.since
