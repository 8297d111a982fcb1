"""Attempts that block, and may do so for ever: on a full pipe, a dead mount, a mute server."""

import asyncio
import threading
from collections.abc import Callable
from concurrent.futures import Future
from functools import cached_property

from worker.sinks.base import Answer, Retry, Sent

PATIENCE_SECONDS = 30.0


class OwnThread:
    """One sink's attempts, one at a time. A pool would be used up, and is joined at exit."""

    def __init__(self) -> None:
        self._key = ""
        self._running: asyncio.Future[Answer] | None = None

    @property
    def is_busy(self) -> bool:
        """Whether an attempt has outlasted the wait for it."""
        return self._running is not None

    async def attempt(self, key: str, work: Callable[[], Answer]) -> Answer:
        """A thread cannot be stopped, so a retry waits for it again rather than send twice."""
        while True:
            is_new = self._running is None
            if self._running is None:
                self._key, self._running = key, _start(work)
            running, is_same = self._running, self._key == key
            await asyncio.wait([running], timeout=PATIENCE_SECONDS)
            if not running.done():
                return Retry("timed out")
            if self._running is running:
                self._running = None
            if is_new or (is_same and isinstance(running.result(), Sent)):
                return running.result()


class Blocking:
    """For a sink whose attempts block."""

    @cached_property
    def _thread(self) -> OwnThread:
        return OwnThread()


def _start(work: Callable[[], Answer]) -> asyncio.Future[Answer]:
    future: Future[Answer] = Future()

    def run() -> None:
        try:
            future.set_result(work())
        except Exception as error:
            future.set_exception(error)

    threading.Thread(target=run, name="sink", daemon=True).start()
    return asyncio.wrap_future(future)
