"""Alerts beside 50 clients that poll, with the whole country in force and 25,000 sites."""

import asyncio
import itertools
import os
import signal
import sys
import time
from statistics import median

import aiohttp
import orjson

from benchmarks import country
from benchmarks.harness import bench, frame_of, show
from tests.support.clock import until
from tests.support.process import KEIHO, free_port
from tests.support.rig import Rig
from tests.support.shared import AREA_TABLE
from tests.support.synthetic import NORTH, rain, write_area_table

NEEDS_SAMPLES = False
CLIENTS, SITES, ALERTS = 50, 25_000, 100
_POLL_SECONDS, _SECONDS_BETWEEN_ALERTS = 2, 0.15


async def poll(url, clients):
    """In a process of its own. It prints the seconds and bytes of each answer."""

    async def client(session):
        while True:
            started = time.perf_counter()
            async with session.get(url, raise_for_status=True) as response:
                size = sum([len(chunk) async for chunk in response.content.iter_any()])
            print(time.perf_counter() - started, size, flush=True)
            await asyncio.sleep(_POLL_SECONDS)

    async with aiohttp.ClientSession(read_bufsize=1 << 20) as session:
        print("ready", flush=True)
        await asyncio.gather(*(client(session) for _ in range(clients)))


def write_sites(folder):
    codes = [*orjson.loads(AREA_TABLE.read_bytes())["class20s"]] if AREA_TABLE.exists() else []
    places = itertools.cycle(codes or [NORTH[0]])
    rows = (f"店{number},{next(places)},組{number % 40}" for number in range(SITES))
    (folder / "sites.csv").write_text("\n".join(["name,area,group", *rows]), encoding="utf-8")


async def start_daemon(run, port):
    write_sites(run.folder)
    simulator = await run.simulator()
    rig = Rig(run.folder, simulator, run.stopwatch, None)
    table = AREA_TABLE if AREA_TABLE.exists() else write_area_table(run.folder / "area.json")
    config = rig.configure(
        f'area_table = "{table}"\nsites = "sites.csv"\n[http]\nlisten = "127.0.0.1:{port}"',
        rig.dmdata('format = "xml"'),
        rig.sink(),
        f'[[routes]]\nsinks = "hook"\nareas = "{NORTH[0]}"',
    )
    await run.spawn(*KEIHO, "run", "-c", config)
    await until(lambda: simulator.dmdata.sockets)
    await simulator.dmdata.send_raw(frame_of(country.snapshot(-1)))
    await until(lambda: b'"VPWS50"' in (run.folder / "log").read_bytes())
    await asyncio.sleep(3)
    return simulator.dmdata


async def run():
    port = free_port()
    async with bench() as run:
        dmdata = await start_daemon(run, port)
        steps = (frame_of(rain(n, ("43", "03")[n % 2])) for n in itertools.count())

        async def alerts():
            """Each one changes the state, so every answer has to be built anew."""
            times = []
            for frame in list(itertools.islice(steps, ALERTS)):
                times.append(await run.stopwatch.time(dmdata.send_raw(frame)))
                await asyncio.sleep(_SECONDS_BETWEEN_ALERTS)
            return times

        idle = await alerts()
        show(f"an idle alert: median of {ALERTS}", median(idle))
        show("  the slowest", max(idle), baseline=median(idle))
        for path, clients in (("status", CLIENTS), ("board", CLIENTS), ("sites", 2)):
            command = (sys.executable, "-m", __name__, f"http://127.0.0.1:{port}/api/{path}")
            pollers = await run.spawn(*command, clients, stdout=asyncio.subprocess.PIPE)
            await pollers.stdout.readline()
            busy = await alerts()
            os.kill(pollers.pid, signal.SIGTERM)
            answers = [line.split() for line in (await pollers.stdout.read()).splitlines()]
            waits, sizes = ([float(one) for one in column] for column in zip(*answers, strict=True))
            label = f"slowest alert beside {clients} polling /api/{path}"
            show(label, max(busy), baseline=median(idle), times=15)
            show("  the median", median(busy), baseline=median(idle))
            show(
                f"  median of {len(waits)} answers of {max(sizes) / 1e6:.1f} MB", median(waits), "s"
            )


if __name__ == "__main__":
    asyncio.run(poll(sys.argv[1], int(sys.argv[2])))
