"""Time, behind one object that tests can replace."""

import asyncio
import time
from collections.abc import Awaitable
from datetime import datetime
from typing import Any

from handlers.fields import JST


class Clock:
    def now(self) -> float:
        return time.time()

    def monotonic(self) -> float:
        return time.monotonic()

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
