"""Keeps what each sink was told in step with the weather. No I/O and no clock.

Each subject in force has an audience: the sinks that have had a step of it queued. One rule
serves both a new event and a check of what is already in force:

    A sink is owed a subject's newest event if it has not had it, and its routes take the higher
    of that event's level and the level that it last heard. The whole audience is owed the end.
"""

from typing import NamedTuple

from handlers.events import BulletinEvent, Event
from worker.routing.router import Router

# A bulletin that gives no end of its own is news for this long.
BULLETIN_SECONDS = 3600


class Heard(NamedTuple):
    """The last step that some sinks had: its place in the history, and its level."""

    seq: int
    level: int


Audience = dict[Heard, frozenset[str]]


def owed_change(event: Event, seq: int, audience: Audience, router: Router) -> frozenset[str]:
    """Who is owed an event that has just happened."""
    if event.severity == "none":
        return router.sinks_for(event).union(*audience.values())
    return _owed(event, seq, event.reach, audience, router)


def owed_reminder(event: Event, seq: int, audience: Audience, router: Router) -> frozenset[str]:
    """Who has yet to hear of what an earlier event put in force."""
    return _owed(event, seq, event.gravity, audience, router)


def _owed(event: Event, seq: int, level: int, audience: Audience, router: Router) -> frozenset[str]:
    owed = router.sinks_for(event, level)
    for heard, sinks in audience.items():
        if heard.seq == seq:
            owed -= sinks
        elif heard.level > level:
            owed |= sinks & router.sinks_for(event, heard.level)
    return owed


def having_heard(audience: Audience, sinks: frozenset[str], event: Event, seq: int) -> Audience:
    if event.severity == "none":
        return {}
    return _moved(audience, sinks, Heard(seq, event.gravity))


def out_of_date(audience: Audience, sink: str) -> Audience:
    """For a sink that has lost a step. It is still owed the end."""
    return _moved(audience, frozenset([sink]), Heard(0, 0))


def _moved(audience: Audience, sinks: frozenset[str], to: Heard) -> Audience:
    groups = {heard: rest for heard, some in audience.items() if (rest := some - sinks)}
    if sinks:
        groups[to] = groups[to] | sinks if to in groups else sinks
    return groups


def tell(
    audiences: dict[str, Audience],
    subject: str,
    event: Event,
    seq: int,
    router: Router,
    *,
    is_news: bool = True,
) -> frozenset[str]:
    """Who is owed a new event. They are noted in `audiences` as having heard it.

    What is not news goes only to those who heard of its subject before.
    """
    audience = audiences.get(subject, {})
    sinks = owed_change(event, seq, audience, router)
    # To a sink that missed the rise, a downgrade would understate it. It gets a reminder.
    if not is_news or (event.change == "downgraded" and subject in audiences):
        sinks &= frozenset().union(*audience.values())
    audiences[subject] = having_heard(audience, sinks, event, seq)
    return sinks


def is_current(event: Event, until: int | None, at: float) -> bool:
    """Whether something that is shown `until` a time would still be worth telling `at` another."""
    if isinstance(event, BulletinEvent) and not event.detail.valid_until:
        return at < event.issued_at.timestamp() + BULLETIN_SECONDS
    return until is None or at < until
