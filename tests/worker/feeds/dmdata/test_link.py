"""The socket to DMDATA: its frames, and how it heals."""

import threading

import aiohttp
import orjson
import pytest

from handlers.registry import FORECAST, WEATHER
from tests.support.clock import until
from tests.support.feeds import (
    NO_WATCHDOG,
    STEPS,
    alarms,
    calls,
    delivered,
    locked,
    logged,
    pass_time,
    ranks,
    reconnect,
    severities,
    snapshot,
)
from tests.support.synthetic import rain, rain_timeline
from worker.feeds.dmdata.link import REFUSED_RETRY_SECONDS, STABLE_SECONDS, regional_url
from worker.pipeline import relay
from worker.plumbing.errors import UsageError
from worker.store import quarantine


def only_socket(simulator):
    [socket] = simulator.dmdata.sockets.values()
    return socket


async def answers_a_ping(simulator):
    socket = only_socket(simulator)
    answered = socket.pongs
    await simulator.dmdata.ping(socket)
    return await until(lambda: socket.pongs > answered)


@pytest.fixture
async def neighbour(simulator):
    """The socket of another program on the same account, which even has keiho's name."""
    headers = {"Authorization": simulator.dmdata.authorization}
    async with aiohttp.ClientSession(headers=headers) as session:
        request = {"classifications": [WEATHER], "appName": "keiho"}
        async with session.post(f"{simulator.api_url}/socket", json=request) as response:
            ticket = (await response.json())["websocket"]
        async with session.ws_connect(ticket["url"], protocols=ticket["protocol"]) as socket:
            await socket.receive()
            yield ticket["id"]


async def test_the_socket_asks_for_every_type_in_the_configured_format(rig, simulator):
    await rig.start(rig.dmdata('format = "xml"'), rig.sink())
    request = only_socket(simulator).request
    assert request["classifications"] == [WEATHER, FORECAST]
    assert (request["formatMode"], request["test"]) == ("raw", "no")
    assert "types" not in request, "a socket takes 30, and rivers alone have 40"


async def test_every_compression_and_encoding_is_read(rig, simulator, receiver):
    forms = [("gzip", "base64"), ("zip", "base64"), (None, "base64"), (None, "utf-8"), (None, None)]
    await rig.start()
    for form, raw in zip(forms, rain_timeline(), strict=False):
        simulator.dmdata.compression, simulator.dmdata.encoding = form
        await rig.publish(raw)
    await delivered(rig)
    assert severities(receiver) == STEPS[:5]


async def test_bad_frames_are_quarantined_whole_and_the_next_is_handled(rig, simulator, receiver):
    good = orjson.loads(simulator.archive.add(rain(0, "10")).frame())
    simulator.dmdata.unlisted.add(good["id"])
    damage = {
        "not base64": {"body": "!!!"},
        "cut short": {"body": good["body"][:80]},
        "body": {"body": 7},
        "compression": {"compression": "brotli"},
    }
    frames = {word: orjson.dumps(good | change) for word, change in damage.items()}
    frames |= {"not JSON": b"{nope", "object": b"[1]", "limit of 64": b"[" * 99 + b"]" * 99}
    daemon = await rig.start()
    for frame in (*frames.values(), b'{"type":"pong"}', b'{"type":"novel"}'):
        await simulator.dmdata.send_raw(frame)
    await simulator.publish(rain(2, "03"))
    await until(lambda: severities(receiver) == ["warning"])

    store = daemon.store
    entries = await store.read(quarantine.entries)
    reasons = {await store.read(quarantine.raw_of, one.id): one.reason for one in entries}
    assert len(reasons) == len(frames)
    assert [word for word, frame in frames.items() if word not in reasons[frame]] == []
    assert len(calls(simulator, "start")) == 1


async def test_a_snapshot_being_parsed_holds_up_neither_pings_nor_warnings(
    rig, simulator, receiver, monkeypatch
):
    is_parsing, may_finish, handle = threading.Event(), threading.Event(), relay.handle

    def slowly(telegram):
        if telegram.type == "VPWS50":
            is_parsing.set()
            may_finish.wait(60)
        return handle(telegram)

    monkeypatch.setattr(relay, "handle", slowly)
    daemon = await rig.start()
    try:
        await simulator.publish(snapshot(0))
        await until(is_parsing.is_set)
        await answers_a_ping(simulator)
        await simulator.publish(rain(1, "43"))
        await until(receiver.events)
        assert daemon.intake.queued == 1
    finally:
        may_finish.set()


async def test_pings_are_answered_and_telegrams_kept_while_the_store_is_locked(
    rig, simulator, receiver
):
    daemon = await rig.start()
    with locked(rig.state):
        for raw in rain_timeline():
            await simulator.publish(raw)
        await answers_a_ping(simulator)
        assert (daemon.intake.queued, receiver.posts) == (8, [])
    await rig.clock.run_until(lambda: severities(receiver) == STEPS, step=0.02)


async def test_an_error_frame_ends_the_socket_only_if_it_says_so(rig, simulator, logs):
    await rig.start()
    await only_socket(simulator).send({"type": "error", "error": "Odd.", "close": False})
    await answers_a_ping(simulator)
    await only_socket(simulator).end(4503, "Server restart.")
    [down] = await until(lambda: logged(logs, "feed_down"))
    assert down["reason"] == "error 4503: Server restart."


async def test_the_watchdog_ends_a_socket_after_60_silent_seconds(rig, simulator, clock, logs):
    await rig.start()
    for _ in range(3):
        clock.advance(59)
        await answers_a_ping(simulator)
    assert not logged(logs, "feed_down")

    simulator.dmdata.go_half_open()
    clock.advance(60)
    [down] = await clock.run_until(lambda: logged(logs, "feed_down"), step=0.01)
    assert down["reason"] == "silent for 60 s"
    await clock.run_until(lambda: len(logged(logs, "feed_up")) == 2)


async def test_the_first_retry_comes_within_a_second(rig, simulator, clock, logs):
    await rig.start()
    simulator.dmdata.drop_all()
    await until(lambda: logged(logs, "feed_down"))
    clock.advance(1)
    await until(lambda: len(logged(logs, "feed_up")) == 2)


async def test_accept_then_close_backs_off_to_the_cap_until_a_socket_is_stable(
    rig, simulator, clock, logs
):
    def waits():
        return [entry["retry_in"] for entry in logged(logs, "feed_down")]

    simulator.dmdata.closes_at_once = True
    daemon = await rig.start(rig.dmdata(NO_WATCHDOG), rig.sink(), ready=False)
    await clock.run_until(lambda: len(waits()) >= 14, step=5)
    steps = [0.5, 1, 2, 4, 8, 16, *[30] * 8]
    assert all(step / 2 - 0.06 <= wait <= step for step, wait in zip(steps, waits(), strict=False))
    assert len(set(waits()[6:])) > 1, "the waits have no jitter"
    assert clock.monotonic() >= sum(waits()[:13]) - 1

    simulator.dmdata.closes_at_once = False
    await clock.run_until(lambda: daemon.health.is_ready, step=5)
    clock.advance(STABLE_SECONDS)
    await answers_a_ping(simulator)
    await reconnect(rig, logs)
    assert waits()[-1] <= 0.5


@pytest.mark.parametrize("status", [409, 429, 500, 503])
async def test_a_passing_error_at_start_is_retried(rig, simulator, clock, status):
    simulator.dmdata.failures["start"].extend([status] * 3)
    daemon = await rig.start(ready=False)
    await clock.run_until(lambda: daemon.health.is_ready)
    assert (len(calls(simulator, "start")), calls(simulator, "close")) == (4, [])


@pytest.mark.parametrize("told_by", ["409", "4409"])
async def test_a_full_account_frees_only_our_own_silent_socket(
    rig, simulator, clock, logs, neighbour, told_by
):
    service = simulator.dmdata
    service.limits_tickets, service.has_string_ids = told_by == "409", True
    await rig.start()
    [own] = service.sockets.keys() - {neighbour}
    service.sockets[own].is_half_open = True
    clock.advance(60)
    await clock.run_until(lambda: len(logged(logs, "feed_up")) == 2)
    assert calls(simulator, "close") == [str(own)]
    assert neighbour in service.sockets


async def test_our_own_socket_is_remembered_across_a_kill(rig, simulator, neighbour):
    process = await rig.spawn()
    [own] = simulator.dmdata.sockets.keys() - {neighbour}
    simulator.dmdata.sockets[own].is_half_open = True
    await process.kill()
    await rig.spawn()
    assert calls(simulator, "close") == [str(own)]
    assert neighbour in simulator.dmdata.sockets


async def test_a_socket_closed_at_a_stop_is_forgotten(rig, simulator, clock):
    await rig.start()
    rig.daemon.stop()
    await rig.task
    simulator.dmdata.failures["start"].append(409)
    daemon = await rig.start(ready=False)
    await clock.run_until(lambda: daemon.health.is_ready)
    assert calls(simulator, "close") == []


async def test_a_key_that_may_not_close_sockets_waits_for_the_slot(rig, simulator, clock, logs):
    service = simulator.dmdata
    service.connection_limit = 1
    service.failures["close"].extend([403] * 99)
    daemon = await rig.start()
    service.go_half_open()
    clock.advance(60)
    await clock.run_until(lambda: len(logged(logs, "socket_not_freed")) >= 2)
    assert daemon.health.feeds["dmdata"].refusal is None
    service.sockets.clear()
    await clock.run_until(lambda: daemon.health.is_ready)


async def test_two_connections_alert_once_and_never_free_the_live_twin(
    rig, simulator, receiver, clock, logs
):
    await rig.start(rig.dmdata("connections = 2"), rig.sink())
    await until(lambda: len(logged(logs, "feed_up")) == 2)
    assert {up["feed"] for up in logged(logs, "feed_up")} == {"dmdata-tokyo", "dmdata-osaka"}
    silent, twin = simulator.dmdata.sockets.values()
    timeline = rain_timeline()
    for number, raw in enumerate(timeline[:4]):
        silent.is_half_open = number >= 2
        await simulator.publish(raw)
    await until(lambda: len(logged(logs, "telegram_read")) == 6)

    clock.advance(59)
    await simulator.dmdata.ping(twin)
    await until(lambda: twin.pongs)
    await clock.run_until(lambda: len(logged(logs, "feed_up")) == 3, step=0.05)
    for raw in timeline[4:]:
        await simulator.publish(raw)
    await until(lambda: len(logged(logs, "telegram_read")) == 14)
    await delivered(rig)
    assert severities(receiver) == STEPS
    assert calls(simulator, "close") == [str(silent.id)]


def test_only_dmdatas_own_hosts_are_swapped_for_a_region():
    url = "wss://{}/v2/websocket?ticket=T"
    assert regional_url(url.format("ws003.api.dmdata.jp"), "tokyo") == url.format(
        "ws-tokyo.api.dmdata.jp"
    )
    assert regional_url(url.format("127.0.0.1:1"), "osaka") == url.format("127.0.0.1:1")


@pytest.mark.parametrize(
    ("status", "cause"), [(401, "api_key"), (402, "contract"), (403, "socket.start")]
)
async def test_a_refusal_at_start_names_its_cause(rig, simulator, status, cause):
    simulator.dmdata.failures["start"].extend([status] * 3)
    with pytest.raises(UsageError, match=f"HTTP {status}.*{cause}"):
        await rig.start()


async def test_a_bad_key_at_start_exits_2_without_showing_it(rig, simulator):
    rig.configure()
    key, simulator.dmdata.api_key = simulator.dmdata.api_key, "another-key"
    process = await rig.spawn(ready=None)
    assert await process.wait() == 2
    said = "".join(process.stderr)
    assert "check dmdata.api_key" in said
    assert key not in said and "Traceback" not in said


async def test_a_later_refusal_is_told_once_retried_slowly_and_its_end_told(
    rig, simulator, receiver, clock
):
    await rig.start(rig.dmdata(NO_WATCHDOG), rig.sink())
    key, simulator.dmdata.api_key = simulator.dmdata.api_key, "revoked"
    simulator.dmdata.drop_all()
    await clock.run_until(lambda: len(calls(simulator, "start")) >= 4, step=5)
    assert clock.monotonic() >= 2 * REFUSED_RETRY_SECONDS
    await clock.run_until(lambda: alarms(receiver))
    assert "HTTP 401" in receiver.events()[0]["detail"]["reason"]

    simulator.dmdata.api_key = key
    await clock.run_until(lambda: ("refused", "up") in alarms(receiver), step=2)
    assert alarms(receiver, "refused") == [("refused", "down"), ("refused", "up")]


async def test_a_refusal_long_after_the_start_leaves_the_stand_by_running(
    rig, simulator, receiver, clock
):
    simulator.dmdata.failures["start"].extend([503] * 9 + [401] * 9)
    await rig.start(rig.dmdata(), rig.jma(), rig.sink(), ready=False)
    await clock.run_until(lambda: ("refused", "down") in alarms(receiver), step=3)
    await simulator.publish(rain(0, "43"))
    await clock.run_until(lambda: severities(receiver) == ["urgent"], step=3)


@pytest.mark.parametrize("server", ["refuses the rest", "grants what it can"])
async def test_a_weather_contract_alone_gives_warnings_and_one_note_about_ranks(
    rig, simulator, receiver, logs, server
):
    simulator.dmdata.contracts = {WEATHER}
    simulator.dmdata.grants_what_it_can = server == "grants what it can"
    daemon = await rig.start()
    await reconnect(rig, logs)
    await simulator.publish(ranks(0))
    await simulator.publish(rain(0, "43"))
    await until(receiver.events)

    [note] = logged(logs, "contract_missing")
    assert "possibility ranks will not arrive; add [jma]" in note["note"]
    assert daemon.health.is_ready
    assert {FORECAST in query for query in calls(simulator, "list")} == {False}


async def test_a_forecast_contract_alone_gives_ranks_but_is_no_working_feed(
    rig, simulator, receiver, clock, logs
):
    simulator.dmdata.contracts = {FORECAST}
    daemon = await rig.start(rig.dmdata(NO_WATCHDOG), rig.sink(), ready=False)
    await until(lambda: logged(logs, "feed_up"))
    await simulator.publish(ranks(0))
    await until(lambda: receiver.events(type="possibility"))
    assert not daemon.health.is_ready
    await pass_time(clock, 300, step=100)
    await clock.run_until(lambda: alarms(receiver) == [("no_feed", "down")])
    assert FORECAST in receiver.events(type="system")[0]["detail"]["reason"]


async def test_ranks_are_a_working_feed_for_routes_that_want_nothing_else(rig, simulator):
    simulator.dmdata.contracts = {FORECAST}
    route = '[[routes]]\nsinks = ["hook"]\ntypes = ["possibility"]'
    daemon = await rig.start(rig.dmdata(), rig.sink(), route)
    assert daemon.health.is_ready


async def test_an_alert_whose_post_failed_is_sent_after_a_restart_and_a_repeat(
    rig, simulator, receiver, clock
):
    receiver.default["/hook"] = 503
    await rig.start()
    await rig.publish(rain(0, "43"))
    await until(lambda: receiver.posts)
    await rig.stop()

    receiver.default["/hook"] = 200
    await rig.start()
    await rig.publish(rain(0, "43"))
    await clock.run_until(receiver.events)
    await delivered(rig)
    assert severities(receiver) == ["urgent"]
