"""Holds live telegrams, briefly, while older ones of their kind are being fetched."""

import asyncio
from collections import defaultdict, deque
from collections.abc import Iterable
from dataclasses import dataclass

import structlog

from handlers.registry import TELEGRAMS, event_type_of
from worker.pipeline.arrival import Arrival
from worker.pipeline.intake import MAX_QUEUED, MAX_QUEUED_BYTES, Intake
from worker.plumbing.clock import Clock
from worker.store.base import Store

log = structlog.get_logger()

# Leaves room to deliver within the 2 s that catch-up may cost a live telegram.
HOLD_SECONDS = 1.7
# A catch-up that takes longer than this is stuck, and stops costing live telegrams anything.
CLOSED_AT_MOST_SECONDS = 10
_LOOK_SECONDS = 0.1


@dataclass
class _Held:
    deadline: float
    arrival: Arrival


class Holdback:
    def __init__(self, intake: Intake, clock: Clock, store: Store) -> None:
        self._intake, self._clock, self._store = intake, clock, store
        self._held: dict[str, deque[_Held]] = defaultdict(deque)
        self._has_held = asyncio.Event()
        self._awaited: set[str] = set()
        self._closed_until = 0.0

    def close(self) -> None:
        self._closed_until = self._clock.monotonic() + CLOSED_AT_MOST_SECONDS
        self.hold_only(TELEGRAMS)

    def hold_only(self, telegram_types: Iterable[str]) -> None:
        self._awaited = {event_type_of(code) for code in telegram_types}
        for kind, queue in self._held.items():
            while queue and kind not in self._awaited:
                self._release(queue)

    def admit(self, arrival: Arrival) -> None:
        kind = event_type_of(arrival.type) if arrival.type in TELEGRAMS else ""
        now = self._clock.monotonic()
        is_closed = now < self._closed_until or self._store.failure is not None
        if self._held[kind] or (kind in self._awaited and is_closed):
            self._held[kind].append(_Held(now + HOLD_SECONDS, arrival))
            self._has_held.set()
        else:
            self._intake.submit(arrival)

    def holds(self, receipt: str) -> bool:
        return any(_has(queue, receipt) for queue in self._held.values())

    def release_through(self, receipt: str) -> None:
        """The catch-up has reached this telegram's place in the order."""
        for queue in self._held.values():
            while _has(queue, receipt):
                self._release(queue)

    async def run(self) -> None:
        try:
            while await self._has_held.wait():
                await self._release_when_due()
        finally:
            # On shutdown they are applied, not left to a catch-up that may be refused.
            self.hold_only(())

    async def _release_when_due(self) -> None:
        queue = min(filter(None, self._held.values()), key=lambda q: q[0].deadline, default=None)
        if queue is None:
            self._has_held.clear()
        elif self._store.failure and self._has_room():
            self._hold_on()
            await self._clock.sleep(_LOOK_SECONDS)
        elif (left := queue[0].deadline - self._clock.monotonic()) > 0:
            await self._clock.sleep(min(left, _LOOK_SECONDS))
        else:
            log.warning("catch_up_overtaken", trace=queue[0].arrival.trace)
            self._release(queue)

    def _has_room(self) -> bool:
        sizes = [len(held.arrival.raw) for queue in self._held.values() for held in queue]
        return len(sizes) <= MAX_QUEUED // 2 and sum(sizes) <= MAX_QUEUED_BYTES // 2

    def _hold_on(self) -> None:
        """Nothing can be sent while the store is away, so keeping the order then costs nothing."""
        now = self._clock.monotonic()
        self._closed_until = now + CLOSED_AT_MOST_SECONDS
        for queue in self._held.values():
            for held in queue:
                held.deadline = now + HOLD_SECONDS

    def _release(self, queue: deque[_Held]) -> None:
        self._intake.submit(queue.popleft().arrival)


def _has(queue: deque[_Held], receipt: str) -> bool:
    return any(held.arrival.receipt == receipt for held in queue)
