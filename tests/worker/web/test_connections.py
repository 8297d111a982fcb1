"""The limits on connections, over real sockets."""

import asyncio
import resource
from contextlib import suppress
from urllib.parse import urlsplit

import aiohttp
import pytest

from tests.support.clock import until
from tests.support.process import free_port
from tests.support.synthetic import rain
from worker.web import server

STREAM = {"Accept": "text/event-stream"}


@pytest.fixture
async def connect():
    """Opens a socket and says something, or nothing."""
    writers, limits = [], resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (max(limits[0], 2048), limits[1]))

    async def opened(port, said=b""):
        reader, writer = await asyncio.open_connection("127.0.0.1", port)
        writer.write(said)
        writers.append(writer)
        return reader

    yield opened
    for writer in writers:
        writer.transport.abort()
    resource.setrlimit(resource.RLIMIT_NOFILE, limits)


async def closed(reader):
    with suppress(ConnectionError):
        await asyncio.wait_for(reader.read(), 30)
    return True


async def test_idle_clients_cost_neither_an_alert_nor_a_probe(rig, simulator, receiver, connect):
    port = free_port()
    http = f'[http]\nlisten = "127.0.0.1:{port}"\ntoken = "a-long-token"'
    process = await rig.spawn(http, rig.dmdata(), rig.sink())
    resource.prlimit(process.child.pid, resource.RLIMIT_NOFILE, (1024, 1024))
    openings = (b"", b"GET /healthz HT", b"GET / HTTP/1.1\r\nHost: x\r\n\r\n")
    for _ in range(11):
        await asyncio.gather(*(connect(port, openings[n % 3]) for n in range(100)))
        async with aiohttp.request("GET", f"http://127.0.0.1:{port}/healthz") as response:
            assert response.status == 200

    await simulator.publish(rain(0, "43"))
    await until(receiver.events)
    assert receiver.events()[0]["severity"] == "urgent"


async def test_an_idle_client_is_closed_and_a_stream_is_not(serve, rig, connect, monkeypatch):
    monkeypatch.setattr(server, "IDLE_SECONDS", 0.3)
    client = await serve()
    stream, port = await client.get("/api/events", headers=STREAM), urlsplit(rig.daemon.url).port
    openings = (b"", b"GET /healthz HT", b"GET /healthz HTTP/1.1\r\nHost: x\r\n\r\n")
    for reader in [await connect(port, said) for said in openings]:
        assert await closed(reader)

    await rig.publish(rain(0, "43"))
    assert await stream.content.readuntil(b"data: ")


async def test_streams_cannot_lock_out_the_probes(serve, monkeypatch):
    monkeypatch.setattr(server, "MOST_REQUESTS", 2)
    client = await serve()
    streams = [await client.get("/api/events", headers=STREAM) for _ in range(3)]
    assert [stream.status for stream in streams] == [200, 200, 503]
    assert (await client.get("/readyz")).status == 200
