"""A level-4 telegram behind 58 outlooks of 1 MB and a snapshot of 5 MB."""

import asyncio
import itertools
import time
from statistics import median

from benchmarks import country
from benchmarks.harness import bench, frame_of, show
from tests.support.synthetic import NORTH, rain

NEEDS_SAMPLES = False


async def ping_all_along(dmdata, waits):
    (socket,) = dmdata.sockets.values()
    while True:
        started, answered = time.perf_counter(), socket.pongs
        await dmdata.ping(socket)
        while socket.pongs == answered:
            await asyncio.sleep(0.001)
        waits.append((time.perf_counter() - started) * 1000)
        await asyncio.sleep(0.05)


async def run():
    bulk = [*map(country.outlook, range(58)), country.snapshot()]
    frames = [frame_of(raw) for raw in bulk]
    route = f'[[routes]]\nsinks = "hook"\nareas = "{NORTH[0]}"'
    async with bench() as run:
        dmdata, _ = await run.daemon(lambda rig: rig.sink() + route)
        steps = (frame_of(rain(n, ("03", "43")[n % 2])) for n in itertools.count())

        async def alert():
            await asyncio.sleep(0.02)
            return await run.stopwatch.time(dmdata.send_raw(next(steps)))

        idle = median([await alert() for _ in range(101)])
        level_four, pings, later = next(steps), [], []
        pinger = asyncio.create_task(ping_all_along(dmdata, pings))
        started = time.perf_counter()
        for frame in frames:
            await dmdata.send_raw(frame)
        first = await run.stopwatch.time(dmdata.send_raw(level_four))
        while b'"VPWS50"' not in (run.folder / "log").read_bytes():
            later.append(await alert())
        pinger.cancel()
    show(f"delivered, right behind {sum(map(len, bulk)) / 1e6:.0f} MB", first, target=150)
    label = f"slowest of {len(later)} more, against an idle alert"
    show(label, max(later), baseline=idle, times=15)
    show(f"slowest answer to {len(pings)} pings meanwhile", max(pings))
    show("time to apply the whole burst", time.perf_counter() - started, "s")
