"""Sorts a backlog into timelines: all that is waiting about one hazard in one area."""

from collections import defaultdict
from collections.abc import Hashable, Sequence
from typing import NamedTuple

from handlers.codes import LEVEL, OTHER
from handlers.events import (
    AnyEvent,
    BulletinEvent,
    Change,
    PossibilityEvent,
    SystemEvent,
    decode_event,
)
from worker.store.ledger import Stored
from worker.store.outbox import Batch

_RAISING = ("upgraded", "issued", "ongoing")
_ORDER = ("upgraded", "issued", "downgraded", "updated", "ongoing", "retracted", "cleared")


class Step(NamedTuple):
    event: AnyEvent
    stored: Stored
    batch: Batch


class Timeline:
    """Its steps go out together and in order, so merging cannot reverse a warning and its end."""

    def __init__(self, steps: list[Step]) -> None:
        self.steps = steps = sorted(steps, key=lambda step: step.stored.seq)
        self.latest = steps[-1].event
        moves = [step.event for step in steps if step.event.change != "updated"]
        # An update must not hide the change of severity that came just before it.
        self.lead = moves[-1] if moves else self.latest
        self.moves = moves if len(moves) > 1 else []

    @property
    def change(self) -> Change:
        return self.lead.change

    def calls_for_attention(self, level: int) -> bool:
        is_raised = any(step.event.change in _RAISING for step in self.steps)
        return is_raised and not self.latest.drill and LEVEL[self.latest.severity] >= level

    def priority(self) -> tuple[bool, int, int, int, str, str]:
        event = self.latest
        return (
            event.drill,
            -LEVEL[event.severity],
            _ORDER.index(self.change),
            -self.lead.reach,
            f"{event.type} {event.hazard}",
            event.area.code if event.area else "",
        )


def subject_of(event: AnyEvent) -> Hashable:
    which: Hashable = event.name if event.hazard == OTHER else None
    if isinstance(event, PossibilityEvent):
        which = which, event.detail.range
    elif isinstance(event, BulletinEvent):
        which = which, (event.detail.event_id or event.id).removeprefix("K")
    elif isinstance(event, SystemEvent):
        which = event.detail.cause, event.detail.subject
    return event.drill, event.type, event.hazard, event.area and event.area.code, which


def timelines_in(backlog: Sequence[Batch]) -> list[Timeline]:
    """Worst first. Drills and keiho's own news never share a message with real weather."""
    steps = defaultdict(list)
    for batch in backlog:
        for stored in batch.events:
            event = decode_event(stored.body)
            steps[subject_of(event)].append(Step(event, stored, batch))
    timelines = sorted(map(Timeline, steps.values()), key=Timeline.priority)
    return [timeline for timeline in timelines if _sort_of(timeline) == _sort_of(timelines[0])]


def _sort_of(timeline: Timeline) -> tuple[bool, bool]:
    return timeline.latest.drill, isinstance(timeline.latest, SystemEvent)
