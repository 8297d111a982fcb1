"""25,000 sites: loading them, and alerts for 500 of them beside those for one."""

import asyncio
import itertools
import signal
import time
from statistics import median

import orjson

from benchmarks.harness import bench, frame_of, show
from tests.support.shared import AREA_TABLE
from tests.support.synthetic import ODAWARA, rain
from worker.areas.builtin import PREFECTURES
from worker.config.loading import load
from worker.config.routes import load_router

NEEDS_SAMPLES = True
SITES = 25_000


def sheet(count):
    """All over the country, but for one in fifty that is in the town that is warned."""
    towns = orjson.loads(AREA_TABLE.read_bytes())["class20s"]
    addresses = itertools.cycle(
        f"{PREFECTURES[code[:2] + '0000'][0]}{town['name']}"
        for code, town in towns.items()
        if code.endswith("00") and town["name"][-1] in "市町村" and code != ODAWARA[0]
    )
    rows = (f"店舗{n},{next(addresses) if n % 50 else ODAWARA[1]}架空{n}-1\n" for n in range(count))
    return "拠点名,住所\n" + "".join(rows)


async def measure(count):
    async with bench() as run:
        (run.folder / "sites.csv").write_text(sheet(count), encoding="cp932", errors="replace")
        route = '[[routes]]\nsinks = "hook"\nsites = "*"'
        dmdata, child = await run.daemon(lambda rig: rig.sink() + route, 'sites = "sites.csv"')
        started = time.perf_counter()
        load_router(load(run.folder / "keiho.toml"))
        loading = time.perf_counter() - started
        steps = (frame_of(rain(n, ("03", "43")[n % 2], [ODAWARA])) for n in itertools.count())

        async def alert():
            await asyncio.sleep(0.02)
            return await run.stopwatch.time(dmdata.send_raw(next(steps)))

        usual, reloading = median([await alert() for _ in range(101)]), []
        child.send_signal(signal.SIGHUP)
        while b'"reloaded"' not in (run.folder / "log").read_bytes():
            reloading.append(await alert())
    return loading, usual, max(reloading)


async def run():
    _, alone, _ = await measure(1)
    loading, usual, reloading = await measure(SITES)
    show("reading the config, the area table and the CSV", loading, "s", target=5)
    show("median alert, against one site", usual, baseline=alone)
    show("slowest alert while they are read again", reloading, baseline=alone, times=15)
