"""keiho check --live, as the real process against the simulator."""

import asyncio

import pytest

from handlers.registry import FORECAST, WEATHER
from tests.support.feeds import ago, calls, issue, snapshot
from tests.support.process import free_port, keiho


async def check(rig, *parts):
    """The exit code, and the verdict on each feed's topics."""
    done = await asyncio.to_thread(
        keiho, "check", "--live", "-c", rig.configure(*parts, rig.sink())
    )
    lines = [line.split() for line in done.stdout.splitlines()]
    assert rig.simulator.dmdata.api_key not in done.stdout + done.stderr
    return done.returncode, {
        (w[1], w[2]): w[0] for w in lines if w and w[0] in ("ok", "warn", "fail")
    }


async def test_a_sound_set_up_passes_beside_a_daemon_that_holds_the_only_connection(
    rig, simulator, receiver
):
    simulator.dmdata.connection_limit = 1
    issue(simulator, snapshot(ago(rig, 4)))
    await rig.start()
    sockets = set(simulator.dmdata.sockets)
    code, verdicts = await check(rig, rig.dmdata(), rig.jma())
    assert (code, set(verdicts.values())) == (0, {"ok"})
    assert {topic for feed, topic in verdicts if feed == "dmdata"} == {
        *("proxy", "certificate", "key", "contracts", "connections", "scopes", "snapshot", "clock")
    }
    assert (set(simulator.dmdata.sockets), calls(simulator, "close"), receiver.posts) == (
        sockets,
        [],
        [],
    )


def wrong_key(service):
    service.failures["start"].append(401)


def no_list(service):
    service.failures["list"].append(403)


def taken(service):
    service.connection_limit = 0


@pytest.mark.parametrize(
    ("fault", "topic", "verdict"),
    [
        (wrong_key, "key", "fail"),
        (lambda service: service.contracts.remove(WEATHER), "contracts", "fail"),
        (lambda service: service.contracts.remove(FORECAST), "contracts", "warn"),
        (no_list, "scopes", "warn"),
        (taken, "connections", "fail"),
    ],
)
async def test_each_fault_of_an_account_is_named(rig, simulator, fault, topic, verdict):
    issue(simulator, snapshot(ago(rig, 4)))
    config = rig.dmdata()
    fault(simulator.dmdata)
    code, verdicts = await check(rig, config)
    assert {key: found for key, found in verdicts.items() if found != "ok"} == {
        ("dmdata", topic): verdict
    }
    assert code == (verdict == "fail")
    assert not rig.state.exists()


async def test_a_stale_feed_a_wrong_clock_and_a_dead_address_are_named(rig, simulator, clock):
    clock.advance(9 * 3600)
    issue(simulator, snapshot(ago(rig, 60)))
    dead = f'[dmdata]\napi_key = "some-key"\napi_url = "http://127.0.0.1:{free_port()}/v2"'
    code, verdicts = await check(rig, dead, rig.jma())
    assert (code, {key: found for key, found in verdicts.items() if found != "ok"}) == (
        1,
        {("dmdata", "connection"): "fail", ("jma", "snapshot"): "fail", ("jma", "clock"): "warn"},
    )
