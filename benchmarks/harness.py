"""The simulator and a receiver in this process, and whatever is measured in another."""

import asyncio
import statistics
import sys
import tempfile
import time
from contextlib import AsyncExitStack, asynccontextmanager
from datetime import UTC, datetime
from pathlib import Path

from aiohttp import web

from handlers import read
from tests.support.clock import until
from tests.support.process import KEIHO
from tests.support.rig import Rig
from tests.support.shared import AREA_TABLE, ROOT
from tests.support.synthetic import write_area_table
from worker.simulator import Simulator
from worker.simulator.archive import Published


def show(label, value, unit="ms", baseline=None, target=None, times=None):
    """`target` bounds the value itself, and `times` its ratio to the baseline."""
    line = f"  {label:<58}{value:>9.2f} {unit:<3}"
    if baseline:
        line += f"{value / baseline:>6.2f}x of {baseline:.2f}"
    if times:
        line += f"   target {times}x: {'met' if value <= times * baseline else 'MISSED'}"
    if target:
        line += f"   target {target} {unit}: {'met' if value <= target else 'MISSED'}"
    print(line.rstrip(), flush=True)


def percentile(values, rank):
    return statistics.quantiles(values, n=100, method="inclusive")[rank - 1]


def frame_of(raw, head=None):
    return Published(0, raw, head or read(raw).telegram, datetime.now(UTC)).frame()


class Stopwatch:
    """A receiver that notes when each post arrives."""

    def __init__(self):
        self.url, self.posts, self._arrived = "", [], asyncio.Event()

    async def handle(self, request):
        body = await request.read()
        self.posts.append((time.perf_counter(), request.path, body))
        self._arrived.set()
        return web.Response()

    async def time(self, action, posts=1):
        """Milliseconds from the start of the action to the last of so many posts."""
        self.posts.clear()
        started = time.perf_counter()
        await action
        async with asyncio.timeout(120):
            while len(self.posts) < posts:
                self._arrived.clear()
                await self._arrived.wait()
        return (self.posts[-1][0] - started) * 1000


class Bench:
    def __init__(self, stack, folder, stopwatch):
        self._stack, self.folder, self.stopwatch = stack, folder, stopwatch

    async def simulator(self):
        return await self._stack.enter_async_context(Simulator(is_rehearsal=False).serving())

    async def spawn(self, *command, **options):
        log = self._stack.enter_context((self.folder / "log").open("ab"))
        child = await asyncio.create_subprocess_exec(*map(str, command), stderr=log, **options)
        self._stack.push_async_callback(child.wait)
        self._stack.callback(lambda: child.returncode is None and child.kill())
        return child

    async def baseline(self, *arguments):
        pipe = asyncio.subprocess.PIPE
        return await self.spawn(sys.executable, "-m", "benchmarks.bare", *arguments, stdin=pipe)

    async def daemon(self, sinks=lambda rig: rig.sink(), keys=""):
        """The real process, with full durability, signing, logging and its HTTP server."""
        simulator = await self.simulator()
        rig = Rig(self.folder, simulator, self.stopwatch, None)
        table = AREA_TABLE if AREA_TABLE.exists() else write_area_table(self.folder / "area.json")
        general = f'{keys}\narea_table = "{table}"\n[http]\nlisten = "127.0.0.1:0"'
        config = rig.configure(general, rig.dmdata('format = "xml"'), sinks(rig))
        child = await self.spawn(*KEIHO, "run", "-c", config)
        await until(lambda: simulator.dmdata.sockets)
        await asyncio.sleep(1)
        return simulator.dmdata, child


@asynccontextmanager
async def bench():
    stopwatch = Stopwatch()
    runner = web.ServerRunner(web.Server(stopwatch.handle, access_log=None), shutdown_timeout=0.1)
    await runner.setup()
    await web.TCPSite(runner, "127.0.0.1", 0, backlog=2048).start()
    stopwatch.url = f"http://127.0.0.1:{runner.addresses[0][1]}"
    async with AsyncExitStack() as stack:
        stack.push_async_callback(runner.cleanup)
        # On the checkout's disk, as /tmp may be memory, where a sync costs nothing.
        (ROOT / "build").mkdir(exist_ok=True)
        folder = stack.enter_context(tempfile.TemporaryDirectory(dir=ROOT / "build"))
        yield Bench(stack, Path(folder), stopwatch)
