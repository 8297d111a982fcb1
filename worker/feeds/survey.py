"""Learns the present from a feed's lists: at a first start, after a long gap, or for new places.

It runs beside the feed's ordinary work, which therefore never waits for it. Nothing that it
fetches is news.
"""

import asyncio
from collections.abc import Awaitable, Callable
from contextlib import suppress

import structlog

from handlers.registry import TELEGRAMS
from worker.areas.builtin import OFFICES, PREFECTURES
from worker.feeds.download import FeedError
from worker.plumbing.clock import Clock
from worker.plumbing.errors import StoreUnavailable
from worker.plumbing.pacing import Backoff
from worker.plumbing.pause import Pause
from worker.routing.router import CurrentRouter, Router
from worker.store import notes
from worker.store.base import Store

log = structlog.get_logger()

_LOOK_SECONDS = 1
_REFUSED_SECONDS = 600


def _coverage(router: Router) -> set[str]:
    """Each type and office that a route needs."""
    types = {row.title: code for code, row in TELEGRAMS.items() if router.wants(code)}.values()
    return {
        f"{code} {key}"
        for code in types
        for key in (*PREFECTURES, *OFFICES)
        if router.wants(code, key)
    }


class Survey:
    """`work` fetches what tells the present, and returns whether nothing is left to fetch."""

    def __init__(
        self,
        feed: str,
        work: Callable[[], Awaitable[bool]],
        router: CurrentRouter,
        store: Store,
        pause: Pause,
        clock: Clock,
    ) -> None:
        self._feed, self._work, self._note = feed, work, f"{feed}/surveyed"
        self._router, self._store, self._clock = router, store, clock
        self._pause, self._hold = pause, f"{feed} survey"
        self._may_start, self._asked = asyncio.Event(), asyncio.Event()
        self._done_with: Router | None = None

    @property
    def is_done(self) -> bool:
        return self._done_with is self._router()

    def allow(self) -> None:
        """Once the feed has set aside what is past, and replayed what is not."""
        if not self._may_start.is_set():
            self._pause.hold(self._hold)
        self._may_start.set()

    def has_warnings(self) -> None:
        """`work` calls this once the warnings are in, and after each later fetch."""
        self._pause.release(self._hold)

    async def ask(self) -> None:
        """Call this before the gap is forgotten, so that a crash cannot lose both."""
        await self._store.write(notes.put, self._note, None)
        self._done_with = None
        self._pause.hold(self._hold)
        self._asked.set()

    async def run(self) -> None:
        backoff = Backoff(10, _REFUSED_SECONDS)
        await self._may_start.wait()
        while True:
            self._asked.clear()
            wait: float = _LOOK_SECONDS
            was_done = self.is_done
            with suppress(StoreUnavailable):
                try:
                    if was_done or await self._survey():
                        backoff.reset()
                    else:
                        wait = backoff.next()
                except FeedError as error:
                    log.warning("catch_up_failed", feed=self._feed, reason=str(error))
                    wait = max(backoff.next(), error.retry_after)
            if not was_done and not self._asked.is_set():
                self.has_warnings()
            await self._clock.within(wait, self._asked.wait())

    async def _survey(self) -> bool:
        router = self._router()
        wanted = await asyncio.to_thread(_coverage, router)
        surveyed = await self._store.read(notes.get, self._note)
        if surveyed is None or not wanted.issubset(surveyed):
            log.info("survey_started", feed=self._feed)
            self._pause.hold(self._hold)
            if not await self._work():
                return False
        if not self._asked.is_set():
            await self._store.write(notes.put, self._note, sorted(wanted))
            self._done_with = None if self._asked.is_set() else router
        return True
