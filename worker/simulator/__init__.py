"""A stand-in for DMDATA and JMA's feed, for the demo, rehearsals and the tests."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from aiohttp import web

from worker.plumbing.listening import listening
from worker.simulator.archive import Archive, Published
from worker.simulator.dmdata import DmdataService
from worker.simulator.jma import JmaService


class Simulator:
    def __init__(self, api_key: str = "simulated-key") -> None:
        self.archive = Archive()
        self.dmdata = DmdataService(self.archive, api_key)
        self.jma = JmaService(self.archive)
        self.url = ""

    @property
    def api_url(self) -> str:
        return f"{self.url}/v2"

    @property
    def feed_url(self) -> str:
        return f"{self.url}/feed/"

    async def publish(self, raw: bytes) -> Published:
        """Issue a telegram: to open sockets, DMDATA's list and JMA's feed."""
        telegram = self.archive.add(raw)
        await self.dmdata.broadcast(telegram)
        return telegram

    @asynccontextmanager
    async def serving(self, host: str = "127.0.0.1", port: int = 0) -> AsyncIterator["Simulator"]:
        application = web.Application()
        application.add_routes([*self.dmdata.routes(), *self.jma.routes()])
        async with listening(application, (host, port), "--listen") as self.url:
            try:
                yield self
            finally:
                self.dmdata.drop_all()
