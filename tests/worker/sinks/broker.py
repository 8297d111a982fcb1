"""A subscriber that notes all that a broker passes on."""

import asyncio
from contextlib import asynccontextmanager, suppress

import orjson
from aiomqtt import Client, MqttError

from tests.support.servers import PASSWORD


class Watcher:
    def __init__(self, client):
        self.client, self.history, self.last = client, [], {}

    async def listen(self):
        with suppress(MqttError):
            async for message in self.client.messages:
                self.history.append((message.topic.value, message.payload))
                self.last[message.topic.value] = message.payload

    def payloads(self, topic):
        return [payload for one, payload in self.history if one == topic]

    @property
    def status(self):
        return self.last.get("keiho/status", b"").decode()

    def under(self, start):
        found = (one for one in self.last.items() if one[0].startswith(start) and one[1])
        return {topic.removeprefix(start): orjson.loads(payload) for topic, payload in found}

    @property
    def areas(self):
        return self.under("keiho/area/")

    @property
    def hazards(self):
        return {code: state["hazards"] for code, state in self.areas.items()}


@asynccontextmanager
async def watching(broker):
    async with Client("127.0.0.1", broker.port, username="keiho", password=PASSWORD) as client:
        await client.subscribe("#")
        watcher = Watcher(client)
        listening = asyncio.create_task(watcher.listen())
        try:
            yield watcher
        finally:
            listening.cancel()
