"""Frame sent to webhook received, for the Kanagawa telegrams."""

import asyncio
import shutil
from statistics import median

import aiohttp
import orjson

from benchmarks.harness import bench, frame_of, percentile, show
from tests.support.clock import until
from tests.support.process import free_port
from tests.support.shared import samples

NEEDS_SAMPLES = True
ROUNDS = 50


def frames():
    """The timeline again year after year up to its own, so that every telegram is news."""
    timeline = [path.read_bytes() for path in samples("kanagawa/*")]
    years = (f"{2027 - ROUNDS + number}-02-17".encode() for number in range(ROUNDS))
    return [frame_of(raw.replace(b"2026-02-17", year)) for year in years for raw in timeline]


async def start_alertmanager(run, session):
    """Returns a function that hands it some events, or None if it is not installed."""
    program = shutil.which("prometheus-alertmanager") or shutil.which("alertmanager")
    if program is None:
        return None
    hook = {"url": f"{run.stopwatch.url}/alertmanager", "send_resolved": False}
    config = {
        "route": {"receiver": "hook", "group_by": ["telegram"], "group_wait": "0s"},
        "receivers": [{"name": "hook", "webhook_configs": [hook]}],
    }
    (run.folder / "alertmanager.yml").write_bytes(orjson.dumps(config))
    address = f"127.0.0.1:{free_port()}"
    await run.spawn(
        program,
        f"--config.file={run.folder / 'alertmanager.yml'}",
        f"--storage.path={run.folder}",
        f"--web.listen-address={address}",
        "--cluster.listen-address=",
    )
    await asyncio.sleep(2)

    async def hand_over(body):
        headers = {"Content-Type": "application/json"}
        async with session.post(f"http://{address}/api/v2/alerts", data=body, headers=headers) as r:
            r.raise_for_status()

    return hand_over


def alerts_for(number, webhook_body):
    labels = (
        {"telegram": str(number), "area": event["area"]["code"], "severity": event["severity"]}
        for event in orjson.loads(webhook_body)["data"]
    )
    return orjson.dumps([{"labels": one} for one in labels])


async def run():
    async with bench() as run, aiohttp.ClientSession() as session:
        watch, simulator = run.stopwatch, await run.simulator()
        bare = simulator.dmdata
        await run.baseline("relay", simulator.api_url, bare.api_key, watch.url, run.folder / "b.db")
        keiho, _ = await run.daemon()
        await until(lambda: bare.sockets)
        alertmanager = await start_alertmanager(run, session)
        ours, relay, theirs = [], [], []
        # In turns, so that a busy moment on the machine touches all alike.
        for number, frame in enumerate(frames()):
            ours.append(await watch.time(keiho.send_raw(frame)))
            alerts = alerts_for(number, watch.posts[0][2])
            await asyncio.sleep(0.01)
            relay.append(await watch.time(bare.send_raw(frame)))
            await asyncio.sleep(0.01)
            if alertmanager:
                theirs.append(await watch.time(alertmanager(alerts)))
                await asyncio.sleep(0.01)
    show(
        f"median of {len(ours)}, against a bare relay",
        median(ours),
        baseline=median(relay),
        times=2,
    )
    show("99th percentile", percentile(ours, 99), baseline=percentile(relay, 99), target=25)
    if theirs:
        show("Alertmanager, ready-made alerts in, first post out: median", median(theirs))
        show("Alertmanager: 99th percentile", percentile(theirs, 99))
    else:
        print("  Alertmanager is not installed (Debian: prometheus-alertmanager)")
