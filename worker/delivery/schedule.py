"""Queues each sink's digest at its set times, once across restarts and replicas."""

import asyncio
from collections.abc import Callable, Sequence
from contextlib import suppress
from datetime import datetime

import structlog

from worker.config.setup import Setup
from worker.delivery.digests import last_due, to_stored
from worker.plumbing.clock import Clock, moment
from worker.plumbing.errors import StoreUnavailable
from worker.plumbing.news import News
from worker.plumbing.pause import Pause
from worker.routing.picture import IN_FORCE, Digest, Picture
from worker.routing.router import Route
from worker.sinks.base import View
from worker.store import ledger, notes, outbox
from worker.store.base import Db, Store
from worker.store.ledger import Stored

log = structlog.get_logger()

# Time for a feed to connect and fetch its forecasts, or for a replica that hears to go first.
DOUBT_SECONDS = 10
_CATCH_UP_SECONDS = 60


def _is_done(db: Db, sink: str, due: datetime) -> bool:
    return due.timestamp() in (notes.get(db, f"digest/{sink}") or ())


def _queue(db: Db, sink: str, due: datetime, digest: Stored | None, now: float) -> bool:
    """Several times are kept, so that neither a reload nor a clock that is set back repeats one."""
    if _is_done(db, sink, due):
        return False
    recent = (at for at in notes.get(db, f"digest/{sink}") or () if abs(now - at) < 86400)
    notes.put(db, f"digest/{sink}", [*recent, due.timestamp()])
    if digest:
        stored = ledger.append(db, [digest], now, is_public=False)
        outbox.enqueue(db, {sink: stored}, digest.id[:12], now, now)
    return True


def _is_calm(picture: Picture, routes: Sequence[Route]) -> bool:
    """Forecasts count only for a sink that takes nothing else."""
    takes_more = any(route.takes_type(kind) for route in routes for kind in IN_FORCE)
    counted = (event for event in picture.events if event.type in IN_FORCE or not takes_more)
    return not picture.doubts and not any(counted)


class Schedule:
    def __init__(
        self,
        setup: Setup,
        view: View,
        is_surveyed: Callable[[], bool],
        store: Store,
        news: News,
        pause: Pause,
        clock: Clock,
    ) -> None:
        self._setup, self._view, self._store = setup, view, store
        self._news, self._pause, self._clock = news, pause, clock
        self._is_surveyed = is_surveyed
        self._done: dict[str, datetime] = {}

    async def run(self) -> None:
        while True:
            if self._pending():
                await self._wait_to_know()
                await self._take_pending()
            await self._clock.sleep(1)

    async def _take_pending(self) -> None:
        for sink, due in self._pending().items():
            with suppress(StoreUnavailable):
                if not await self._store.read(_is_done, sink, due):
                    await self._take(sink, due)
                self._done[sink] = due

    def _pending(self) -> dict[str, datetime]:
        now, sinks = self._clock.now(), self._setup.config.sinks
        times = {name: last_due(one, now) for name, one in sinks.items() if one.digest_at}
        return {name: due for name, due in times.items() if due and due != self._done.get(name)}

    async def _wait_to_know(self) -> None:
        await self._pause.wait(_CATCH_UP_SECONDS)
        end = self._clock.monotonic() + DOUBT_SECONDS
        while self._clock.monotonic() < end and (
            not self._is_surveyed() or await self._view.doubts()
        ):
            await self._clock.sleep(0.5)
        await self._pause.wait(_CATCH_UP_SECONDS)

    async def _take(self, sink: str, due: datetime) -> None:
        settings, routes = self._setup.config.sinks.get(sink), self._setup.router.routes_of(sink)
        if settings is None:
            return
        picture, now, stored = await self._view.picture(sink), self._clock.now(), None
        if settings.digest_when == "always" or not _is_calm(picture, routes):
            is_rehearsal = await self._store.read(ledger.is_rehearsal)
            digest = Digest(due, moment(now), picture, is_rehearsal)
            stored = await asyncio.to_thread(to_stored, sink, digest)
        if await self._store.write(_queue, sink, due, stored, now):
            log.info("digest_due", sink=sink, doubts=picture.doubts, is_skipped=not stored)
            self._news.announce([sink])
