"""A stand-in for DMDATA and JMA's feed, for the demo, rehearsals and the tests."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from email.utils import formatdate

from aiohttp import web

from worker.feeds.download import REHEARSAL_HEADER
from worker.plumbing.clock import Clock
from worker.plumbing.listening import listening
from worker.simulator.archive import Archive, Published
from worker.simulator.dmdata import DmdataService
from worker.simulator.jma import JmaService


class Simulator:
    """Only tests make one that is no rehearsal, and so passes for the real feeds."""

    def __init__(
        self,
        api_key: str = "simulated-key",
        clock: Clock | None = None,
        *,
        is_rehearsal: bool = True,
    ) -> None:
        self.clock, self._is_rehearsal = clock or Clock(), is_rehearsal
        self.archive = Archive(self.clock)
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

    async def _add_headers(self, _: web.Request, response: web.StreamResponse) -> None:
        response.headers["Date"] = formatdate(self.clock.now(), usegmt=True)
        if self._is_rehearsal:
            response.headers[REHEARSAL_HEADER] = "1"

    @asynccontextmanager
    async def serving(self, host: str = "127.0.0.1", port: int = 0) -> AsyncIterator["Simulator"]:
        application = web.Application()
        application.on_response_prepare.append(self._add_headers)
        application.add_routes([*self.dmdata.routes(), *self.jma.routes()])
        async with listening(application, (host, port), "--listen") as self.url:
            try:
                yield self
            finally:
                self.dmdata.drop_all()
