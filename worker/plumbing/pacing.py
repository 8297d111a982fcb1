"""How long to wait before trying again, or before the next request."""

import random
from collections import deque
from typing import NamedTuple

from worker.plumbing.clock import Clock


class Backoff:
    """Doubling delays, each drawn from the upper half of its step."""

    def __init__(self, first: float, cap: float) -> None:
        self._first, self._cap, self._step = first, cap, first

    def next(self) -> float:
        step, self._step = self._step, min(self._step * 2, self._cap)
        return random.uniform(step / 2, step)

    def reset(self) -> None:
        self._step = self._first


class Rate(NamedTuple):
    """With a `burst`, the rest of the requests are spread out, so that no wait is long."""

    requests: int
    seconds: float
    burst: int = 0


class Pacer:
    """Keeps requests within a rate, over a sliding window."""

    def __init__(self, rate: Rate, clock: Clock) -> None:
        self._rate, self._clock = rate, clock
        self._times: deque[float] = deque(maxlen=rate.requests)
        self._interval = rate.seconds / (rate.requests - rate.burst) if rate.burst else 0
        self._paid_off_at = float("-inf")

    def delay(self, spare: int = 0) -> float:
        """Seconds until a request may go and still leave `spare` unused."""
        rate, allowed = self._rate, self._rate.requests - spare
        free_at = self._paid_off_at - (rate.burst - 1) * self._interval
        if len(self._times) >= allowed:
            free_at = max(free_at, self._times[-allowed] + rate.seconds)
        return max(0, free_at - self._clock.monotonic())

    @property
    def available(self) -> int:
        cutoff = self._clock.monotonic() - self._rate.seconds
        return self._rate.requests - sum(at > cutoff for at in self._times)

    def spend(self) -> None:
        self._times.append(now := self._clock.monotonic())
        self._paid_off_at = max(self._paid_off_at, now) + self._interval

    async def take(self, spare: int = 0) -> None:
        while delay := self.delay(spare):
            await self._clock.sleep(delay)
        self.spend()
