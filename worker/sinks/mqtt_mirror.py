"""Keeps what a broker retains equal to the present, for as long as this replica leads.

It listens to its own topics and publishes whatever differs. That one rule also removes what an
earlier run left, and undoes the will of a replica that has gone.
"""

import asyncio
from contextlib import suppress

import orjson
from aiomqtt import Message, MqttError, Will

from worker.sinks import mqtt_link
from worker.sinks.base import View
from worker.sinks.mqtt_link import Link
from worker.sinks.mqtt_present import Present
from worker.sinks.mqtt_topics import BIRTH, OFFLINE, ONLINE, Topics
from worker.sinks.server_url import Server

LOOK_SECONDS = 1


class Mirror:
    def __init__(self, server: Server, topics: Topics, present: Present) -> None:
        self._topics, self._present = topics, present
        # What the broker retains. None is a payload that should be published again.
        self._held: dict[str, bytes | None] = {}
        self._status = b""
        self._has_echo = asyncio.Event()
        self._link = Link(server, Will(topics.status, OFFLINE, 1, retain=True), self._on_message)

    def _on_message(self, message: Message) -> None:
        topic, payload = message.topic.value, message.payload
        assert isinstance(payload, bytes)
        if topic == BIRTH:
            if payload == ONLINE and not message.retain:
                self._held = dict.fromkeys(self._held)
        elif topic == self._topics.status:
            self._status = payload
            if not message.retain:
                self._has_echo.set()
        elif not payload:
            self._held.pop(topic, None)
        else:
            self._held[topic] = payload
            if message.retain and (code := self._topics.code_in(topic)):
                self._present.learn({code: _name_in(payload, code)})

    async def open(self) -> None:
        """The echo of the status comes behind all that was retained, and proves the rights."""
        link, status = self._link, self._topics.status
        await link.opened()
        await link.subscribe([*self._topics.filters, BIRTH, status])
        await link.publish([(status, OFFLINE)], retain=True)
        try:
            async with asyncio.timeout(mqtt_link.TIMEOUT_SECONDS):
                await link.call(self._has_echo.wait())
        except TimeoutError:
            problem = f"{status} does not come back; let this user read and write keiho's topics"
        else:
            return
        raise MqttError(problem)

    async def keep(self, view: View, sink: str) -> None:
        """Until another replica leads. Raises MqttError or StoreUnavailable."""
        while True:
            # Begun before the look, so that news amid it is not missed.
            news = asyncio.ensure_future(view.wait_for_news(LOOK_SECONDS))
            try:
                if not await view.is_ours(sink):
                    return
                await self._look(view)
                await self._link.call(news)
            finally:
                news.cancel()

    async def _look(self, view: View) -> None:
        if doubts := await view.doubts():
            await self._set_status(OFFLINE)
        wanted = await self._present.retained(view)
        changes = {topic: new for topic, new in wanted.items() if self._held.get(topic) != new}
        stale = self._held.keys() - wanted.keys()
        states = {topic for topic in stale if self._topics.code_in(topic)}
        self._held = dict(wanted)
        await self._link.publish(changes.items(), retain=True)
        # Entities go first, as Home Assistant logs errors for one whose state is emptied.
        for topics in (stale - states, states):
            await self._link.publish([(topic, b"") for topic in topics], retain=True)
        if not doubts:
            await self._set_status(ONLINE)

    async def _set_status(self, status: bytes) -> None:
        if self._status != status:
            self._status = status
            await self._link.publish([(self._topics.status, status)], retain=True)

    async def aclose(self) -> None:
        """A clean goodbye cancels the will, so its words are said first."""
        try:
            with suppress(MqttError, TimeoutError):
                async with asyncio.timeout(mqtt_link.CLOSE_SECONDS):
                    if self._link.is_open:
                        await self._link.publish([(self._topics.status, OFFLINE)], retain=True)
        finally:
            await self._link.close()


def _name_in(payload: bytes, code: str) -> str:
    with suppress(ValueError, KeyError, TypeError):
        return str(orjson.loads(payload)["name"]).removeprefix(code)
    return ""
