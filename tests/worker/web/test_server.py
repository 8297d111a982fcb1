import asyncio
import base64
import sqlite3
import subprocess
from contextlib import closing

import aiohttp
import pytest
from prometheus_client.parser import text_string_to_metric_families

from tests.support.clock import until
from tests.support.process import free_port
from tests.support.synthetic import KAWASAKI, NORTH, rain
from tests.support.weather import calm_snapshot
from worker.plumbing.clock import Clock
from worker.plumbing.errors import UsageError
from worker.store.outbox import Backlog

TOKEN = "合言葉-open-sesame"
GUARDED = [
    "/",
    "/static/page.js",
    "/metrics",
    "/api/status",
    "/api/board",
    "/api/events",
    "/api/sites",
]


async def status_of(client, path, method="GET", **options):
    async with client.request(method, path, **options) as response:
        return response.status


async def test_an_upstream_outage_ends_readiness_but_not_health(serve, rig, simulator, clock):
    client = await serve()
    assert await (await client.get("/readyz")).json() == {
        "ready": True,
        "feed": True,
        "store": True,
    }

    simulator.dmdata.failures["start"].extend([503] * 1000)
    simulator.dmdata.drop_all()
    await clock.run_until(lambda: rig.daemon.dispatcher.alarms, step=20)

    response = await client.get("/readyz")
    assert response.status == 503
    assert await response.json() == {"ready": False, "feed": False, "store": True}
    assert await status_of(client, "/healthz") == 200

    simulator.dmdata.failures["start"].clear()
    await clock.run_until(lambda: rig.daemon.health.is_ready, step=5)
    assert await status_of(client, "/readyz") == 200


async def test_a_store_that_cannot_be_written_ends_readiness(serve, rig, simulator):
    client = await serve()
    with closing(sqlite3.connect(rig.state, isolation_level=None)) as other:
        other.execute("BEGIN IMMEDIATE")
        await simulator.publish(rain(0, "03"))
        await until(lambda: rig.daemon.store.failure)

        response = await client.get("/readyz")
        assert (response.status, (await response.json())["store"]) == (503, False)
        assert await status_of(client, "/healthz") == 200
        status = await (await client.get("/api/status")).json()
        assert "store" in status["doubts"]
        assert "locked" in status["store_problem"]


async def test_the_token_guards_all_but_the_probes(serve):
    client = await serve(http=f'token = "{TOKEN}"')

    def basic(text):
        return f"Basic {base64.b64encode(text.encode()).decode()}"

    for path in GUARDED:
        for right in (f"Bearer {TOKEN}", f"bearer {TOKEN}", basic(f"anyone:{TOKEN}")):
            assert await status_of(client, path, headers={"Authorization": right}) == 200
        for wrong in ("", "Bearer", f"Bearer {TOKEN}x", TOKEN, "Basic é", "Basic a", basic(TOKEN)):
            assert await status_of(client, path, headers={"Authorization": wrong}) == 401
    assert (await client.get("/")).headers["WWW-Authenticate"].startswith("Basic")
    assert await status_of(client, "/api/status", params={"token": TOKEN}) == 401
    assert [await status_of(client, path) for path in ("/healthz", "/readyz")] == [200, 200]


async def test_only_reading_is_allowed(serve):
    client = await serve()
    for path in [*GUARDED, "/healthz", "/readyz"]:
        assert await status_of(client, path, "HEAD") == 200
        for method in ("POST", "PUT", "PATCH", "DELETE"):
            assert await status_of(client, path, method) == 405
    assert await status_of(client, "/static/board.py") == 404


async def test_a_port_in_use_is_a_config_error_that_names_it(rig, receiver):
    taken = receiver.url.removeprefix("http://")
    with pytest.raises(UsageError, match=f"http.listen: cannot listen on {taken}.*in use"):
        await rig.start(f'[http]\nlisten = "{taken}"', rig.dmdata())


@pytest.mark.parametrize("clock", [Clock()], ids=["real time"])
async def test_an_open_stream_does_not_hold_up_shutdown(rig):
    listen = f"127.0.0.1:{free_port()}"
    process = await rig.spawn(f'[http]\nlisten = "{listen}"', rig.dmdata())
    async with aiohttp.ClientSession(headers={"Accept": "text/event-stream"}) as client:
        stream = await client.get(f"http://{listen}/api/events")
        await stream.content.readuntil(b"\n\n")

        assert await process.stop() == 0
    assert process.logged("stopped")
    assert not [line for line in process.stderr if '"level":"info"' not in line]


async def scrape(client):
    families = text_string_to_metric_families(await (await client.get("/metrics")).text())
    return {
        " ".join(
            [sample.name.removeprefix("keiho_"), *sorted(sample.labels.values())]
        ): sample.value
        for family in families
        for sample in family.samples
    }


async def test_metrics_count_telegrams_events_and_deliveries(serve, rig, simulator, clock):
    client = await serve()
    warning = rain(3, "03", [NORTH, KAWASAKI])
    await rig.publish(calm_snapshot(), warning, warning, rain(1, "10"))
    await simulator.dmdata.send_raw(b'{"type": "data", "head": {"type": "VPWW55"}}')
    await until(lambda: rig.daemon.intake.finished == 5)
    await rig.daemon.drain()
    clock.advance(7)

    expected = {
        "telegrams_total VPWS50 applied": 1,
        "telegrams_total VPWW55 applied": 1,
        "telegrams_total VPWW55 duplicate": 1,
        "telegrams_total VPWW55 stale": 1,
        "telegrams_total VPWW55 unreadable": 1,
        "telegrams_total VPWW56 unreadable": 0,
        "events_total warning": 2,
        "sink_deliveries_total hook": 1,
        "sink_failures_total hook": 0,
        "delivery_seconds_count": 1,
        "reloads_total failed": 0,
        "last_frame_age_seconds": 7,
        # It is ten minutes old, of which three are allowed for its way here.
        "last_snapshot_age_seconds": 7 * 60 + 7,
        "ready": 1,
        "feed_up dmdata": 1,
    }
    found = await scrape(client)
    assert {name: found[name] for name in expected} == pytest.approx(expected, abs=0.001)


async def test_metrics_show_a_backlog_and_a_reconnect(serve, rig, simulator, receiver, clock):
    client = await serve()
    receiver.default["/hook"] = 503, {"Retry-After": "90"}
    await rig.publish(rain(0, "10"), rain(1, "03"))
    await until(lambda: receiver.posts)
    simulator.dmdata.drop_all()
    health = rig.daemon.health

    def backlog():
        return rig.daemon.dispatcher.backlogs.get("hook", Backlog())

    await until(lambda: not health.is_ready)
    assert (await scrape(client))["feed_up dmdata"] == 0

    await clock.run_until(lambda: health.is_ready and backlog().waiting == 2, step=0.02)
    found = await scrape(client)
    assert (found["sink_backlog hook"], found["sink_failures_total hook"]) == (2, 1)
    assert found["sink_oldest_age_seconds hook"] == pytest.approx(clock.monotonic(), abs=0.001)
    assert found["reconnects_total dmdata"] == 1


async def test_promtool_accepts_the_metrics(promtool, serve, rig):
    client = await serve()
    await rig.publish(rain(0, "03"))
    await rig.daemon.drain()
    text = await (await client.get("/metrics")).read()

    done = await asyncio.to_thread(
        subprocess.run, [promtool, "check", "metrics"], input=text, capture_output=True
    )
    assert (done.returncode, done.stdout + done.stderr) == (0, b"")


async def test_the_manual_lists_every_metric(serve, request):
    lines = (await (await (await serve()).get("/metrics")).text()).splitlines()
    names = {line.split()[2] for line in lines if line.startswith("# TYPE keiho_")}
    manual = (request.config.rootpath / "docs" / "http.md").read_text(encoding="utf-8")
    assert names
    assert [n for n in names if f"`{n}`" not in manual and not n.endswith("_created")] == []
