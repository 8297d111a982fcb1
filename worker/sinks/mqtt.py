"""The weather as retained state on an MQTT broker, with the events beside it."""

import asyncio
import re
from collections.abc import Hashable
from contextlib import aclosing, suppress
from dataclasses import dataclass

import structlog

from worker.plumbing.errors import StoreUnavailable, missing_extra
from worker.plumbing.pacing import Backoff
from worker.plumbing.settings import BadValue, Secret
from worker.sinks.base import Answer, Context, Gone, Post, Retry, Sent, Sink, View
from worker.sinks.mqtt_present import Present
from worker.sinks.mqtt_topics import Topics
from worker.sinks.server_url import Server, server_at
from worker.sinks.settings import SinkSettings

try:
    from aiomqtt import MqttError

    from worker.sinks.mqtt_link import Link, classify
    from worker.sinks.mqtt_mirror import LOOK_SECONDS, Mirror
except ImportError:
    raise missing_extra("mqtt", "the mqtt sink") from None

log = structlog.get_logger()

_REFUSED_SECONDS = 60


@dataclass(frozen=True, kw_only=True)
class MqttSettings(SinkSettings):
    url: Secret
    prefix: str = "keiho"
    discovery: bool = True

    @property
    def server(self) -> Server:
        return server_at(self.url, "mqtt", port=1883, tls_port=8883)

    @property
    def sole_use_of(self) -> Hashable:
        return self.server.host, self.server.port, self.prefix

    def validate(self) -> None:
        _ = self.server
        if not re.fullmatch(r"[\w-]+(/[\w-]+)*", self.prefix, re.ASCII):
            raise BadValue("prefix", "should be ASCII letters, digits, _ and -, with / between")


class MqttSink(Sink[MqttSettings]):
    Settings = MqttSettings

    def __init__(self, name: str, settings: MqttSettings, context: Context) -> None:
        super().__init__(name, settings, context)
        self._topics = Topics(settings.prefix, settings.language, has_discovery=settings.discovery)
        self._present = Present(name, self._topics, settings.language, context)
        # It has no will, so neither a standby nor `send-test` can touch the status.
        self._link: Link | None = None
        self._turn = asyncio.Lock()
        self._trouble: str | None = None
        self._backoff = Backoff(0.5, 10)

    async def send(self, post: Post) -> Answer:
        messages = [(self._topics.events, event.body) for event in post.events]
        async with self._turn:
            try:
                await (await self._connected()).publish(messages, retain=False)
            except MqttError as error:
                await self.close()
                return classify(error)
        return Sent()

    async def _connected(self) -> Link:
        if not (self._link and self._link.is_open):
            await self.close()
            self._link = Link(self.settings.server)
            await self._link.opened()
        return self._link

    async def follow(self, view: View) -> None:
        while True:
            try:
                with suppress(StoreUnavailable):
                    await self._lead_if_ours(view)
                wait: float = LOOK_SECONDS
            except MqttError as error:
                wait = self._note_failure(classify(error))
            except Exception:
                # The status says offline by now, and the other sinks must go on.
                log.exception("internal_error", sink=self.name)
                wait = self._backoff.next()
            await self.context.clock.sleep(wait)

    async def _lead_if_ours(self, view: View) -> None:
        # A replica that cannot reach the broker must not claim the sink.
        async with self._turn:
            await self._connected()
        if not await view.is_ours(self.name):
            return self._note_success()
        async with aclosing(Mirror(self.settings.server, self._topics, self._present)) as mirror:
            await mirror.open()
            self._note_success()
            return await mirror.keep(view, self.name)

    def _note_failure(self, failure: Retry | Gone) -> float:
        """Returns how long to wait."""
        if failure.reason != self._trouble:
            log.warning("mqtt_down", sink=self.name, reason=failure.reason)
        self._trouble = failure.reason
        return _REFUSED_SECONDS if isinstance(failure, Gone) else self._backoff.next()

    def _note_success(self) -> None:
        if self._trouble:
            log.info("mqtt_up", sink=self.name)
        self._trouble = None
        self._backoff.reset()

    async def close(self) -> None:
        link, self._link = self._link, None
        if link:
            await link.close()
