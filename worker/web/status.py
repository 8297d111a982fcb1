"""/api/status and /api/sites for programs, and /api/board for the status page."""

import secrets
from collections.abc import Awaitable, Callable
from functools import partial
from typing import cast, get_args

import orjson
from aiohttp import web

from worker.config.setup import Setup
from worker.delivery.dispatcher import Dispatcher
from worker.messages.message import Language
from worker.monitor.doubts import Position
from worker.monitor.health import Health
from worker.plumbing.clock import Clock
from worker.plumbing.errors import StoreUnavailable
from worker.routing.router import Router
from worker.store.base import Store
from worker.web import answers
from worker.web.board import Fields
from worker.web.bodies import Body, Writer
from worker.web.condition import condition
from worker.web.exchange import area_filter, choice, json_response
from worker.web.mirror import Mirror, Present

# The small fields of an answer, and its one large value if it has that.
Content = tuple[Fields, Body | None]


class Status:
    def __init__(
        self, setup: Setup, store: Store, health: Health, dispatcher: Dispatcher, clock: Clock
    ) -> None:
        self._setup, self._clock = setup, clock
        self._health, self._dispatcher = health, dispatcher
        self._mirror, self._writer = Mirror(store, clock), Writer()
        self._router: Router | None = None
        self._router_id = ""

    def routes(self) -> list[web.RouteDef]:
        return [
            web.get("/api/status", self._status),
            web.get("/api/sites", self._sites),
            web.get("/api/board", self._board),
        ]

    def _current_router(self) -> tuple[Router, str]:
        """With an id that differs after a reload or a restart."""
        if self._router is not self._setup.router:
            self._router, self._router_id = self._setup.router, secrets.token_hex(4)
        return self._setup.router, self._router_id

    async def _status(self, request: web.Request) -> web.StreamResponse:
        router, router_id = self._current_router()
        areas = await area_filter(request, router.atlas)
        drills = choice(request, "drills", ("true", "false"), "false") == "true"

        async def read(present: Present) -> Content:
            build = partial(answers.in_force, present, areas, drills=drills)
            body = await self._mirror.once(present, ("status", router_id, areas.key, drills), build)
            return {"cursor": present.cursor}, body

        return await self._answer(request, read, "in_force", {"cursor": None, "in_force": None})

    async def _sites(self, request: web.Request) -> web.StreamResponse:
        router, router_id = self._current_router()
        areas = await area_filter(request, router.atlas)

        async def read(present: Present) -> Content:
            build = partial(answers.sites, present, areas, router)
            body = await self._mirror.once(present, ("sites", router_id, areas.key), build)
            return {"cursor": present.cursor}, body

        return await self._answer(request, read, "sites", {"cursor": None, "sites": None})

    async def _board(self, request: web.Request) -> web.StreamResponse:
        """A page that has `seen` the present version gets the daemon's condition alone."""
        setup, health = self._setup, self._health
        language = choice(request, "lang", get_args(Language), setup.config.language)
        router, router_id = self._current_router()
        areas = await area_filter(request, router.atlas)

        async def read(present: Present) -> Content:
            version = f"{language}-{router_id}-{present.number}"
            if request.query.get("seen") == version:
                return {}, None
            build = partial(answers.board, present, areas, router, cast(Language, language))
            body = await self._mirror.once(present, ("board", version, areas.key), build)
            return {"version": version}, body

        jma = health.feeds.get("jma")
        has_socket = any(health.is_up(feed) for feed in health.feeds.values() if feed is not jma)
        is_selective = bool(jma and jma.live and setup.config.routes and not has_socket)
        fields = {"language": language, "routed_only": is_selective}
        return await self._answer(request, read, "board", fields)

    async def _answer(
        self,
        request: web.Request,
        read: Callable[[Present], Awaitable[Content]],
        name: str,
        fields: Fields,
    ) -> web.StreamResponse:
        """Feeds and sinks are reported even while the store is away."""
        stored: Position | str
        try:
            stored, present = await self._mirror.look()
            more, body = await read(present)
        except StoreUnavailable as error:
            stored, more, body = str(error), {}, None
        language = self._setup.config.language
        own = condition(self._health, self._dispatcher, stored, language, self._clock)
        fields = own | fields | more
        if body is None:
            return json_response(fields, 503 if isinstance(stored, str) else 200)
        fields.pop(name, None)
        opening = b'%b,"%b":' % (orjson.dumps(fields)[:-1], name.encode())
        return await self._writer.send(request, opening, body, b"}")
