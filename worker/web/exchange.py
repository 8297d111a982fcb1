"""Reads a request's parameters, and writes JSON answers."""

import asyncio
from collections.abc import Iterable
from functools import lru_cache
from typing import get_args

import orjson
from aiohttp import web

from handlers.events import Event, decode_event
from worker.areas.atlas import Atlas
from worker.areas.search import Gazetteer
from worker.config.model import EventType
from worker.plumbing.errors import UsageError
from worker.routing.router import Route, Router

_MOST_AREAS = _LONGEST_AREA = 100
_LARGEST_NUMBER = 10**15

_gazetteer = lru_cache(1)(Gazetteer)


def json_response(value: object, status: int = 200) -> web.Response:
    return web.Response(body=orjson.dumps(value), status=status, content_type="application/json")


def whole_number(name: str, text: str, least: int = 0) -> int:
    is_number = text.isascii() and text.isdigit() and len(text) < len(str(_LARGEST_NUMBER))
    if not is_number or int(text) < least:
        raise UsageError(f"{name} should be a whole number, {least} or more")
    return int(text)


def choice(request: web.Request, name: str, choices: tuple[str, ...], default: str) -> str:
    value = request.query.get(name, default).lower()
    if value not in choices:
        raise UsageError(f"{name} should be {' or '.join(choices)}")
    return value


class AreaFilter:
    """Takes what a route with these areas would, and keiho's own events."""

    def __init__(self, atlas: Atlas, queries: Iterable[str]) -> None:
        self.atlas = atlas
        self.places = tuple(one for query in queries for one in _gazetteer(atlas).resolve(query))
        route = Route((), self.places, types=frozenset(get_args(EventType)), drills=True)
        self._router = Router([route], atlas, ())

    def takes(self, event: Event) -> bool:
        return event.area is None or bool(self._router.routes_for(event))

    def takes_body(self, body: bytes) -> bool:
        return not self.places or self.takes(decode_event(body))


async def area_filter(request: web.Request, atlas: Atlas) -> AreaFilter:
    values = ",".join(request.query.getall("area", ()))
    queries = [query for query in map(str.strip, values.split(",")) if query]
    if len(queries) > _MOST_AREAS or any(len(query) > _LONGEST_AREA for query in queries):
        raise UsageError(f"area takes up to {_MOST_AREAS} names of {_LONGEST_AREA} characters")
    # A misspelt name is compared with every other, which the senders must not wait for.
    return await asyncio.to_thread(AreaFilter, atlas, queries)
