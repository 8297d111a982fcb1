"""One section of a river: which of its telegrams stands, and which areas it reaches."""

from collections.abc import Iterable

import msgspec

from handlers.codes import LEVEL, RIVER_RISES
from handlers.events import encode
from handlers.offices import PREFECTURES, prefecture_in
from handlers.parts import Area
from handlers.reports import RiverReport
from handlers.river_parts import River, RiverKind
from worker.areas.codes import city_of
from worker.tracking.river_state import Plain, Section, Step
from worker.tracking.state import seconds

# VPWW54 is not believed against a river telegram that was sent within this time of it.
COPY_LAG_SECONDS = 300
# Serials start again with each flood, so a cancellation reaches back only so far.
_CANCELLABLE_SECONDS = 86400
_KEPT_STEPS = 8

# A section's code starts with its prefecture's, or else with that of a regional river bureau.
_BUREAUS = {
    81: (1,),
    82: (*range(2, 8),),
    83: (*range(8, 15), 19, 20, 22),
    84: (6, 7, 15, 16, 17, 20, 21),
    85: (*range(20, 25),),
    86: (18, *range(24, 31)),
    87: (*range(31, 36),),
    88: (*range(36, 40),),
    89: (*range(40, 47),),
}

decode_river = msgspec.json.Decoder(River).decode


def absorb(section: Section, report: RiverReport) -> None:
    """Even a straggler may add to what the section is known to reach."""
    head = report.telegram
    if report.kind is None:
        cancellations = {*section.cancellations, (seconds(head.sent_at), head.serial or "")}
        section.cancellations = sorted(cancellations)[-_KEPT_STEPS:]
        return
    step = _step(report, report.kind)
    if _rank(step) not in map(_rank, section.steps):
        section.steps = sorted([*section.steps, step], key=_rank)[-_KEPT_STEPS:]
    for inundation in report.inundations:
        cities = {city_of(one.city.code): one.city.name for one in inundation.districts if one.city}
        section.cities = cities | section.cities
        if inundation.is_full:
            section.fully_listed = sorted({*section.fully_listed, *cities})
    sureness, prefectures = _prefectures(report)
    if section.fully_listed:
        section.prefectures, section.sureness = {}, 0
    elif sureness >= section.sureness:
        known = section.prefectures if sureness == section.sureness else {}
        section.prefectures = {area.code: area.name for area in prefectures} | known
        section.sureness = sureness


def _rank(step: Step) -> tuple[object, ...]:
    """Newer wins, and within one second a correction, then the worse. Twins rank alike."""
    river = decode_river(step.river)
    content = step.level, river.breach == "occurred", step.whole, river.headline or ""
    return step.issued, step.sent, step.amended, content


def _step(report: RiverReport, kind: RiverKind) -> Step:
    head, level = report.telegram, LEVEL[kind.severity]
    districts: dict[str, tuple[str, ...]] = {}
    for one in (one for inundation in report.inundations for one in inundation.districts):
        if one.city and one.places:
            code = city_of(one.city.code)
            districts[code] = tuple(dict.fromkeys((*districts.get(code, ()), *one.places)))
    river = River(
        report.section.code,
        report.section.name,
        kind.severity,
        level or None,
        kind.name,
        head.issued_at,
        head.headline,
        tuple(one.text for one in report.main_texts if one.text),
        [
            msgspec.structs.replace(g, levels=[one for one in g.levels if one.value is not None])
            for g in report.gauges
        ],
        report.breach,
        report.breach_place,
    )
    return Step(
        seconds(head.issued_at),
        seconds(head.sent_at),
        head.is_correction,
        not report.problems,
        level,
        kind.code,
        head.serial or "",
        encode(river),
        districts,
    )


def _prefectures(report: RiverReport) -> tuple[int, Iterable[Area]]:
    """Only XML states them. JSON may have addresses, and at worst has only the section's code."""
    if report.prefectures:
        return 2, report.prefectures
    addresses = [district for gauge in report.references for district in gauge.districts]
    addresses += [
        one.prefecture.name
        for some in report.inundations
        for one in some.districts
        if one.prefecture
    ]
    if named := [area for address in addresses if (area := prefecture_in(address))]:
        return 1, named
    prefix = report.section.code[:2]
    number = int(prefix) if prefix.isdecimal() else 0
    guessed = [PREFECTURES[n] for n in _BUREAUS.get(number, (number,)) if n in PREFECTURES]
    return 0, guessed or [report.section]


def reach_of(section: Section) -> dict[str, str]:
    """The code and name of each whole city or prefecture that hears of it."""
    return section.cities if section.fully_listed else section.prefectures | section.cities


def history(section: Section) -> list[Step]:
    """Its telegrams, less those that were cancelled."""
    steps = section.steps
    for sent, serial in section.cancellations:
        recent = [step for step in steps if 0 <= sent - step.sent < _CANCELLABLE_SECONDS]
        gone = [step for step in recent if step.serial == serial] if serial else recent[-1:]
        steps = [step for step in steps if step not in gone]
    return steps


def standing(section: Section) -> Step | None:
    """The telegram that puts it in flood, if one does."""
    steps = history(section)
    is_in_flood = steps and steps[-1].level and steps[-1].moment > section.lapsed_after
    return steps[-1] if is_in_flood else None


def is_disproved(section: Section, code: str, plain: Plain) -> bool:
    """Whether VPWW54 has since shown less in an area than it would for the section."""
    if not (steps := history(section)) or not steps[-1].level:
        return False
    step = steps[-1]
    is_only_breached = code in section.cities and code not in section.fully_listed
    if is_only_breached and plain.named_at < step.moment - COPY_LAG_SECONDS:
        return False  # VPWW54 may never have marked a place that only a breach threatens.
    shown_at = plain.eased_at if step.level >= LEVEL["warning"] else plain.calm_at
    return shown_at > step.moment + COPY_LAG_SECONDS


def accounts_for(section: Section, level: int, at: int) -> bool:
    """Whether the section was, or in a missed telegram may have been, at a level at some time."""
    steps, start, end = section.steps, at - COPY_LAG_SECONDS, at + COPY_LAG_SECONDS
    if not steps or (steps[-1].moment <= section.lapsed_after < at):
        return False
    if len(steps) == _KEPT_STEPS and at < steps[0].moment:
        return True
    earlier = [step for step in history(section) if step.moment < start][-1:]
    around = [step for step in steps if start <= step.moment <= end]
    if any(step.level >= level for step in earlier + around):
        return True
    return any(
        step.moment >= start and (last is None or last.moment <= end) and _may_hide(last, step)
        for last, step in zip([None, *steps], steps, strict=False)
    )


def _may_hide(last: Step | None, step: Step) -> bool:
    """Whether a higher level may have gone unseen between two telegrams."""
    if step.code in RIVER_RISES:
        return False
    is_numbered = last and all(s.isdecimal() and len(s) < 9 for s in (last.serial, step.serial))
    return not (last and is_numbered and int(step.serial) - int(last.serial) in (0, 1))
