"""Lays timelines out as one message: a heading for each group, worst first."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace

from handlers.codes import LEVEL, SEVERITIES
from handlers.events import SystemEvent, WarningEvent
from worker.areas.atlas import Atlas
from worker.messages.facts import facts, name_of, signature, trouble_in
from worker.messages.message import ICONS, MAX_TITLE_CHARACTERS, Language, Message
from worker.messages.places import PlaceList
from worker.messages.timelines import Timeline
from worker.messages.wording import Words
from worker.plumbing.text import printable

_PLACES_IN_HEADING = 3
# Leaves room in a title for the drill's mark and the count of other alerts.
_MAX_HEADING_CHARACTERS = MAX_TITLE_CHARACTERS - 36
_MAX_HEADLINE_CHARACTERS = 300


def _clip(text: str, most: int) -> str:
    text = " ".join(text.split())
    return text if len(text) <= most else text[: most - 1] + "…"


class Composer:
    def __init__(self, language: Language, atlas: Atlas) -> None:
        self._words, self._atlas = Words(language), atlas

    def compose(self, timelines: Sequence[Timeline], template: str = "") -> Message:
        """The timelines are of one kind, and the gravest is first."""
        words, first, severity = self._words, timelines[0].latest, timelines[0].severity
        groups = self._group(timelines)
        title, *lines = self._section(groups[0])
        if len(groups) > 1:
            title += words("more groups", count=len(groups) - 1)
        for group in groups[1:]:
            lines += ["", *self._section(group)]
        lines += self._headline(timelines)
        # A line break inside a telegram's text must not pass for a heading of keiho's.
        title, *lines = (" ".join(line.splitlines()) for line in (title, *lines))
        serious = min(LEVEL[severity], LEVEL["warning"])
        is_alarm = any(timeline.calls_for_attention(serious) for timeline in timelines)
        message = Message(title, "\n".join(lines), self._credit(timelines), severity, is_alarm)
        if template:
            from worker.messages.template import render

            message = render(template, message, timelines)
        # No template can leave these out.
        notices = self._notices(timelines)
        marks = {"rehearsal": first.rehearsal, "drill": first.drill}
        title = "".join(words(mark) for mark, holds in marks.items() if holds) + message.title
        return replace(
            message,
            title=_clip(printable(title), MAX_TITLE_CHARACTERS),
            body=printable("\n".join([*notices, message.body])).strip(),
            footer=_clip(printable(message.footer), MAX_TITLE_CHARACTERS),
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
            groups[name, event.severity, timeline.change, signature(event), trail].append(timeline)
        return list(groups.values())

    def _section(self, group: Sequence[Timeline]) -> Iterator[str]:
        words, timeline, event = self._words, group[0], group[0].latest
        if isinstance(event, SystemEvent):
            yield from self._system(event)
            return
        events = [one.latest for one in group]
        places = PlaceList(events, self._atlas, words)
        for named in range(_PLACES_IN_HEADING, 0, -1):
            heading = words(
                _movement(timeline), what=name_of(words, event), where=places.text(named)
            )
            if len(heading) <= _MAX_HEADING_CHARACTERS:
                break
        yield f"{ICONS[timeline.severity]} {heading}"
        yield words.moment(max(one.issued_at for one in events))
        if len(places.places) > named or len(heading) > _MAX_HEADING_CHARACTERS:
            yield words("places", places=places.text())
        yield from filter(None, (self._trail(timeline), *facts(words, events)))

    def _trail(self, timeline: Timeline) -> str:
        """A merged message still tells each step that it stands for."""
        words, steps = self._words, []
        for event in timeline.moves_told():
            if event.severity != "none":
                name = name_of(words, event)
            elif isinstance(event, WarningEvent):
                name = words("none")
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
        event, source = timelines[0].latest, timelines[0].latest.telegram
        if not source or not source.headline or timelines[0].severity == "none":
            return []
        worse = (Words("ja")(severity) for severity in SEVERITIES[LEVEL[event.severity] + 1 :])
        if isinstance(event, WarningEvent) and any(word in source.headline for word in worse):
            return []
        text = _clip(source.headline, _MAX_HEADLINE_CHARACTERS)
        return ["", self._words("headline", text=text)]

    def _credit(self, timelines: Sequence[Timeline]) -> str:
        offices = {
            timeline.latest.telegram.office for timeline in timelines if timeline.latest.telegram
        }
        if not offices:
            return "keiho"
        is_named = len(offices) == 1 and not self._words.is_english
        return self._words.aside(self._words("credit"), offices.pop() if is_named else None)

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


def _movement(timeline: Timeline) -> str:
    event = timeline.latest
    if timeline.is_past:
        return "past"
    if isinstance(event, WarningEvent):
        return "replaced" if event.detail.replaced_by else timeline.change
    is_lowered = timeline.change in ("downgraded", "cleared")
    return f"forecast {timeline.change}" if is_lowered else timeline.change
