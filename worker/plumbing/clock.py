"""Time, behind one object that tests can replace."""

import asyncio
import time
from collections.abc import Awaitable
from datetime import datetime
from typing import Any

from handlers.fields import JST

# Within this a clock counts as right. Webhook receivers allow five minutes.
TOLERANCE_SECONDS = 240


class Clock:
    """The host's clock, unless every feed that has told the time disagrees with it."""

    def __init__(self) -> None:
        # For each feed that disagrees, its time less `monotonic`. None for any other.
        self._witnesses: dict[str, float | None] = {}
        self._best_bases: dict[str, float] = {}
        self._true_base: float | None = None

    def host_time(self) -> float:
        return time.time()

    def monotonic(self) -> float:
        return time.monotonic()

    def now(self) -> float:
        return self.host_time() - self.host_error

    @property
    def host_error(self) -> float:
        """How far the host's clock is ahead, or 0 while it is near enough."""
        if self._true_base is None:
            return 0
        error = self.host_time() - self._true_base - self.monotonic()
        return error if abs(error) > TOLERANCE_SECONDS else 0

    @property
    def is_witnessed(self) -> bool:
        return bool(self._witnesses)

    def witness(self, feed: str, earliest: float, latest: float) -> None:
        """A feed says that the time is now between these two."""
        host, told = self.host_time(), latest - self.monotonic()
        # A stale cache can only be behind, and falls ever further behind.
        best = self._best_bases[feed] = max(told, self._best_bases.get(feed, told))
        is_stalled = best - told > TOLERANCE_SECONDS
        agrees = earliest - TOLERANCE_SECONDS <= host <= latest + TOLERANCE_SECONDS
        self._witnesses[feed] = None if agrees or is_stalled else best
        bases = [base for base in self._witnesses.values() if base is not None]
        self._true_base = max(bases) if len(bases) == len(self._witnesses) else None

    async def sleep(self, seconds: float) -> None:
        await asyncio.sleep(seconds)

    async def within(self, seconds: float, work: Awaitable[Any]) -> bool:
        """Whether the work ended in time. If not, it is cancelled."""
        task, timer = asyncio.ensure_future(work), asyncio.ensure_future(self.sleep(seconds))
        try:
            await asyncio.wait((task, timer), return_when=asyncio.FIRST_COMPLETED)
            if task.done():
                task.result()
            return task.done()
        finally:
            task.cancel()
            timer.cancel()


def moment(seconds: float) -> datetime:
    """A clock's reading as people are shown it: whole seconds, in JST."""
    return datetime.fromtimestamp(int(seconds), JST)
