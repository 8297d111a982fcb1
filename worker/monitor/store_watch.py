"""Says when the store cannot be written."""

from collections.abc import Awaitable, Callable, Sequence
from contextlib import suppress

import structlog

from handlers.events import Event
from worker.monitor import alarms
from worker.monitor.alarms import Alarm
from worker.plumbing.errors import StoreUnavailable
from worker.plumbing.news import News
from worker.routing.router import CurrentRouter
from worker.store.base import Store

log = structlog.get_logger()

NO_STORE_SECONDS = 30
# Sends an event past the outbox, and returns the sinks that did not take it.
SendUnstored = Callable[[Event, Sequence[str]], Awaitable[list[str]]]


class StoreWatch:
    """The one alarm that cannot be kept in the store, or sent through the outbox."""

    def __init__(
        self,
        store: Store,
        router: CurrentRouter,
        news: News,
        send: SendUnstored,
        subject: str | None,
    ) -> None:
        self._store, self._router, self._news = store, router, news
        self._send, self._subject = send, subject
        self._alarm: Alarm | None = None
        self._tell_at = 0.0
        self._untold: Sequence[str] | None = None

    async def look(self, now: float) -> None:
        if failure := self._store.failure:
            await self._raise(failure, now)
        elif self._alarm:
            with suppress(StoreUnavailable):
                await self._clear(self._alarm, now)

    async def _raise(self, failure: str, now: float) -> None:
        if self._alarm is None:
            self._alarm, self._tell_at = Alarm("store", self._subject, now), now + NO_STORE_SECONDS
        if self._alarm.reason != failure:
            log.error("store_unavailable", reason=failure)
            self._alarm = self._alarm._replace(reason=failure)
        if now >= self._tell_at:
            sinks = self._router().system_sinks if self._untold is None else self._untold
            event = alarms.event_for(self._alarm, now, down=True)
            self._untold = await self._send(event, sinks)
            self._tell_at = now + NO_STORE_SECONDS

    async def _clear(self, alarm: Alarm, now: float) -> None:
        if self._untold is not None:
            sinks = await self._store.write(alarms.announce, alarm, self._router(), now, down=False)
            self._news.announce(sinks)
        log.info("store_recovered", seconds=round(now - alarm.since))
        self._alarm = self._untold = None
