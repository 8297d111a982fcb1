"""Floods: an area's is the worst of its rivers, and VPWW54's copy fills in for missed telegrams."""

from collections import defaultdict

import msgspec

from handlers.codes import KINDS, LEVEL
from handlers.reports import RiverReport, WarnedArea, WarningReport
from worker.areas.codes import city_of
from worker.tracking import sections
from worker.tracking.flood_events import CopyEntry, FloodTeller
from worker.tracking.flood_map import FLOOD, FloodMap
from worker.tracking.precedence import OLD_FORMAT
from worker.tracking.state import Changes, Load

# A section is given up after this long with no telegram, and no flood in VPWW54, for it.
# Chosen, not measured: no live VPWW54 with a flood was available.
SILENCE_SECONDS = 3 * 86400


def track_river(report: RiverReport, load: Load) -> Changes:
    floods = Floods(Changes(report.telegram), load)
    floods.note_river(report)
    floods.settle()
    return floods.changes


class Floods(FloodMap):
    """Notes what one telegram says of floods, and then settles each area that it bears on."""

    def __init__(self, changes: Changes, load: Load) -> None:
        super().__init__(changes, load)
        self._unsettled: dict[str, CopyEntry | None] = {}

    def note_river(self, report: RiverReport) -> None:
        code = report.section.code
        section = self.section(code)
        held, reached = msgspec.structs.replace(section), sections.reach_of(section)
        sections.absorb(section, report)
        if section == held:
            return
        self.section(code, write=True)
        self.preload({*reached, *sections.reach_of(section)})
        for area, name in sections.reach_of(section).items():
            if code not in self.plain(area).sections:
                plain = self.plain(area, write=True)
                plain.name, plain.sections = plain.name or name, sorted([*plain.sections, code])
        for area in {*reached, *sections.reach_of(section)}:
            self._unsettle(area)
        watch = self.watch(write=True)
        if report.kind:
            watch.names[code] = report.section.name
        if step := sections.standing(section):
            watch.due[code] = step.moment + SILENCE_SECONDS
        else:
            watch.due.pop(code, None)

    def note_warnings(self, report: WarningReport, cities: list[WarnedArea]) -> None:
        """Any warning telegram tells how cities are split, and VPWW54 where there is no flood."""
        for city in cities:
            if city.code != city_of(city.code) and city.code not in self.plain(city.code).parts:
                self.plain(city.code, write=True).parts[city.code] = city.name
                if self.plain(city.code).sections:
                    self._unsettle(city.code)
        if report.telegram.type != OLD_FORMAT:
            return
        # It is not known which part VPWW54 marks for a river, so a city's parts are judged as one.
        wholes = defaultdict(list)
        for city in cities:
            wholes[city_of(city.code)].append(city)
        offices = [area.code for area in report.prefectures] or [f"{c[:2]}0000" for c in wholes][:1]
        for code, members in (wholes | dict.fromkeys(offices, cities)).items():
            self._note_copy(code, members, is_whole=not report.problems)

    def _note_copy(self, code: str, members: list[WarnedArea], *, is_whole: bool) -> None:
        kinds = [kind for member in members for kind in member.kinds]
        floods = [kind for kind in kinds if kind.hazard == FLOOD]
        level = max((LEVEL[kind.severity] for kind in floods if not kind.is_lifted), default=0)
        # A kind that no table has may be a flood.
        is_sure = is_whole and all(kind.code in KINDS or kind.is_lifted for kind in kinds)
        held, at = self.plain(code), self.changes.issued
        marks = (
            max(held.calm_at, at if is_sure and not level else 0),
            max(held.eased_at, at if is_sure and level < LEVEL["warning"] else 0),
            max(held.named_at, at if floods else 0),
        )
        if marks != (held.calm_at, held.eased_at, held.named_at):
            plain = self.plain(code, write=True)
            plain.calm_at, plain.eased_at, plain.named_at = marks
            if plain.sections:
                self._unsettle(code)

    def is_beyond_copy(self, code: str) -> bool:
        """Whether there is more to an area's flood than VPWW54's kind."""
        states = self.copy_in(code), self.area(code).announced.get(FLOOD)
        return bool(self.plain(code).sections) or any(one and one.notices for one in states)

    def note_entry(self, city: WarnedArea, entry: CopyEntry) -> None:
        if city.code == city_of(city.code):
            self.plain(city.code, write=True).name = city.name
        self._unsettled[city.code] = entry

    def _unsettle(self, code: str) -> None:
        for one in (city_of(code), *self.plain(code).parts):
            self._unsettled.setdefault(one, None)

    def settle(self) -> None:
        self._give_up_silent_sections()
        if not self._unsettled:
            return
        self.preload(self._unsettled)

        def widest_told_first(code: str) -> tuple[bool, int, str]:
            return FLOOD not in self.area(code).announced, len(code), code

        teller = FloodTeller(self)
        for code in sorted(self._unsettled, key=widest_told_first):
            teller.tell(code, self._unsettled[code])

    def _give_up_silent_sections(self) -> None:
        """Tracking has no clock, so the time is that of the telegram in hand."""
        now = self.changes.issued
        for code, due in sorted(self.watch().due.items()):
            if due >= now:
                continue
            section, watch = self.section(code, write=True), self.watch(write=True)
            areas = sections.reach_of(section)
            alive_at = max([due - SILENCE_SECONDS, *(self.plain(a).named_at for a in areas)])
            watch.due[code] = alive_at + SILENCE_SECONDS
            if watch.due[code] < now:
                del watch.due[code]
                section.lapsed_after = alive_at
                for area in areas:
                    self._unsettle(area)
