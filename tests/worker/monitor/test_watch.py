"""Each way of being deaf is told once, and its end once."""

import orjson
import pytest

from tests.support.clock import until
from tests.support.feeds import (
    NO_WATCHDOG,
    ago,
    alarms,
    delivered,
    locked,
    logged,
    pass_time,
    ranks,
    reconnect,
    severities,
    snapshot,
)
from tests.support.synthetic import rain
from worker.monitor import alarms as stored_alarms
from worker.monitor.heartbeat import HEARTBEAT_SECONDS
from worker.monitor.store_watch import NO_STORE_SECONDS
from worker.monitor.understanding import FORGIVEN_SECONDS, Understanding
from worker.pipeline.arrival import Outcome
from worker.store import notes


@pytest.fixture(autouse=True)
def _configured(rig, receiver):
    rig.configure(f'heartbeat_url = "{receiver.url}/beat"', rig.dmdata(NO_WATCHDOG), rig.sink())


async def review_after(rig, seconds):
    """Let time pass at one stroke, and wait for the watch to judge it and for its news to go."""
    clock, store = rig.clock, rig.daemon.store
    clock.advance(seconds)
    now = clock.now()

    async def is_reviewed():
        return (await store.read(notes.get, "pulse/review") or 0) >= now

    await clock.run_until(is_reviewed, step=0.05)
    await until(lambda: rig.daemon.store.read(_has_sent_all))


def _has_sent_all(db):
    return not db.execute("SELECT 1 FROM outbox")


async def restart(rig, **options):
    await rig.stop()
    await rig.start(**options)


async def go_deaf(rig):
    await review_after(rig, 20)
    rig.simulator.dmdata.failures["start"].extend([503] * 999)
    rig.simulator.dmdata.drop_all()
    await until(lambda: not rig.daemon.health.is_ready)


async def send_garbled(rig, count, code="VPWW55"):
    intake = rig.daemon.intake
    target = intake.finished + count
    for number in range(count):
        frame = {"type": "data", "head": {"type": code}, "body": f"<Report>{number}</Report>"}
        await rig.simulator.dmdata.send_raw(orjson.dumps(frame))
    await until(lambda: intake.finished >= target)


async def test_five_minutes_without_a_feed_is_told_once_even_across_restarts(
    rig, simulator, receiver, clock
):
    await rig.start()
    await go_deaf(rig)
    await review_after(rig, 240)
    assert alarms(receiver) == []
    await review_after(rig, 60)
    assert alarms(receiver) == [("no_feed", "down")]
    assert "HTTP 503" in receiver.events()[0]["detail"]["reason"]

    await restart(rig, ready=False)
    await review_after(rig, 20)
    await review_after(rig, 3600)
    assert alarms(receiver) == [("no_feed", "down")]

    simulator.dmdata.failures.clear()
    await clock.run_until(lambda: rig.daemon.health.has_live_feed, step=1)
    await review_after(rig, 20)
    await restart(rig)
    await review_after(rig, 20)
    assert alarms(receiver) == [("no_feed", "down"), ("no_feed", "up")]


async def test_time_spent_stopped_is_not_an_alarm(rig, receiver, clock):
    await rig.start()
    await review_after(rig, 20)
    await rig.stop()
    clock.advance(86400)
    await rig.start()
    await review_after(rig, 20)
    assert receiver.events() == []


async def test_thirty_minutes_without_a_snapshot_is_told_once_even_across_restarts(rig, receiver):
    await rig.start()
    await review_after(rig, 1000)
    await rig.publish(snapshot(ago(rig, 0)))
    await review_after(rig, 1740)
    assert alarms(receiver) == []
    await review_after(rig, 60)
    await restart(rig)
    await review_after(rig, 20)
    await review_after(rig, 1800)
    assert alarms(receiver) == [("no_snapshot", "down")]

    await rig.publish(snapshot(ago(rig, 1)), snapshot(ago(rig, 0)))
    await review_after(rig, 20)
    assert alarms(receiver) == [("no_snapshot", "down"), ("no_snapshot", "up")]


async def test_routes_that_need_no_snapshot_miss_none(rig, receiver):
    route = '[[routes]]\nsinks = ["hook"]\ntypes = ["bulletin"]'
    await rig.start(rig.dmdata(NO_WATCHDOG), rig.sink(), route)
    await review_after(rig, 7200)
    assert receiver.events() == []


async def test_a_type_that_is_not_understood_is_told_once_and_only_it_can_end_that(rig, receiver):
    await rig.start()
    await send_garbled(rig, 3)
    await rig.publish(ranks(0))
    await review_after(rig, 60)
    await send_garbled(rig, 20)
    await restart(rig)
    await rig.publish(ranks(1))
    await review_after(rig, 20)
    assert alarms(receiver) == [("unreadable", "down")]
    assert receiver.events(type="system")[0]["detail"]["reason"].startswith("VPWW55: ")

    await rig.publish(rain(0, "10"))
    await review_after(rig, 20)
    assert alarms(receiver) == [("unreadable", "down"), ("unreadable", "up")]


async def test_a_schema_that_was_renamed_is_not_understood_either(rig, simulator, receiver):
    await rig.start()
    body = orjson.dumps({"_schema": {"type": "weather-warning-2", "version": "1.0.0"}}).decode()
    for _ in range(10):
        frame = {"type": "data", "head": {"type": "VPWW55"}, "body": body}
        await simulator.dmdata.send_raw(orjson.dumps(frame))
    await until(lambda: rig.daemon.intake.finished == 10)
    await review_after(rig, 15)
    assert alarms(receiver) == [("unreadable", "down")]


def test_what_counts_as_a_misunderstanding():
    def after(*outcomes, seconds=60):
        health = Understanding()
        for result, code in outcomes:
            health.observe(Outcome(result, code, "why"), 0)
        return health, health.failure(seconds)

    bad, good = ("unreadable", "VPWW55"), ("applied", "VPWW55")
    assert after(bad, bad, good, bad, bad)[1] is None
    assert after(bad, bad, bad, seconds=59)[1] is None
    assert after(*[("skipped", "VXSE53")] * 20)[1] is None
    assert after(*[bad] * 10, seconds=0)[1] == (0, "VPWW55: why")
    assert after(bad, ("partial", "VPWW56"), ("unreadable", None))[1] == (0, "telegrams: why")

    health, _ = after(*[("unreadable", "VPOA50")] * 3)
    health.observe(Outcome("applied", "VPWW55"), FORGIVEN_SECONDS - 1)
    assert health.failure(FORGIVEN_SECONDS)
    health.observe(Outcome("applied", "VPWW55"), FORGIVEN_SECONDS)
    assert health.failure(FORGIVEN_SECONDS) is None


async def test_a_locked_store_is_told_past_the_outbox_and_loses_nothing(
    rig, simulator, receiver, clock, logs
):
    daemon = await rig.start()
    with daemon.store.session() as db:
        db.execute("PRAGMA busy_timeout = 1")  # SQLite's own wait is in real time.
    with locked(rig.state):
        await simulator.publish(rain(0, "43"))
        await clock.run_until(lambda: logged(logs, "store_unavailable"))
        assert not daemon.health.is_ready
        await pass_time(clock, 2 * NO_STORE_SECONDS)
        await clock.run_until(lambda: alarms(receiver))
    await clock.run_until(lambda: len(alarms(receiver)) == 2 and severities(receiver))
    await delivered(rig)
    assert (alarms(receiver), severities(receiver)) == (
        [("store", "down"), ("store", "up")],
        ["urgent"],
    )


async def test_the_heartbeat_beats_each_minute_whatever_it_is_answered(rig, receiver, clock, logs):
    receiver.answers["/beat"].append(500)
    await rig.start()
    await clock.run_until(lambda: len(receiver.to("/beat")) >= 4, step=3)
    assert clock.monotonic() >= 3 * HEARTBEAT_SECONDS
    assert [entry["reason"] for entry in logged(logs, "heartbeat_failed")] == ["HTTP 500"]


async def test_the_heartbeat_stops_while_there_is_no_feed(rig, simulator, receiver, clock):
    simulator.dmdata.failures["start"].extend([503] * 999)
    await rig.start(ready=False)
    await pass_time(clock, 120, step=5)
    assert receiver.to("/beat") == []
    simulator.dmdata.failures.clear()
    assert await clock.run_until(lambda: receiver.to("/beat"), step=1)


async def test_the_heartbeat_stops_while_nothing_is_understood_even_after_a_restart(
    rig, receiver, clock
):
    await rig.start()
    await send_garbled(rig, 10)
    await review_after(rig, 15)
    await rig.stop()
    receiver.posts.clear()

    daemon = await rig.start()
    await pass_time(clock, 180, step=5)
    assert await daemon.store.read(stored_alarms.raised)
    assert receiver.to("/beat") == []
    await rig.publish(rain(0, "10"))
    assert await clock.run_until(lambda: receiver.to("/beat"))


async def test_sockets_that_open_and_bring_nothing_are_no_working_feed(rig, receiver, clock, logs):
    await rig.start()
    for _ in range(8):
        await reconnect(rig, logs)
        await review_after(rig, 45)
    assert alarms(receiver, "no_feed") == [("no_feed", "down")]
    await rig.publish(rain(0, "43"))
    await review_after(rig, 1)
    assert alarms(receiver, "no_feed")[1:] == [("no_feed", "up")]
