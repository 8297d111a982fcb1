"""A flood in words. JMA warns of a river and not of a town, so the river comes first."""

from collections.abc import Iterator, Sequence

from handlers.codes import LEVEL
from handlers.events import WarningEvent
from handlers.river_parts import River, RiverGauge
from worker.areas.codes import is_municipality
from worker.messages.message import clip
from worker.messages.wording import Words

_MOST_GAUGES = 2
_MOST_RIVERS_IN_A_NAME = 2
_MAX_DISTRICTS_CHARACTERS = 120
_DANGER_MARK = "氾濫危険"


def leading(event: WarningEvent) -> list[River]:
    """The rivers that the event's own level, or its end, is about. A breach is first."""
    if event.severity == "none":
        return list(event.detail.ended_rivers or ())
    rivers = (river for river in event.detail.rivers or () if river.severity == event.severity)
    return sorted(rivers, key=lambda river: river.breach != "occurred")


def flood_name(words: Words, event: WarningEvent, name: str) -> str:
    """`name` is the warning's own. Where a notice is graver than that, the notice leads."""
    if event.gravity > LEVEL[event.severity]:
        notice = max(event.detail.notices or (), key=lambda one: LEVEL[one.severity])
        return words(
            "noticed river",
            notice=clip(notice.text, 40),
            level=LEVEL[notice.severity],
            rivers=clip(words.join(list(notice.rivers)) or notice.text, 30),
            what=name,
        )
    if not (rivers := leading(event)):
        return name
    # The heading's word on a breach must hold for every river that it names.
    named = [one.name for one in rivers if one.breach == rivers[0].breach][:_MOST_RIVERS_IN_A_NAME]
    text = words.join(named)
    if rest := len(rivers) - len(named):
        text = words("more rivers", rivers=text, count=rest)
    breach, name = rivers[0].breach, name.removesuffix("（氾濫水の予報）")
    return words.aside(words("on river", rivers=text, what=name), breach and words(breach))


def flood_signature(event: WarningEvent) -> object:
    detail = event.detail
    return (
        tuple((one.code, one.severity, one.breach_place) for one in detail.rivers or ()),
        tuple(river.code for river in detail.ended_rivers or ()),
        tuple(notice.text for notice in detail.notices or ()),
        tuple(notice.text for notice in detail.previous_notices or ()),
        detail.lapsed,
        _is_for_prefecture(event),
    )


def flood_essentials(words: Words, event: WarningEvent) -> Iterator[str]:
    detail = event.detail
    if detail.notices:
        yield from (words("river notice", text=notice.text) for notice in detail.notices)
        yield words("river notice note")
    rivers = detail.rivers or []
    for river in rivers:
        if river.breach:
            place = clip(river.breach_place or words("no place"), 200)
            yield words(f"{river.breach} at", river=river.name, place=place)
        elif len(rivers) > 1 or river.severity != event.severity:
            level = words("flood level", level=river.alert_level, severity=words(river.severity))
            yield words("river", river=river.name, what=level if words.is_english else river.kind)
    if _is_for_prefecture(event):
        yield words("whole prefecture")


def _is_for_prefecture(event: WarningEvent) -> bool:
    return bool(event.detail.rivers and event.area and not is_municipality(event.area.code))


def flood_changes(words: Words, event: WarningEvent) -> Iterator[str]:
    """What has moved, where the heading cannot show it."""
    detail = event.detail
    if detail.escalated_by and len([*(detail.rivers or ()), *(detail.notices or ())]) > 1:
        yield words("worse rivers", rivers=words.join(list(detail.escalated_by)))
    ended = words.join([river.name for river in detail.ended_rivers or ()])
    if detail.lapsed:
        yield words("lapsed note", rivers=ended)
    elif ended and event.severity != "none":
        yield words("ended rivers", rivers=ended)
    held = {river.name for river in detail.rivers or ()}
    held.update(name for notice in detail.notices or () for name in notice.rivers or [notice.text])
    for notice in detail.previous_notices or ():
        if not held.issuperset(notice.rivers or [notice.text]):
            yield words("notice gone", text=notice.text)


def flood_figures(words: Words, events: Sequence[WarningEvent]) -> Iterator[str]:
    rivers = leading(events[0])
    gauges = [gauge for river in rivers for gauge in river.gauges if _observed(gauge) is not None]
    worst = max((gauge.alert_level or 0 for gauge in gauges), default=0)
    for gauge in [one for one in gauges if (one.alert_level or 0) == worst][:_MOST_GAUGES]:
        yield _gauge(words, gauge)
    districts = {
        f"{event.area.name} {'、'.join(river.districts)}": None
        for event in events
        for river in leading(event)
        if river.districts and event.area and LEVEL[river.severity] >= LEVEL["urgent"]
    }
    if districts:
        text = clip(words("prefecture break").join(districts), _MAX_DISTRICTS_CHARACTERS)
        yield words("districts", districts=text)


def _observed(gauge: RiverGauge) -> float | None:
    return gauge.levels[0].value if gauge.levels else None


def _gauge(words: Words, gauge: RiverGauge) -> str:
    def amount(value: float | None) -> str:
        return f"{value:g} {gauge.unit or ''}".strip()

    now, *ahead = gauge.levels
    parts = [words("observed", figure=amount(now.value), when=words.clock(now.time))]
    peak = max((one for one in ahead if one.value), key=lambda one: one.value or 0, default=None)
    if peak and (peak.value or 0) > (now.value or 0):
        parts.append(words("rising to", figure=amount(peak.value), when=words.clock(peak.time)))
    for mark in gauge.criteria:
        if _DANGER_MARK in mark.type and mark.value and mark.unit == gauge.unit:
            parts.append(words("danger mark", figure=amount(mark.value)))
    place = words.aside(gauge.name, gauge.location)
    return words("gauge", place=place, type=words.term(gauge.type or ""), figures=words.join(parts))
