"""The simulator keeps DMDATA's and JMA's rules, as seen by a client that is not keiho."""

import base64
import gzip
import tomllib

import aiohttp
import orjson
import pytest
from websockets.asyncio.client import connect
from websockets.exceptions import InvalidStatus

from tests.support.clock import until
from tests.support.feeds import STEPS, ranks, severities
from tests.support.process import Process
from tests.support.synthetic import rain, rain_timeline
from worker.plumbing.pacing import Rate

WEATHER = {"classifications": ["telegram.weather"]}


@pytest.fixture
async def client(simulator):
    key = base64.b64encode(b"simulated-key:").decode()
    async with aiohttp.ClientSession(headers={"Authorization": f"Basic {key}"}) as session:
        yield session


@pytest.fixture
def start(client, simulator):
    async def start(request=WEATHER, **options):
        async with client.post(f"{simulator.api_url}/socket", json=request, **options) as response:
            return await response.json()

    return start


def socket_for(ticket):
    return connect(ticket["websocket"]["url"], subprotocols=ticket["websocket"]["protocol"])


async def frame_from(socket):
    return orjson.loads(await socket.recv())


@pytest.mark.parametrize(
    ("request_", "options", "code"),
    [
        (WEATHER, {"headers": {"Authorization": "Basic eDo="}}, 401),
        ({"classifications": ["telegram.earthquake"]}, {}, 402),
        ({}, {}, 400),
        ([], {}, 400),
        (WEATHER | {"appName": "x" * 25}, {}, 400),
        (WEATHER | {"appName": 1}, {}, 400),
        (WEATHER | {"types": ["VPWW54"] * 31}, {}, 400),
    ],
)
async def test_a_bad_request_for_a_socket_gets_dmdatas_error(start, request_, options, code):
    answer = await start(request_, **options)
    assert (answer["status"], answer["error"]["code"]) == ("error", code)


async def test_a_socket_starts_and_carries_only_what_it_asked_for(start, simulator):
    async with socket_for(await start(WEATHER | {"appName": None})) as socket:
        assert (await frame_from(socket))["type"] == "start"
        for raw in (ranks(0), rain(0, "10", status="訓練"), rain(1, "43")):
            await simulator.publish(raw)
        frame = await frame_from(socket)
    assert (frame["type"], frame["head"]["type"], frame["format"]) == ("data", "VPWW55", "xml")
    assert gzip.decompress(base64.b64decode(frame["body"])) == rain(1, "43")


async def test_a_ticket_needs_the_subprotocol_and_works_once(start):
    ticket = await start()
    with pytest.raises(InvalidStatus):
        await connect(ticket["websocket"]["url"])
    async with socket_for(ticket) as first, socket_for(ticket) as second:
        assert (await frame_from(first))["type"] == "start"
        assert (await frame_from(second))["code"] == 4404


async def test_connections_are_limited_until_one_is_closed_by_id(start, client, simulator):
    simulator.dmdata.connection_limit = 1
    ticket, spare = await start(), await start()
    async with socket_for(ticket) as first:
        await frame_from(first)
        assert (await start())["error"]["code"] == 409
        async with socket_for(spare) as second:
            assert (await frame_from(second))["code"] == 4409
        url = f"{simulator.api_url}/socket/{ticket['websocket']['id']}"
        assert [(await client.delete(url)).status for _ in range(2)] == [200, 404]
        assert (await frame_from(first))["code"] == 4808
    assert (await start())["status"] == "ok"


@pytest.mark.parametrize(
    ("said", "code"), [(None, 4891), ('{"type":"pong","pingId":"x"}', 4640), ("hello", 4641)]
)
async def test_a_client_that_breaks_the_ping_rules_is_cut(start, simulator, said, code):
    simulator.dmdata.ping_seconds = 20 if said else 0.001
    async with socket_for(await start()) as socket:
        if said:
            await socket.send(said)
        frames = [orjson.loads(frame) async for frame in socket]
    assert frames[-1]["code"] == code


async def test_the_list_pages_newest_first_and_bodies_are_limited(client, simulator):
    simulator.dmdata.body_rate = Rate(2, 300)
    for raw in (*rain_timeline()[:3], ranks(0)):
        await simulator.publish(raw)

    async def page(**query):
        query |= {"type": "VPWW", "limit": 2}
        return await (await client.get(f"{simulator.api_url}/telegram", params=query)).json()

    first = await page()
    second = await page(cursorToken=first["nextToken"])
    items = first["items"] + second["items"]
    assert ([item["serial"] for item in items], "nextToken" in second) == ([3, 2, 1], False)
    bodies = [await client.get(item["url"]) for item in items]
    assert [body.status for body in bodies] == [200, 200, 429]
    assert await bodies[0].read() == rain_timeline()[2]


async def test_jmas_feed_answers_304_until_it_changes(client, simulator):
    url = f"{simulator.feed_url}extra.xml"
    condition = {"If-None-Match": (await client.get(url)).headers["ETag"]}
    await simulator.publish(ranks(0))
    assert (await client.get(url, headers=condition)).status == 304
    await simulator.publish(rain(0, "10"))
    assert "_VPWW55_140000.xml" in await (await client.get(url, headers=condition)).text()


async def test_the_tables_that_simulate_prints_rehearse_a_config(rig, receiver, tmp_path):
    for number, raw in enumerate(rain_timeline()):
        (tmp_path / f"{number}.xml").write_bytes(raw)
    options = ("--listen", "127.0.0.1:0", "--interval", "0.01")
    process = await Process.start("simulate", *options, *sorted(tmp_path.glob("*.xml")))
    try:
        await until(lambda: "poll_seconds" in "".join(process.stdout))
        tables = "".join(process.stdout)
        assert tomllib.loads(tables).keys() == {"dmdata", "jma"}
        await rig.start(tables, rig.sink())
        await until(lambda: severities(receiver) == STEPS)
    finally:
        assert await process.stop() == 0
