"""Lays timelines out as one message: a heading for each group, worst first."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

from handlers.codes import LEVEL, SEVERITIES
from handlers.events import BulletinEvent, SystemEvent, WarningEvent
from worker.areas.atlas import Atlas
from worker.messages import rivers
from worker.messages.facts import credit, ending, essentials, facts, name_of, signature, trouble_in
from worker.messages.links import link_for
from worker.messages.message import ICONS, MAX_TITLE_CHARACTERS, Language, Message, as_body, clip
from worker.messages.places import NamedPlaces, PlaceList
from worker.messages.timelines import Timeline
from worker.messages.wording import Words
from worker.plumbing.text import printable

_NAMES_IN_HEADING = 3
# More than this many never fit.
_MOST_NAMES_IN_HEADING = 30
# Leaves room in a title for the drill's mark and the count of other alerts.
_MAX_HEADING_CHARACTERS = MAX_TITLE_CHARACTERS - 36
_MAX_HEADLINE_CHARACTERS = 300


class _Section(NamedTuple):
    """`names` is the last of the lines that list the reader's own places, if any does."""

    lines: list[str]
    names: str = ""


class Composer:
    def __init__(self, language: Language, atlas: Atlas, named: NamedPlaces | None = None) -> None:
        self._words, self._atlas, self._named = Words(language), atlas, named or NamedPlaces()

    def compose(self, timelines: Sequence[Timeline], template: str = "") -> Message:
        """The timelines are of one kind, and the gravest is first."""
        words, first, gravity = self._words, timelines[0].latest, timelines[0].gravity
        leading, *others = sections = list(map(self._section, self._group(timelines)))
        title, *lines = leading.lines
        if others:
            more = words("more groups", count=len(others))
            title = clip(title, MAX_TITLE_CHARACTERS - len(more)) + more
        for section in others:
            lines += ["", *section.lines]
        lines += self._headline(timelines)
        serious = min(gravity, LEVEL["warning"])
        message = Message(
            as_body([title]),
            as_body(lines),
            clip(self._credit(timelines), MAX_TITLE_CHARACTERS),
            SEVERITIES[gravity],
            is_alarm=any(timeline.calls_for_attention(serious) for timeline in timelines),
        )
        if template:
            from worker.messages.template import render

            shaped = render(template, message, timelines)
        else:
            shaped = message
        # No template can leave these out.
        marks = {"rehearsal": first.rehearsal, "drill": first.drill}
        title = "".join(words(mark) for mark, holds in marks.items() if holds) + shaped.title
        body = printable("\n".join([*self._notices(timelines), shaped.body])).strip()
        names = next((one.names for one in reversed(sections) if one.names), "")
        return replace(
            shaped,
            title=clip(title, MAX_TITLE_CHARACTERS),
            sequel_title=clip(words("sequel", title=title), MAX_TITLE_CHARACTERS),
            body=body,
            names_end=_end_of(as_body([names]), body) if names else 0,
            # A template's author has chosen what the room reads.
            link=link_for([one.latest for one in timelines], self._atlas, words)
            if shaped is message
            else "",
        )

    def _group(self, timelines: Sequence[Timeline]) -> list[list[Timeline]]:
        groups: dict[tuple[object, ...], list[Timeline]] = defaultdict(list)
        for timeline in timelines:
            event = timeline.latest
            if isinstance(event, SystemEvent):
                groups[(event.id,)].append(timeline)
                continue
            name = name_of(self._words, event)
            trail = self._trail(timeline)
            key = name, event.severity, _movement(timeline), signature(event), trail
            groups[key].append(timeline)
        return list(groups.values())

    def _section(self, group: Sequence[Timeline]) -> _Section:
        words, timeline, event = self._words, group[0], group[0].latest
        if isinstance(event, SystemEvent):
            return _Section(list(self._system(event)))
        events = [one.latest for one in group]
        places, movement = PlaceList(events, self._atlas, words, self._named), _movement(timeline)
        heading, is_complete = self._heading(movement, name_of(words, event), places)
        lists = []
        if not is_complete:
            lists += [words("sites", sites=words.join(places.sites))] if places.sites else []
            lists.append(words("places", places=places.text()))
        lists += filter(None, [included := places.included()])
        lines = [
            f"{'❔' if movement == 'lapsed' else ICONS[SEVERITIES[timeline.gravity]]} {heading}",
            words.moment(max(one.issued_at for one in events)),
            *essentials(words, event),
            *lists,
            *filter(None, (self._trail(timeline), *facts(words, events))),
        ]
        has_own_names = lists and (places.sites or places.named_count or included)
        return _Section(lines, lists[-1] if has_own_names else "")

    def _heading(self, movement: str, what: str, places: PlaceList) -> tuple[str, bool]:
        """With all the reader's own names if they fit. Also, whether it names everything."""
        own = min(len(places.sites), _MOST_NAMES_IN_HEADING)
        named = min(max(places.named_count, _NAMES_IN_HEADING), _MOST_NAMES_IN_HEADING)
        fewer = ((count, count) for count in range(_NAMES_IN_HEADING, 0, -1))
        for sites, areas in ((own, named), (own, 1 if own else named), *fewer):
            heading = self._words(movement, what=what, where=places.with_sites(sites, areas))
            if len(heading) <= _MAX_HEADING_CHARACTERS:
                return heading, sites >= len(places.sites) and areas >= len(places.places)
        return heading, False

    def _trail(self, timeline: Timeline) -> str:
        """A merged message still tells each step that it stands for."""
        words, steps = self._words, []
        for event in timeline.moves_told():
            if event.severity != "none":
                name = name_of(words, event)
            elif isinstance(event, WarningEvent):
                name = words(f"{how} step" if (how := ending(event)) else "none")
            else:
                name = "×"
            steps.append(f"{event.issued_at:%H:%M} {name}")
        if len(steps) < len(timeline.moves):
            steps.insert(1, "…")
        return words("trail", steps=" → ".join(steps)) if steps else ""

    def _system(self, event: SystemEvent) -> Iterator[str]:
        words, detail = self._words, event.detail
        if detail.cause == "test":
            yield from (words("test"), words.moment(event.issued_at))
            return
        what = trouble_in(words, detail)
        since = words.moment(detail.since)
        if detail.state == "up":
            yield f"🔧 {words('system up', what=what)}"
            yield words("was down", start=since, end=words.moment(event.issued_at))
            return
        yield f"⚠️ {words('system down', what=what)}"
        yield words.aside(words("since", when=since), detail.reason)
        if detail.cause != "sink":
            yield words("deaf note")

    def _headline(self, timelines: Sequence[Timeline]) -> list[str]:
        """JMA's summary covers a whole prefecture, so it is left off where it would mislead."""
        event = timelines[0].latest
        if timelines[0].severity == "none":
            return []
        headline = event.telegram and event.telegram.headline
        if isinstance(event, WarningEvent) and event.detail.rivers:
            # The telegram may have been about another river.
            headline = next((river.headline for river in rivers.leading(event)), None)
        elif isinstance(event, WarningEvent) and headline:
            worse = map(Words("ja"), SEVERITIES[event.gravity + 1 :])
            headline = None if any(word in headline for word in worse) else headline
        if not headline:
            return []
        return ["", self._words("headline", text=clip(headline, _MAX_HEADLINE_CHARACTERS))]

    def _credit(self, timelines: Sequence[Timeline]) -> str:
        offices = {
            timeline.latest.telegram.office for timeline in timelines if timeline.latest.telegram
        }
        if not offices:
            return "keiho"
        is_named = len(offices) == 1 and not self._words.is_english
        text = credit(self._words, (timeline.latest for timeline in timelines))
        return self._words.aside(text, offices.pop() if is_named else None)

    def _notices(self, timelines: Sequence[Timeline]) -> Iterator[str]:
        words, first = self._words, timelines[0]
        if first.latest.rehearsal:
            yield words("rehearsal note")
        if first.latest.drill:
            yield words("drill note")
        if first.is_past:
            yield words("past note")
        if first.seconds_late:
            least, *more = sorted({round(one.seconds_late / 60) for one in timelines})
            yield words(
                "late", minutes=words("range", start=least, end=more[-1]) if more else least
            )


def _end_of(line: str, body: str) -> int:
    """A template may have put the names anywhere."""
    start = body.rfind(line)
    return len(body) if start < 0 else start + len(line)


def _movement(timeline: Timeline) -> str:
    event = timeline.latest
    if timeline.is_past:
        return "past"
    if timeline.change == "updated" and any(step.event.is_escalation for step in timeline.steps):
        return "worsened"
    if isinstance(event, WarningEvent | BulletinEvent):
        return ending(event) or timeline.change
    is_lowered = timeline.change in ("downgraded", "cleared")
    return f"forecast {timeline.change}" if is_lowered else timeline.change
