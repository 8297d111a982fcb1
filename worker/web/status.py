"""/api/status for programs, and /api/board for the status page."""

import asyncio
import secrets
from collections.abc import Awaitable, Callable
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
from worker.store.base import Store
from worker.store.in_force import read_in_pages
from worker.web import reading
from worker.web.board import Board, Fields
from worker.web.condition import condition
from worker.web.exchange import AreaFilter, area_filter, choice, json_response

# Forecasts lapse without any event, so a board is also drawn afresh after this long.
_BOARD_SECONDS = 60
_MOST_BOARDS_KEPT = 64
_RECENT_EVENTS = 2000


class Status:
    def __init__(
        self, setup: Setup, store: Store, health: Health, dispatcher: Dispatcher, clock: Clock
    ) -> None:
        self._setup, self._store, self._clock = setup, store, clock
        self._health, self._dispatcher = health, dispatcher
        self._boards: dict[tuple[str, ...], orjson.Fragment] = {}
        self._version, self._run_id = "", secrets.token_hex(4)
        self._drawing = asyncio.Lock()

    def routes(self) -> list[web.RouteDef]:
        return [web.get("/api/status", self._status), web.get("/api/board", self._board)]

    async def _status(self, request: web.Request) -> web.Response:
        areas = await area_filter(request, self._setup.router.atlas)
        drills = choice(request, "drills", ("true", "false"), "false") == "true"

        async def read(position: Position) -> Fields:
            bodies = await read_in_pages(self._store, position.horizon, drills=drills)
            taken = await asyncio.to_thread(list, filter(areas.takes_body, bodies))
            return {"cursor": position.cursor, "in_force": list(map(orjson.Fragment, taken))}

        return await self._answer(read, {"cursor": None, "in_force": None})

    async def _board(self, request: web.Request) -> web.Response:
        """A page that has `seen` the present version gets the daemon's condition alone."""
        setup, health = self._setup, self._health
        language = choice(request, "lang", get_args(Language), setup.config.language)
        areas = await area_filter(request, setup.router.atlas)

        async def read(position: Position) -> Fields:
            age = health.uptime // _BOARD_SECONDS
            version = f"{self._run_id}-{age:.0f}-{position.cursor}-{position.horizon}"
            if request.query.get("seen") == f"{language}-{version}":
                return {}
            board = await self._draw(version, position, areas, cast(Language, language))
            return {"version": f"{language}-{version}", "board": board}

        jma = health.feeds.get("jma")
        has_socket = any(health.is_up(feed) for feed in health.feeds.values() if feed is not jma)
        is_selective = bool(jma and jma.live and setup.config.routes and not has_socket)
        return await self._answer(read, {"language": language, "routed_only": is_selective})

    async def _answer(
        self, read: Callable[[Position], Awaitable[Fields]], fields: Fields
    ) -> web.Response:
        """Feeds and sinks are reported even while the store is away."""
        stored: Position | str
        try:
            stored = await reading.position(self._store, self._clock)
            fields |= await read(stored)
        except StoreUnavailable as error:
            stored = str(error)
        status = 503 if isinstance(stored, str) else 200
        language = self._setup.config.language
        own = condition(self._health, self._dispatcher, stored, language, self._clock)
        return json_response(own | fields, status)

    async def _draw(
        self, version: str, position: Position, areas: AreaFilter, language: Language
    ) -> orjson.Fragment:
        """One drawing serves every screen that shows the same."""
        store, key = self._store, (language, *(place.key for place in areas.places))
        async with self._drawing:
            if version != self._version or len(self._boards) >= _MOST_BOARDS_KEPT:
                self._version, self._boards = version, {}
            if key not in self._boards:
                in_force = await read_in_pages(store, position.horizon, drills=True)
                pages = reading.history(store, position.cursor - _RECENT_EVENTS)
                recent = [event.body async for page in pages for event in page]
                board = Board(areas, language, position.horizon)
                drawn = await asyncio.to_thread(board.draw, in_force, recent)
                self._boards[key] = orjson.Fragment(orjson.dumps(drawn))
            return self._boards[key]
