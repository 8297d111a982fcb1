import shutil

import aiohttp
import pytest
from playwright.async_api import async_playwright

from tests.support.clock import ManualClock
from tests.support.process import missing
from tests.support.synthetic import START
from worker.simulator import Simulator

_QUIET = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]


def _program(*names):
    found = next(filter(None, map(shutil.which, names)), None)
    return found or missing(f"{names[0]} is not on PATH")


class WeatherClock(ManualClock):
    """It starts with the synthetic weather, as only a current snapshot proves a feed."""

    def host_time(self):
        return START.timestamp() + self.monotonic()


@pytest.fixture
def clock():
    return WeatherClock()


@pytest.fixture
async def simulator(clock, request):
    is_rehearsal = getattr(request, "param", None) == "rehearsal"
    async with Simulator(clock=clock, is_rehearsal=is_rehearsal).serving() as serving:
        yield serving


@pytest.fixture
def promtool():
    return _program("promtool")


@pytest.fixture
async def browser():
    path = _program("chromium", "chromium-browser")
    async with async_playwright() as playwright:
        launched = await playwright.chromium.launch(executable_path=path, args=_QUIET)
        yield launched
        await launched.close()


@pytest.fixture
async def serve(rig):
    """Starts a daemon with its HTTP server, and returns a client of it."""
    clients = []

    async def start(*more, top="", http="", ready=True):
        listen = f'[http]\nlisten = "127.0.0.1:0"\n{http}\n'
        daemon = await rig.start(top, listen, rig.dmdata(), rig.sink(), *more, ready=ready)
        clients.append(aiohttp.ClientSession(daemon.url))
        return clients[-1]

    yield start
    for client in clients:
        await client.close()
