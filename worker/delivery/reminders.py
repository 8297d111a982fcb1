"""Tells each sink of what is in force and it has not heard of, as `ongoing`."""

import secrets
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from typing import NamedTuple

import structlog
from msgspec import UNSET
from msgspec.structs import replace

from handlers.events import AnyEvent, WarningEvent, decode_event
from worker.plumbing.clock import Clock
from worker.plumbing.errors import StoreUnavailable
from worker.plumbing.news import News
from worker.plumbing.pause import Pause
from worker.plumbing.text import id_of
from worker.routing.audience import Audience, having_heard, is_current, owed_reminder
from worker.routing.router import CurrentRouter, Router
from worker.store import in_force, ledger, outbox
from worker.store.addressing import address
from worker.store.base import Db, Store
from worker.store.ledger import Stored

log = structlog.get_logger()

# Another replica, or a command, may have stored events under other routes.
_LOOK_SECONDS, _FULL_LOOK_SECONDS = 1, 3600
# After a longer stop, what is stored may well have been lifted. A snapshot is awaited, briefly.
STALE_SECONDS, SNAPSHOT_PATIENCE_SECONDS = 900, 60
_LONGEST_PAUSE_SECONDS = 10
_PAGE_SUBJECTS = 100


class _Due(NamedTuple):
    stored: Stored
    event: AnyEvent
    audience: Audience
    sinks: frozenset[str]


def _due(db: Db, subjects: Sequence[str], router: Router, now: float) -> Iterator[_Due]:
    audiences, weather_time = in_force.audiences(db, subjects), ledger.weather_time(db, now)
    for subject, entry in in_force.entries(db, subjects).items():
        event, audience = decode_event(entry.event.body), audiences.get(subject, {})
        sinks = owed_reminder(event, entry.event.seq, audience, router)
        if sinks and is_current(event, entry.until, weather_time):
            yield _Due(entry.event, event, audience, sinks)


def _untold(db: Db, subjects: Sequence[str], router: Router, now: float) -> list[tuple[int, str]]:
    return [(-due.event.gravity, due.stored.subject) for due in _due(db, subjects, router, now)]


def ongoing_id(identity: str) -> str:
    return id_of(f"{identity} ongoing")


def as_ongoing(event: AnyEvent) -> AnyEvent:
    if event.change == "ongoing":
        return event
    if isinstance(event, WarningEvent):
        event = replace(
            event,
            detail=replace(
                event.detail,
                previous_name=None,
                ended_rivers=UNSET,
                previous_notices=UNSET,
                escalated_by=UNSET,
            ),
        )
    return replace(event, id=ongoing_id(event.id), change="ongoing", previous=event.severity)


def remind(db: Db, subjects: Sequence[str], router: Router, now: float) -> list[str]:
    """Queue the reminders that are due, gravest first. Returns the sinks to wake."""
    dues = sorted(
        _due(db, subjects, router, now),
        key=lambda due: (due.event.drill, -due.event.gravity, due.stored.seq),
    )
    events, keys = [as_ongoing(due.event) for due in dues], [due.stored.subject for due in dues]
    stored = ledger.append_events(db, events, keys, now, is_public=False)
    owed = address(db, zip(events, stored, (due.sinks for due in dues), strict=True), router, now)
    in_force.save_audiences(
        db,
        {d.stored.subject: having_heard(d.audience, d.sinks, d.event, d.stored.seq) for d in dues},
    )
    outbox.enqueue(db, owed, trace := secrets.token_hex(6), now, now)
    if owed:
        log.info("reminded", trace=trace, events=len(dues), sinks=len(owed))
    return list(owed)


def follow_up(db: Db, sink: str, subjects: Sequence[str], router: Router) -> None:
    """Owe a sink the present of these subjects, and with that their end, whatever its routes."""
    audiences = in_force.audiences(db, subjects)
    for subject, (stored, _, at, _) in in_force.entries(db, subjects).items():
        event = decode_event(stored.body)
        audiences[subject] = having_heard(audiences[subject], frozenset([sink]), event, stored.seq)
        outbox.owe_too(db, sink, address(db, [(event, stored, [sink])], router, at)[sink][0], at)
    in_force.save_audiences(db, audiences)


class Reminders:
    def __init__(
        self,
        router: CurrentRouter,
        has_snapshot: Callable[[], bool],
        store: Store,
        news: News,
        pause: Pause,
        clock: Clock,
    ) -> None:
        self._router, self._has_snapshot = router, has_snapshot
        self._store, self._news, self._clock = store, news, clock
        self._pause = pause
        self._looked_with: Router | None = None
        self._cursor, self._full_look_at = 0, 0.0

    async def run(self) -> None:
        """It also looks whenever the pause is released, as it is at a reload."""
        is_stale = True
        with suppress(StoreUnavailable):
            newest = await self._store.read(ledger.newest)
            is_stale = newest is not None and self._clock.now() - newest.read_at >= STALE_SECONDS
        trusted_at = self._clock.monotonic() + (SNAPSHOT_PATIENCE_SECONDS if is_stale else 0)
        while True:
            await self._pause.wait(_LONGEST_PAUSE_SECONDS)
            released = self._pause.released
            if self._has_snapshot() or self._clock.monotonic() >= trusted_at:
                with suppress(StoreUnavailable):
                    await self.look()
            await self._clock.within(_LOOK_SECONDS, released.wait())

    async def look(self) -> None:
        """Everything after a change of routes, and otherwise what has changed since last time."""
        store, router, now = self._store, self._router(), self._clock.now()
        if router is not self._looked_with or self._clock.monotonic() >= self._full_look_at:
            self._cursor, self._full_look_at = 0, self._clock.monotonic() + _FULL_LOOK_SECONDS
        self._looked_with, last = router, await store.read(ledger.last_seq)
        if last == self._cursor:
            return
        subjects, untold = await store.read(in_force.subjects_set_after, self._cursor), []
        woken: set[str] = set()
        for start in range(0, len(subjects), _PAGE_SUBJECTS):  # Telegrams get in between pages.
            untold += await store.read(
                _untold, subjects[start : start + _PAGE_SUBJECTS], router, now
            )
        gravest_first = [subject for _, subject in sorted(untold)]
        for start in range(0, len(untold), _PAGE_SUBJECTS):
            page = gravest_first[start : start + _PAGE_SUBJECTS]
            woken.update(await store.write(remind, page, router, now))
        if woken:
            self._news.announce(woken)
        self._cursor = last
