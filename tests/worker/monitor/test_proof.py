"""A feed is well only on a sound, current snapshot, whatever the clocks say."""

import sqlite3
from collections import deque
from contextlib import closing

import pytest

from tests.support.clock import ManualClock, until
from tests.support.feeds import (
    NO_WATCHDOG,
    ago,
    alarms,
    bulletin,
    issue,
    logged,
    pass_time,
    severities,
    snapshot,
)
from tests.support.synthetic import rain
from worker.monitor.doubts import doubts, position
from worker.monitor.health import PROOF_SECONDS
from worker.monitor.watch import NO_FEED_SECONDS
from worker.plumbing.errors import UsageError
from worker.simulator import Simulator
from worker.simulator.jma import file_name
from worker.store import in_force, notes


@pytest.fixture(params=["dmdata", "jma"])
def feed(request, rig):
    return rig.dmdata(NO_WATCHDOG) if request.param == "dmdata" else rig.jma()


async def doubts_of(rig):
    daemon, now = rig.daemon, rig.clock.now()
    return doubts(daemon.health, await daemon.store.read(position, now), now)


async def test_a_feed_is_well_only_while_snapshots_come(rig, simulator, clock, feed):
    issue(simulator, snapshot(ago(rig, 1)))
    health = (await rig.start(feed, rig.sink())).health
    await pass_time(clock, PROOF_SECONDS - 120, step=60)
    assert (health.is_ready, await doubts_of(rig)) == (True, [])
    await pass_time(clock, 300, step=60)
    assert (health.is_ready, await doubts_of(rig)) == (False, ["no_snapshot"])
    await simulator.publish(snapshot(ago(rig, 0)))
    await clock.run_until(lambda: health.is_ready, step=5)


async def test_an_old_snapshot_proves_nothing_even_after_a_restart(rig, simulator, clock, feed):
    issue(simulator, snapshot(ago(rig, 90 * 1440)))
    await rig.start(feed, rig.sink())
    await clock.run_until(lambda: rig.daemon.store.read(notes.get, "pulse/snapshot"))
    assert clock.now() - rig.daemon.health.snapshot_at > 89 * 86400
    assert (rig.daemon.health.is_ready, await doubts_of(rig)) == (False, ["no_snapshot"])
    await rig.stop()
    await rig.start()
    await until(lambda: not rig.daemon.health.is_ready)


async def test_jma_is_well_on_the_snapshots_that_dmdata_brought_and_the_mute_one_is_not(
    rig, simulator, clock
):
    health = (await rig.start(rig.dmdata(NO_WATCHDOG), rig.jma(), rig.sink())).health
    socket, index = health.feeds.values()
    for is_mute in (False, False, True, True):
        simulator.dmdata.is_mute, simulator.dmdata.failures["list"] = is_mute, deque([503] * 99)
        await simulator.publish(snapshot(ago(rig, 0)))
        await pass_time(clock, 600, step=30)
        await clock.run_until(lambda: health.is_up(index))
    assert not health.is_up(socket)
    assert "snapshot" in health.problem_of(socket)


@pytest.mark.parametrize("hours", [9, -9])
async def test_a_host_whose_clock_is_hours_wrong_alerts_and_says_so(
    rig, simulator, receiver, logs, feed, hours
):
    rig.clock = host = WrongClock(simulator.clock, hours * 3600)
    issue(simulator, snapshot(ago(rig, 5)), bulletin(ago(rig, 4)))
    await rig.start(feed, rig.sink())
    await until(receiver.events)
    await simulator.publish(rain(ago(rig, 0), "33"))
    await host.run_until(
        lambda: severities(receiver) == ["emergency"] and logged(logs, "clock_wrong"), step=2
    )
    assert abs(logged(logs, "clock_wrong")[0]["seconds_ahead"] - hours * 3600) < 30
    assert abs(int(receiver.posts[-1].headers["webhook-timestamp"]) - simulator.clock.now()) < 200
    assert (rig.daemon.health.is_ready, alarms(receiver)) == (True, [])
    assert not logged(logs, "stamp_in_future")


class WrongClock(ManualClock):
    def __init__(self, true, ahead):
        super().__init__()
        self._true, self._start = true, true.now() + ahead

    def advance(self, seconds):
        self._true.advance(seconds)
        super().advance(seconds)


async def test_a_pulse_from_a_clock_that_was_ahead_mutes_no_alarm(rig, simulator, receiver, clock):
    daemon = await rig.start()
    await daemon.store.write(notes.put, "pulse/feed", clock.now() + 9 * 3600)
    simulator.dmdata.failures["start"].extend([503] * 999)
    simulator.dmdata.drop_all()
    await clock.run_until(lambda: alarms(receiver, "no_feed"), step=10)
    assert clock.monotonic() < 3 * NO_FEED_SECONDS


async def test_deleted_state_files_raise_the_alarm_while_alerts_go_on(rig, receiver, clock):
    daemon = await rig.start(rig.dmdata(NO_WATCHDOG), rig.sink())
    for path in rig.state.parent.glob("keiho.db*"):
        path.unlink()
    await clock.run_until(lambda: alarms(receiver, "store"), step=5)
    assert "deleted" in daemon.health.store_problem
    await rig.publish(rain(0, "33"))
    await until(lambda: severities(receiver) == ["emergency"])


async def test_a_corrupt_page_of_the_outbox_raises_the_alarm(rig, receiver, clock):
    await rig.start(rig.dmdata(NO_WATCHDOG), rig.sink())
    await rig.stop()
    with closing(sqlite3.connect(rig.state)) as db:
        (page,) = db.execute("SELECT rootpage FROM sqlite_master WHERE name = 'outbox'").fetchone()
        (size,) = db.execute("PRAGMA page_size").fetchone()
    with rig.state.open("r+b") as file:
        file.seek((page - 1) * size)
        file.write(b"\xff" * size)
    daemon = await rig.start(ready=False)
    await clock.run_until(lambda: alarms(receiver, "store"), step=5)
    assert not daemon.health.is_ready


async def test_a_rehearsal_says_so_and_stays_apart_from_real_weather(
    rig, simulator, receiver, clock
):
    real = rig.dmdata(), rig.sink(), rig.sink("chat", "slack")
    async with Simulator(clock=clock).serving() as rig.simulator:
        rehearsal = rig.dmdata(), *real[1:]
        await rig.start(*rehearsal)
        await rig.publish(rain(0, "33"))
        (post,) = await until(lambda: receiver.to("/chat"))
        assert post.json["text"].startswith("【リハーサル】")
        await rig.stop()

        pretend, rig.simulator = rig.simulator, simulator
        await rig.start(*real)
        await rig.publish(rain(-5, "43"))
        await rig.stop()
        assert [event.get("rehearsal") for event in receiver.events()] == [True, None]

        await rig.start(*rehearsal, ready=False)
        await until(lambda: rig.task.done() or pretend.dmdata.sockets)
        await pretend.publish(rain(10, None))
        with pytest.raises(UsageError, match="refuses the simulator"):
            await rig.task
    rig.simulator = simulator
    daemon = await rig.start(*real)
    assert len(await daemon.store.read(in_force.bodies, clock.now())) == 1


def test_a_date_that_stands_still_does_not_stop_the_clock():
    clock = ManualClock()
    frozen, seen = clock.now() - 6 * 3600, []
    for _ in range(7):
        clock.witness("jma", frozen, frozen)
        seen.append(clock.now())
        clock.advance(60)
    assert seen == sorted(set(seen))
    assert clock.host_error == 0


async def test_a_restart_under_a_clock_that_is_ahead_raises_no_alarm(
    rig, simulator, receiver, feed
):
    issue(simulator, snapshot(ago(rig, 2)))
    await rig.start(feed, rig.sink())
    await rig.clock.run_until(lambda: rig.daemon.store.read(notes.get, "pulse/snapshot"))
    await rig.stop()
    rig.clock = WrongClock(simulator.clock, 9 * 3600)
    await rig.start()
    await pass_time(rig.clock, 30)
    assert (rig.daemon.health.is_ready, alarms(receiver)) == (True, [])


async def test_one_bad_file_is_not_a_run_of_them(rig, simulator, receiver, clock):
    await rig.start(rig.jma(), rig.sink())
    (published,) = issue(simulator, bulletin(ago(rig, 0)))
    simulator.jma.garbled[file_name(published)] = 99
    await clock.run_until(lambda: simulator.jma.garbled[file_name(published)] <= 95, step=20)
    assert alarms(receiver) == []
