"""Sorts a backlog into timelines: all that a chat sink is owed on one subject."""

from collections import defaultdict
from typing import NamedTuple

from handlers.codes import LEVEL, Severity
from handlers.events import AnyEvent, Change, SystemEvent, WarningEvent, decode_event
from worker.routing.audience import is_current
from worker.store.in_force import InForce
from worker.store.ledger import Stored
from worker.store.outbox import Batch, Owed

LATE_IN_OUTBOX_SECONDS = 60
# JMA's public feed is normally up to two minutes behind.
LATE_FROM_SOURCE_SECONDS = 300
MOST_MOVES_TOLD = 8
_RAISING = ("upgraded", "issued", "ongoing")
_ORDER = ("upgraded", "issued", "downgraded", "updated", "ongoing", "retracted", "cleared")


class Step(NamedTuple):
    event: AnyEvent
    stored: Stored
    batch: Batch


def has_passed(event: AnyEvent, present: InForce | None, weather_time: float) -> bool:
    """Whether it stopped being news while it waited, with no event to say so."""
    if event.severity == "none" or isinstance(event, SystemEvent):
        return False
    if present is None:
        return True
    was_current = is_current(event, present.until, present.as_of)
    return was_current and not is_current(event, present.until, weather_time)


def _is_raise(event: AnyEvent) -> bool:
    """Not a river's own word for a level that a notice has just told, short of a breach."""
    if isinstance(event, WarningEvent) and event.change == "upgraded" and event.detail.rivers:
        river, notices = event.detail.rivers[0], event.detail.previous_notices or ()
        if any(river.name in one.rivers and one.severity == river.severity for one in notices):
            return river.breach == "occurred"
    return event.change in _RAISING or event.is_escalation


class Timeline:
    """Its steps go out together and in order, so merging cannot reverse a warning and its end."""

    def __init__(self, steps: list[Step], *, is_past: bool, now: float) -> None:
        self.steps, self.latest, self.is_past = steps, steps[-1].event, is_past
        self.severity: Severity = "none" if is_past else self.latest.severity
        self.gravity = 0 if is_past else self.latest.gravity
        moves = [step.event for step in steps if step.event.change != "updated"]
        # An update must not hide the change of severity that came just before it.
        self.lead = moves[-1] if moves else self.latest
        self.moves = moves if len(moves) > 1 else []
        queued, origin = steps[-1].batch.queued, steps[-1].batch.origin
        is_late = now - queued > LATE_IN_OUTBOX_SECONDS or now - origin > LATE_FROM_SOURCE_SECONDS
        self.seconds_late = now - min(origin, queued) if is_late else 0

    @property
    def change(self) -> Change:
        return self.lead.change

    @property
    def kind(self) -> tuple[bool, ...]:
        """Only timelines of one kind share a message, as its notes must hold for them all."""
        is_own = isinstance(self.latest, SystemEvent)
        return (
            self.latest.drill,
            is_own,
            bool(self.latest.rehearsal),
            self.is_past,
            bool(self.seconds_late),
        )

    def calls_for_attention(self, level: int) -> bool:
        is_raised = any(_is_raise(step.event) for step in self.steps)
        return is_raised and not self.latest.drill and self.gravity >= max(level, 1)

    def priority(self) -> tuple[object, ...]:
        event = self.latest
        return (
            event.drill,
            -self.gravity,
            self.kind,
            _ORDER.index(self.change),
            -self.lead.reach,
            f"{event.type} {event.hazard}",
            event.area.code if event.area else "",
        )

    def moves_told(self) -> list[AnyEvent]:
        """The last few, and the worst."""
        earlier, last = self.moves[:-MOST_MOVES_TOLD], self.moves[-MOST_MOVES_TOLD:]
        return [max(earlier, key=lambda event: LEVEL[event.severity]), *last] if earlier else last

    def needless(self) -> list[Stored]:
        """The steps that no message will tell, however long it has to wait."""
        kept = {id(event) for event in (*self.moves_told(), self.lead)}
        return [one.stored for one in self.steps[:-MOST_MOVES_TOLD] if id(one.event) not in kept]


def timelines_in(owed: Owed, now: float) -> list[Timeline]:
    """Gravest first."""
    by_subject = defaultdict(list)
    for batch in owed.batches:
        for stored in batch.events:
            by_subject[stored.subject].append(Step(decode_event(stored.body), stored, batch))
    timelines = []
    for subject, steps in by_subject.items():
        present = owed.present.get(subject)
        is_past = has_passed(steps[-1].event, present, owed.weather_time)
        timelines.append(Timeline(steps, is_past=is_past, now=now))
    return sorted(timelines, key=Timeline.priority)
