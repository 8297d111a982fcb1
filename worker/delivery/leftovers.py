"""What a sink is owed on paper, but should not be sent as it stands."""

from collections.abc import Callable, Sequence

from handlers.codes import LEVEL
from handlers.events import decode_event
from worker.delivery.reminders import ongoing_id
from worker.delivery.turns import FAILED
from worker.messages.timelines import has_passed
from worker.sinks.base import Item, Post
from worker.store.ledger import Stored
from worker.store.outbox import Owed

# What is set aside and no longer describes the present is still tried for this long.
GIVE_UP_SECONDS = 3600


def superseded(owed: Owed) -> list[str]:
    """The subjects that have moved on since their last step here, in a way that no route took."""
    last = _last_steps(owed)
    return [
        subject
        for subject, (event, *_) in owed.present.items()
        if event.seq > last[subject].seq
        and last[subject].id not in (event.id, ongoing_id(event.id))
    ]


def _last_steps(owed: Owed) -> dict[str, Stored]:
    return {event.subject: event for batch in owed.batches for event in batch.events}


def overtaken(post: Post, items: Sequence[Item]) -> list[Stored]:
    """Earlier steps of the subjects that a post has just told. They must never follow it."""
    told = {event.subject: event.seq for event in reversed(post.events)}
    return [e for item in items for e in item.events if e.seq < told.get(e.subject, 0)]


def with_gravest_parts(
    items: Sequence[Item], seconds_failing: Callable[[Item], float]
) -> list[Item]:
    """After a batch that has long failed comes its gravest part, in case the rest is the cause."""
    found = []
    for item in items:
        found.append(item)
        if len(item.events) > 1 and seconds_failing(item) >= FAILED.seconds:
            levels = [decode_event(event.body).gravity for event in item.events]
            top = max(levels)
            part = [e for e, level in zip(item.events, levels, strict=True) if level == top]
            if min(levels) < top >= LEVEL["warning"]:
                found.append(Item((item.key, "gravest"), item.batches, part))
    return found


def needless(items: Sequence[Item]) -> list[Stored]:
    """Keeps the backlog of a chat sink that is away from growing without end."""
    return [event for item in items if item.timeline for event in item.timeline.needless()]


def is_outdated(item: Item, owed: Owed) -> bool:
    """Whether nothing in it describes the present."""
    last = _last_steps(owed)
    for stored in item.events:
        if stored.seq >= last[stored.subject].seq:
            event, present = decode_event(stored.body), owed.present.get(stored.subject)
            is_recovery = not stored.is_weather and event.severity == "none"
            if not (is_recovery or has_passed(event, present, owed.weather_time)):
                return False
    return True
