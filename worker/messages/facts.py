"""What an event is called, and the lines of fact that go under its heading."""

from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime, timedelta

from handlers.codes import LEVEL, OTHER, Severity, alert_level, severity_in
from handlers.events import (
    JMA_SUBJECT,
    REMOVED,
    AnyEvent,
    BulletinEvent,
    EarlyEvent,
    OutlookEvent,
    PossibilityEvent,
    SystemDetail,
    WarningEvent,
)
from handlers.parts import Bound, Grade, Quantity, Reading
from worker.messages import bulletins, rivers
from worker.messages.wording import Words

_WORST_WHEN_LOW = ("視程", "実効湿度", "最小湿度")
_QUALIFIERS = ("以上", "以下", "未満", "約")
_MOST_OBSERVATIONS = 8
_NEXT_KIND_WINDOW = timedelta(hours=3)


def warning_name(words: Words, name: str, hazard: str, severity: Severity | None = None) -> str:
    if not words.is_english:
        return name
    level = alert_level(name)
    grade = (f"Level {level} " if level else "") + words(severity or severity_in(name))
    return f"{grade} ({name})" if hazard == OTHER else f"{grade} for {words.hazard(hazard)}"


def trouble_in(words: Words, detail: SystemDetail) -> str:
    if detail.reason == REMOVED:
        return words("sink removed", subject=detail.subject)
    is_jma = (detail.subject or "").split(" ")[0] == JMA_SUBJECT
    feed = words("jma") if is_jma else "DMDATA"
    return words(f"{detail.cause} {detail.state}", subject=detail.subject, feed=feed)


def name_of(words: Words, event: AnyEvent) -> str:
    hazard = event.name if event.hazard == OTHER else words.hazard(event.hazard)
    match event:
        case WarningEvent():
            severity = event.previous if event.severity == "none" else event.severity
            name = warning_name(words, event.name, event.hazard, severity)
            return rivers.flood_name(words, event, words.aside(name, event.detail.condition))
        case PossibilityEvent():
            is_translated = words.is_english and event.hazard != OTHER
            what = words("possibility", hazard=hazard) if is_translated else event.name
            if event.detail.rank in ("high", "medium"):
                return words("possibility rank", what=what, rank=words(event.detail.rank))
            return what
        case OutlookEvent():
            detail = event.detail
            grade = detail.previous_grade if detail.grade == "none" else detail.grade
            return words("outlook", hazard=hazard, grade=words("grade", severity=words(grade)))
        case BulletinEvent() if name := bulletins.bulletin_name(words, event):
            return name
        case _:
            return words(event.type, hazard=hazard)


def signature(event: AnyEvent) -> object:
    """Events share a heading only if the facts under it hold for them all."""
    match event:
        case WarningEvent():
            return event.detail.replaced_by, rivers.flood_signature(event)
        case PossibilityEvent():
            return event.detail.range, tuple(_raised_periods(event))
        case EarlyEvent():
            return repr((event.detail.start, event.detail.probability, event.detail.threshold))
        case BulletinEvent():
            return event.detail.event_id, event.detail.valid_until, event.detail.text
        case _:
            return None


def credit(words: Words, events: Iterable[AnyEvent]) -> str:
    return words("heat credit" if any(e.hazard == "heatstroke" for e in events) else "credit")


def ending(event: AnyEvent) -> str | None:
    """How a warning went out of force, if not by being lifted."""
    if not isinstance(event, WarningEvent) or event.severity != "none":
        return None
    return "replaced" if event.detail.replaced_by else "lapsed" if event.detail.lapsed else None


def essentials(words: Words, event: AnyEvent) -> Iterator[str]:
    """The facts that go wherever the event is shown."""
    if isinstance(event, WarningEvent):
        yield from rivers.flood_essentials(words, event)
    elif isinstance(event, BulletinEvent):
        yield from bulletins.bulletin_essentials(words, event)


def rank_lines(words: Words, event: PossibilityEvent) -> Iterator[str]:
    for start, end, rank in _raised_periods(event):
        word = words(rank) if rank in ("high", "medium") else rank
        yield words("possibility rank", what=words.period(start, end), rank=word)


def facts(words: Words, events: Sequence[AnyEvent]) -> Iterator[str]:
    """The events are alike but for their area."""
    first = events[0]
    if first.change == "retracted":
        yield words("retraction note")
    elif isinstance(first, WarningEvent):
        yield from _warning(words, [e for e in events if isinstance(e, WarningEvent)])
    elif isinstance(first, PossibilityEvent):
        yield words(first.detail.range)
        yield from rank_lines(words, first)
        if first.severity != "none":
            alike = [e for e in events if isinstance(e, PossibilityEvent)]
            yield _peaks(words, (q for e in alike for q in e.detail.quantities))
    elif isinstance(first, OutlookEvent):
        outlooks = [e.detail for e in events if isinstance(e, OutlookEvent)]
        yield from _expected(words, [grade for detail in outlooks for grade in detail.periods])
        yield _peaks(words, (q for detail in outlooks for q in detail.quantities))
    elif isinstance(first, EarlyEvent):
        yield from _early(words, first)
    elif isinstance(first, BulletinEvent):
        yield from list(_observations(words, first))[:_MOST_OBSERVATIONS]
        yield bulletins.heat_figures(words, first)


def _warning(words: Words, events: Sequence[WarningEvent]) -> Iterator[str]:
    first, details = events[0], [event.detail for event in events]
    if heir := first.detail.replaced_by:
        yield words("rezoned" if heir == first.name else "replaced by", name=heir)
    yield from rivers.flood_changes(words, first)
    if first.severity == "none":
        return
    if len({detail.previous_name for detail in details}) == 1 and first.detail.previous_name:
        was = warning_name(words, first.detail.previous_name, first.hazard)
        yield words("was", name=was)
    yield from rivers.flood_figures(words, events)
    yield from _expected(
        words, [grade for detail in details for grade in detail.expected], first.severity
    )
    soonest: dict[str, datetime] = {}
    for kind in (kind for detail in details for kind in detail.next_kinds if kind.time):
        name = warning_name(words, kind.name, kind.hazard, kind.severity)
        if kind.time and (name not in soonest or kind.time.value < soonest[name]):
            soonest[name] = kind.time.value
    for name, start in soonest.items():
        yield words("may become", what=name, when=words.moment(start + _NEXT_KIND_WINDOW))
    yield _peaks(words, (quantity for detail in details for quantity in detail.quantities))
    notes = {words.term(note): None for d in details for note in (*d.attentions, *d.additions)}
    if notes:
        yield words("notes", notes=words.join(list(notes)))


def _expected(words: Words, grades: Sequence[Grade], in_force: Severity = "none") -> Iterator[str]:
    """For each grade, from its earliest start to its latest end in any of the areas."""
    for name in sorted({grade.name for grade in grades}, reverse=True):
        alike = [grade for grade in grades if grade.name == name]
        starts, ends = [g.start for g in alike if g.start], [g.end for g in alike if g.end]
        level = alert_level(name)
        what = words("level", level=level) if level else None
        if starts:
            when = words.period(min(starts), max(ends) if len(ends) == len(alike) else None)
            what = what or words("grade", severity=words(alike[0].severity))
            is_reached = LEVEL[alike[0].severity] <= LEVEL[in_force]
            yield words("expected to last" if is_reached else "expected", what=what, when=when)


def _amount(words: Words, value: object, unit: str | None, qualifier: str | None) -> str:
    figure = f"{value} {unit}" if unit else str(value)
    return words(qualifier, figure=figure) if qualifier in _QUALIFIERS else figure


def _figure(words: Words, quantity: Quantity, reading: Reading) -> str:
    value: object = f"{reading.value:g}" if isinstance(reading.value, float) else reading.value
    if reading.high is not None:
        value = words("range", start=f"{reading.low or 0:g}", end=f"{reading.high:g}")
    amount = _amount(words, value, quantity.unit, reading.condition)
    return words.aside(f"{words.term(quantity.type)} {amount}", quantity.local or quantity.sub_area)


def _peaks(words: Words, quantities: Iterable[Quantity]) -> str:
    worst: dict[str, tuple[float, Quantity, Reading]] = {}
    for quantity in quantities:
        for reading in quantity.values:
            size = reading.value if reading.high is None else reading.high
            if isinstance(size, int | float) and size:
                size *= 1000 if quantity.unit == "km" else 1
                size *= -1 if quantity.type in _WORST_WHEN_LOW else 1
                if quantity.type not in worst or size > worst[quantity.type][0]:
                    worst[quantity.type] = size, quantity, reading
    text = words.join(
        [_figure(words, quantity, reading) for _, quantity, reading in worst.values()]
    )
    return text[:1].upper() + text[1:]


def _raised_periods(event: PossibilityEvent) -> list[tuple[datetime, datetime, str]]:
    joined: list[tuple[datetime, datetime, str]] = []
    for period in event.detail.periods:
        if period.rank in ("low", "out_of_season"):
            continue
        start = period.start
        if joined and joined[-1][1:] == (period.start, period.rank):
            start = joined.pop()[0]
        joined.append((start, period.end, period.rank))
    return joined


def _early(words: Words, event: EarlyEvent) -> Iterator[str]:
    def bounded(bound: Bound) -> str:
        return _amount(words, f"{bound.value or 0:g}", bound.unit, bound.bound)

    detail = event.detail
    yield words("early period", when=words.day(detail.start), days=(detail.end - detail.start).days)
    if detail.threshold and detail.probability:
        yield words(
            "early odds",
            measure=words("snow ratio" if event.hazard == "snow" else "temperature anomaly"),
            threshold=bounded(detail.threshold),
            probability=bounded(detail.probability),
        )


def _observations(words: Words, event: BulletinEvent) -> Iterator[str]:
    for observation in event.detail.observations:
        place = words.aside(observation.place or "", observation.status)
        for quantity in (q for found in observation.properties for q in found.quantities):
            for reading in quantity.values:
                if reading.value is not None:
                    time = f"{reading.time:%H:%M} " if reading.time else ""
                    yield f"{time}{place} {_figure(words, quantity, reading)}"
