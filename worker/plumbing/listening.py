"""Serves an aiohttp application for the length of a block."""

import asyncio
from collections.abc import AsyncIterator, Callable, Iterator
from contextlib import asynccontextmanager, contextmanager
from typing import Any, cast

from aiohttp import web

from worker.plumbing.errors import UsageError
from worker.plumbing.redaction import describe

_BACKLOG = 128


class Connections:
    """Keeps a server's connections few, so that its clients cannot use up the descriptors.

    A connection is idle unless it is being answered and is reading the answer. Part of a request
    does not count. A newcomer takes the place of the one that has been idle longest.
    """

    def __init__(self, most: int, idle_seconds: float) -> None:
        self._most, self._idle_seconds = most, idle_seconds
        self._open: set[asyncio.Transport] = set()
        self._busy: set[asyncio.Transport] = set()
        # Longest first.
        self._idle: dict[asyncio.Transport, asyncio.TimerHandle] = {}

    @property
    def busy_count(self) -> int:
        return len(self._busy)

    @contextmanager
    def busy(self, transport: asyncio.Transport | None) -> Iterator[None]:
        if transport is None:
            yield
            return
        self._busy.add(transport)
        self.wake(transport)
        try:
            yield
        finally:
            self._busy.discard(transport)
            self.rest(transport)

    def admit(self, transport: asyncio.Transport) -> None:
        self._open.add(transport)
        self.rest(transport)
        if len(self._open) > self._most:
            self._drop(next(iter(self._idle)))

    def rest(self, transport: asyncio.Transport) -> None:
        if transport in self._open and transport not in self._idle:
            loop = asyncio.get_running_loop()
            self._idle[transport] = loop.call_later(self._idle_seconds, self._drop, transport)

    def wake(self, transport: asyncio.Transport) -> None:
        if transport in self._busy and (timer := self._idle.pop(transport, None)):
            timer.cancel()

    def forget(self, transport: asyncio.Transport) -> None:
        self._open.discard(transport)
        if timer := self._idle.pop(transport, None):
            timer.cancel()

    def _drop(self, transport: asyncio.Transport) -> None:
        self.forget(transport)
        transport.abort()


class _Counted(asyncio.Protocol):
    """Passes everything on to aiohttp, which has no hook for a connection without a request."""

    _transport: asyncio.Transport

    def __init__(self, inner: asyncio.Protocol, connections: Connections) -> None:
        self._inner, self._connections = inner, connections

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)
        self._inner.connection_made(transport)
        self._connections.admit(self._transport)

    def connection_lost(self, exc: Exception | None) -> None:
        self._connections.forget(self._transport)
        self._inner.connection_lost(exc)

    def data_received(self, data: bytes) -> None:
        self._inner.data_received(data)

    def eof_received(self) -> bool | None:
        return self._inner.eof_received()

    def pause_writing(self) -> None:
        self._connections.rest(self._transport)
        self._inner.pause_writing()

    def resume_writing(self) -> None:
        self._connections.wake(self._transport)
        self._inner.resume_writing()


@asynccontextmanager
async def listening(
    application: web.Application,
    address: tuple[str, int],
    setting: str,
    connections: Connections | None = None,
    **options: Any,
) -> AsyncIterator[str]:
    """Yields the URL. `setting` names where the user gave the address."""
    runner = web.AppRunner(application, access_log=None, shutdown_timeout=0.1, **options)
    await runner.setup()
    handler = cast(Callable[[], asyncio.Protocol], runner.server)
    try:
        try:
            server = await asyncio.get_running_loop().create_server(
                (lambda: _Counted(handler(), connections)) if connections else handler,
                *address,
                backlog=_BACKLOG,
            )
        except OSError as error:
            problem = f"cannot listen on {address[0]}:{address[1]}: {describe(error)}"
            raise UsageError(f"{setting}: {problem}; choose another address") from None
        try:
            host, port = server.sockets[0].getsockname()[:2]
            yield f"http://{f'[{host}]' if ':' in host else host}:{port}"
        finally:
            server.close()
    finally:
        await runner.cleanup()
