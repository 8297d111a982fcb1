"""Work for readers, done so that an alert hardly waits for it."""

import asyncio
import threading
import time
from collections.abc import Awaitable, Callable, Iterable, Iterator
from typing import Generic, TypeVar

T = TypeVar("T")

# An alert gives up the GIL at every row and socket, and each time waits for a busy thread.
_WORK_SECONDS = _REST_SECONDS = 0.0005
_stint = threading.local()


def paced(items: Iterable[T]) -> Iterator[T]:
    """For a thread of its own, which then rests for as long as it works."""
    for item in items:
        if time.perf_counter() > getattr(_stint, "end", 0):
            time.sleep(_REST_SECONDS)
            _stint.end = time.perf_counter() + _WORK_SECONDS
        yield item


def unattended(work: Awaitable[T]) -> asyncio.Future[T]:
    """It goes on, and fails quietly, when all who waited for it have left."""
    task = asyncio.ensure_future(work)
    task.add_done_callback(lambda done: done.cancelled() or done.exception())
    return task


class Shared(Generic[T]):
    """Runs a job one at a time. Each caller gets the result of a run that began after its call."""

    def __init__(self, job: Callable[[], Awaitable[T]]) -> None:
        self._job, self._lock = job, asyncio.Lock()
        self._next: asyncio.Future[T] | None = None
        self._running: asyncio.Future[T] | None = None

    async def __call__(self) -> T:
        self._next = self._next or unattended(self._run())
        return await asyncio.shield(self._next)

    async def _run(self) -> T:
        async with self._lock:
            # The loop holds a task only weakly.
            self._running, self._next = self._next, None
            return await self._job()
