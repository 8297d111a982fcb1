"""The records that one telegram's floods touch, and what they say of an area."""

from collections.abc import Iterable
from typing import NamedTuple

from handlers.codes import LEVEL
from handlers.flood_notice import flood_notices
from handlers.river_parts import FloodNotice, River
from worker.areas.codes import city_of
from worker.tracking import sections
from worker.tracking.precedence import OLD_FORMAT
from worker.tracking.river_state import Plain, Section, Step, Watch
from worker.tracking.state import Changes, HazardState, Load, Record

FLOOD = "flood"


class Flood(NamedTuple):
    """An area's flood. `copy` is VPWW54's word on it, if no river telegram accounts for that."""

    rivers: list[tuple[River, Step]]
    copy: HazardState | None
    notices: list[FloodNotice]


class FloodMap:
    """Loads each record once, so that all who change it change the same one."""

    def __init__(self, changes: Changes, load: Load) -> None:
        self.changes, self._load = changes, load
        self._records: dict[str, Record] = {}

    def key(self, code: str) -> str:
        return self.changes.key("warning", code)

    def preload(self, codes: Iterable[str]) -> None:
        keys = [self.key(one) for code in codes for one in {code, city_of(code)}]
        self._fetch([*keys, self.changes.key("river", "all")])

    def _fetch(self, keys: list[str]) -> None:
        if missing := [key for key in dict.fromkeys(keys) if key not in self._records]:
            found = self._load(missing)
            self._records |= {key: found.get(key) or Record() for key in missing}

    def _record(self, key: str, *, write: bool) -> Record:
        if key not in self._records:
            self._fetch([key])
        if write:
            self.changes.records[key] = self._records[key]
        return self._records[key]

    def area(self, code: str, *, write: bool = False) -> Record:
        return self._record(self.key(code), write=write)

    def plain(self, code: str, *, write: bool = False) -> Plain:
        record = self.area(city_of(code), write=write)
        plain = record.plain or Plain()
        if write:
            record.plain = plain
        return plain

    def section(self, code: str, *, write: bool = False) -> Section:
        record = self._record(self.changes.key("river", code), write=write)
        record.section = record.section or Section()
        return record.section

    def watch(self, *, write: bool = False) -> Watch:
        record = self._record(self.changes.key("river", "all"), write=write)
        record.watch = record.watch or Watch()
        return record.watch

    def copy_in(self, code: str) -> HazardState | None:
        statement = self.area(code).statements.get(OLD_FORMAT)
        return statement.hazards.get(FLOOD) if statement else None

    def flood_in(self, code: str) -> Flood:
        """Worst river first. A split city is told of its rivers only in its parts."""
        whole, plain = city_of(code), self.plain(code)
        believed = [
            section
            for section in map(self.section, plain.sections)
            if whole in sections.reach_of(section)
            and not sections.is_disproved(section, whole, plain)
        ]
        steps = [] if plain.parts and code == whole else map(sections.standing, believed)
        rivers = [(sections.decode_river(step.river), step) for step in steps if step]
        rivers.sort(key=lambda one: (-one[1].level, one[0].breach != "occurred", one[0].code))
        for river, step in rivers:
            river.districts = step.districts.get(whole, ())
        copy = self.copy_in(code)
        if not (copy and copy.level):
            return Flood(rivers, None, [])
        is_known = any(sections.accounts_for(one, copy.level, copy.since) for one in believed)
        if is_known and not any(step.level >= copy.level for _, step in rivers):
            return Flood(rivers, None, [])
        notices = [
            notice
            for notice in flood_notices("\n".join(copy.notices))
            if not self._is_in_hand(notice, code, copy.since)
        ]
        return Flood(rivers, None if is_known else copy, notices)

    def _is_in_hand(self, notice: FloodNotice, code: str, at: int) -> bool:
        """Whether each river that it names has told its level itself, or lies elsewhere."""

        def is_known(name: str) -> bool:
            named = (one for one, known in self.watch().names.items() if known == name)
            return any(map(has_told, map(self.section, named)))

        def has_told(section: Section) -> bool:
            # Rivers far apart share names.
            near = [area for area in sections.reach_of(section) if area[:2] == code[:2]]
            if near and section.fully_listed and city_of(code) not in section.cities:
                return True
            return sections.accounts_for(section, LEVEL[notice.severity], at) and any(
                not sections.is_disproved(section, area, self.plain(area)) for area in near
            )

        return bool(notice.rivers) and all(map(is_known, notice.rivers))
