"""Takes pictures from the store, for digests and for sinks that show state."""

import asyncio
from collections.abc import Callable, Hashable

from worker.monitor import doubts
from worker.plumbing.clock import Clock
from worker.plumbing.errors import StoreUnavailable
from worker.plumbing.news import News
from worker.routing.picture import Picture, taken_by
from worker.routing.router import CurrentRouter
from worker.store import in_force, ledger
from worker.store.base import Store


class StoreView:
    """`judge` gives the doubts, from the store's position or from None if that cannot be read."""

    def __init__(
        self,
        router: CurrentRouter,
        judge: Callable[[doubts.Position | None], list[str]],
        store: Store,
        news: News,
        clock: Clock,
    ) -> None:
        self._router, self._judge = router, judge
        self._store, self._news, self._clock = store, news, clock

    async def picture(self, sink: str) -> Picture:
        held = await self.doubts()
        at = int(await self._store.read(ledger.weather_time, self._clock.now()))
        bodies = await in_force.read_in_pages(self._store, at)
        return Picture(await asyncio.to_thread(taken_by, sink, bodies, self._router()), held, at)

    async def doubts(self) -> list[str]:
        try:
            return self._judge(await self._store.read(doubts.position, self._clock.now()))
        except StoreUnavailable:
            return self._judge(None)

    async def version(self) -> Hashable:
        return await self._store.read(ledger.last_seq), self._router(), self._clock.now() // 60

    async def is_ours(self, sink: str) -> bool:
        return await self._store.read(lambda db: db.try_lock(sink))

    async def wait_for_news(self, seconds: float) -> None:
        await self._clock.within(seconds, self._news.upcoming.wait())
