"""One connection to an MQTT broker."""

import asyncio
import logging
import secrets
import socket
from collections.abc import Awaitable, Callable, Iterable
from contextlib import suppress

from aiomqtt import Client, Message, MqttError, Will
from aiomqtt.exceptions import MqttConnectError

from worker.plumbing.redaction import describe
from worker.plumbing.tls import tls_context
from worker.sinks.base import Gone, Retry
from worker.sinks.server_url import Server

TIMEOUT_SECONDS, CLOSE_SECONDS = 5.0, 0.5
# A broker sends the will after one and a half times this much silence.
_KEEPALIVE_SECONDS = 10
# The client holds back whatever is more than 20 ahead of the acknowledgements.
_MOST_IN_FLIGHT = 16

# It warns of ordinary things. Its failures are raised as well.
_QUIET = logging.Logger("mqtt", logging.CRITICAL)


def classify(error: MqttError) -> Retry | Gone:
    if isinstance(error, MqttConnectError):
        reason = f"the broker refused the connection: {error.rc}"
        return Retry(reason) if "unavailable" in reason else Gone(f"{reason}; check the login")
    if isinstance(cause := error.__cause__ or error.__context__, OSError):
        return Retry(describe(cause), is_unreachable=True)
    return Retry(str(error), is_unreachable=True)


class Link:
    """The client waits out its timeout when the connection breaks; here that ends the call."""

    def __init__(
        self,
        server: Server,
        will: Will | None = None,
        on_message: Callable[[Message], None] = lambda message: None,
    ) -> None:
        self._client = Client(
            server.host,
            server.port,
            username=server.user,
            password=server.password,
            identifier=f"keiho{secrets.token_hex(8)}",
            will=will,
            keepalive=_KEEPALIVE_SECONDS,
            timeout=TIMEOUT_SECONDS,
            tls_context=tls_context() if server.has_tls else None,
            socket_options=[(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)],
            logger=_QUIET,
        )
        self._opened, self._is_closing = asyncio.Event(), False
        self._running = asyncio.create_task(self._run(on_message))

    async def _run(self, on_message: Callable[[Message], None]) -> MqttError:
        """Returns why it ended. Not `async with`, which leaves a half-made connection open."""
        try:
            await self._client.__aenter__()
            if not self._is_closing:
                self._opened.set()
                async for message in self._client.messages:
                    on_message(message)
        except MqttError as error:
            return MqttError("the connection was lost") if self._opened.is_set() else error
        except OSError as error:
            return MqttError(describe(error))
        finally:
            with suppress(MqttError, OSError):
                async with asyncio.timeout(CLOSE_SECONDS):
                    await self._client.__aexit__(None, None, None)
        return MqttError("the connection was closed")

    @property
    def is_open(self) -> bool:
        return self._opened.is_set() and not self._running.done()

    async def call(self, work: Awaitable[object]) -> None:
        """Raises MqttError as soon as the connection is lost."""
        task = asyncio.ensure_future(work)
        try:
            await asyncio.wait((task, self._running), return_when=asyncio.FIRST_COMPLETED)
            if not task.done():
                raise self._running.result()
            task.result()
        finally:
            task.cancel()

    async def opened(self) -> None:
        await self.call(self._opened.wait())

    async def subscribe(self, filters: Iterable[str]) -> None:
        # At QoS 1, a broker would queue only so many of its retained messages.
        await self.call(self._client.subscribe([(one, 0) for one in filters]))

    async def publish(self, messages: Iterable[tuple[str, bytes]], *, retain: bool) -> None:
        """In order, at QoS 1. Returns once the broker has them all."""
        waiting = list(messages)
        for start in range(0, len(waiting), _MOST_IN_FLIGHT):
            await self.call(self._publish(waiting[start : start + _MOST_IN_FLIGHT], retain))

    async def _publish(self, messages: list[tuple[str, bytes]], retain: bool) -> None:
        calls = (self._client.publish(*one, qos=1, retain=retain) for one in messages)
        for result in await asyncio.gather(*calls, return_exceptions=True):
            if isinstance(result, BaseException):
                raise result

    async def close(self) -> None:
        """A connection is made in a thread, which cannot be stopped: it closes once it is made."""
        self._is_closing = True
        if self.is_open:
            self._running.cancel()
            await asyncio.wait([self._running])
