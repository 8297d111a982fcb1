"""One Kanagawa telegram to 1,000 webhooks, chosen among 10,000 routes."""

import asyncio
import itertools
import operator
from statistics import median

import orjson

from benchmarks import latency
from benchmarks.harness import bench, show
from tests.support.shared import AREA_TABLE

NEEDS_SAMPLES = True
SINKS, ROUTES = 1000, 10_000


def config(rig):
    """Each sink has one city in Kanagawa and nine elsewhere."""
    cities = list(orjson.loads(AREA_TABLE.read_bytes())["class20s"])
    inside = itertools.cycle(code for code in cities if code.startswith("14"))
    outside = itertools.cycle(code for code in cities if not code.startswith("14"))
    routes = (
        f'[[routes]]\nsinks = "s{n % SINKS}"\nareas = "{next(inside if n < SINKS else outside)}"\n'
        for n in range(ROUTES)
    )
    return "".join((*(rig.sink(f"s{n}") for n in range(SINKS)), *routes))


async def run():
    # The steps of the timeline in which every municipality changes.
    frames = operator.itemgetter(0, 1, 3, 4, 6)(latency.frames())
    async with bench() as run:
        watch, (dmdata, _) = run.stopwatch, await run.daemon(config)
        ours, bare, baseline = [], [], None
        for frame in frames:
            ours.append(await watch.time(dmdata.send_raw(frame), SINKS))
            if baseline is None:
                posts = [(watch.url + path, body.decode()) for _, path, body in watch.posts]
                (run.folder / "posts.json").write_bytes(orjson.dumps(posts))
                baseline = await run.baseline("fan_out", run.folder / "posts.json")
            await asyncio.sleep(2)
            baseline.stdin.write(b"\n")
            bare.append(await watch.time(baseline.stdin.drain(), SINKS))
            await asyncio.sleep(0.5)
    show(
        "first time, with new connections, against bare aiohttp", ours[0], baseline=bare[0], times=2
    )
    show("median of the next four", median(ours[1:]), baseline=median(bare[1:]), times=2)
