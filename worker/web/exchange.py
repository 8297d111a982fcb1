"""Reads a request's parameters, and writes JSON answers."""

import asyncio
from collections.abc import Iterable
from functools import lru_cache
from typing import get_args

import orjson
from aiohttp import web

from handlers.events import Event, decode_event
from worker.areas.atlas import Atlas, Place, key_of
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
        self._verdicts: dict[str, bool] = {}
        self.key = tuple(place.key for place in self.places)

    def takes(self, event: Event) -> bool:
        if not self.places or event.area is None:
            return True
        if (key := key_of(event)) not in self._verdicts:
            self._verdicts[key] = bool(self._router.routes_for(event))
        return self._verdicts[key]

    def touches(self, places: Iterable[Place]) -> bool:
        pairs = ((place, own) for place in places for own in self.places)
        return not self.places or any(self.atlas.touch(*pair) for pair in pairs)

    def takes_body(self, body: bytes) -> bool:
        return not self.places or self.takes(decode_event(body))


_filter_of = lru_cache(64)(AreaFilter)


async def area_filter(request: web.Request, atlas: Atlas) -> AreaFilter:
    values = ",".join(request.query.getall("area", ()))
    queries = [query for query in map(str.strip, values.split(",")) if query]
    if len(queries) > _MOST_AREAS or any(len(query) > _LONGEST_AREA for query in queries):
        raise UsageError(f"area takes up to {_MOST_AREAS} names of {_LONGEST_AREA} characters")
    if not queries:
        return _filter_of(atlas, ())
    # A misspelt name is compared with every other, which the senders must not wait for.
    return await asyncio.to_thread(_filter_of, atlas, tuple(queries))
