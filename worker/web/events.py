"""/api/events: the history by cursor, and the live stream."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import suppress

import orjson
from aiohttp import web

from worker.plumbing.clock import Clock
from worker.plumbing.errors import StoreUnavailable
from worker.plumbing.news import News
from worker.routing.router import CurrentRouter
from worker.store import ledger
from worker.store.base import Store
from worker.store.ledger import Stored
from worker.web import reading
from worker.web.exchange import AreaFilter, area_filter, json_response, whole_number

_USUAL_LIMIT, _LARGEST_LIMIT = 100, 1000
KEEPALIVE_SECONDS = 5


class Events:
    def __init__(self, router: CurrentRouter, store: Store, news: News, clock: Clock) -> None:
        self._router, self._store, self._news, self._clock = router, store, news, clock

    def routes(self) -> list[web.RouteDef]:
        return [web.get("/api/events", self._events)]

    async def _events(self, request: web.Request) -> web.StreamResponse:
        areas = await area_filter(request, self._router().atlas)
        limit = whole_number("limit", request.query.get("limit", str(_USUAL_LIMIT)), least=1)
        is_stream = "text/event-stream" in request.headers.get("Accept", "")
        given = request.headers.get("Last-Event-ID") or request.query.get("cursor")
        asked = None if given is None else whole_number("cursor", given)
        last = await self._store.read(ledger.last_seq)
        # A cursor beyond the end is from a database that has since been replaced.
        cursor = (last if is_stream else 0) if asked is None else min(asked, last)
        if is_stream:
            return await self._stream(request, cursor, areas)
        return await self._page(cursor, min(limit, _LARGEST_LIMIT), areas)

    async def _after(
        self, cursor: int, areas: AreaFilter
    ) -> AsyncIterator[tuple[list[Stored], int]]:
        """What the filter takes from each page of history, and where that page ends."""
        async for page in reading.history(self._store, cursor):
            taken = (event for event in page if areas.takes_body(event.body))
            yield await asyncio.to_thread(list, taken), page[-1].seq

    async def _page(self, cursor: int, limit: int, areas: AreaFilter) -> web.Response:
        events: list[Stored] = []
        async for taken, end in self._after(cursor, areas):
            events = [*events, *taken][:limit]
            cursor = events[-1].seq if len(events) == limit else end
            if len(events) == limit:
                break
        bodies = [orjson.Fragment(event.body) for event in events]
        return json_response({"events": bodies, "cursor": cursor})

    async def _stream(
        self, request: web.Request, cursor: int, areas: AreaFilter
    ) -> web.StreamResponse:
        headers = {"Content-Type": "text/event-stream", "X-Accel-Buffering": "no"}
        response = web.StreamResponse(headers=headers)
        if request.method == "HEAD":
            return response
        await response.prepare(request)
        with suppress(ConnectionError, StoreUnavailable):
            # The id lets a client that has had no event yet resume without a gap.
            await response.write(b"retry: 2000\nid: %d\n\n" % cursor)
            while True:
                news = self._news.upcoming
                async for taken, end in self._after(cursor, areas):
                    cursor = end
                    if taken:
                        await response.write(b"".join(map(_frame, taken)))
                await response.write(b": alive\n\n")
                await self._clock.within(KEEPALIVE_SECONDS, news.wait())
        return response


def _frame(event: Stored) -> bytes:
    return b"id: %d\ndata: %b\n\n" % (event.seq, event.body)
