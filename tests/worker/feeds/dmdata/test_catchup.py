"""What the socket missed is fetched from DMDATA's list."""

import asyncio
from datetime import UTC, datetime, timedelta

import pytest

from tests.support.clock import until
from tests.support.feeds import (
    IWATE,
    MORIOKA,
    NO_WATCHDOG,
    STEPS,
    YOKOHAMA_ONLY,
    bulletin,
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
from tests.support.synthetic import NORTH, heading, minute, rain, rain_timeline
from worker.feeds.dmdata.holdback import CLOSED_AT_MOST_SECONDS
from worker.feeds.fetcher import GIVE_UP_SECONDS
from worker.pipeline import intake
from worker.plumbing.pacing import Rate
from worker.simulator import compose
from worker.simulator.compose import Kind
from worker.store import sqlite


@pytest.fixture
async def running(rig):
    return await rig.start(rig.dmdata(NO_WATCHDOG), rig.sink())


def stall(simulator, call):
    """Keep calls of one kind waiting, until the result is set."""
    simulator.dmdata.stalls[call] = asyncio.Event()
    return simulator.dmdata.stalls[call]


async def has_reached_the_holdback(simulator, *telegrams):
    """Frames are read in order, so a pong proves that those before its ping were."""
    for raw in telegrams:
        await simulator.publish(raw)
    socket = simulator.dmdata.sockets[max(simulator.dmdata.sockets)]
    answered = socket.pongs
    await simulator.dmdata.ping(socket)
    await until(lambda: socket.pongs > answered)


def ids(published):
    return [one.id for one in published]


@pytest.mark.parametrize(
    "quirks",
    [{}, {"page_length": 2}, {"lists_reports": False}],
    ids=["plain", "small pages", "no xmlReport"],
)
async def test_a_short_gap_is_replayed_in_order_before_held_live_telegrams(
    rig, running, simulator, receiver, logs, quirks
):
    vars(simulator.dmdata).update(quirks)
    timeline = rain_timeline()
    await rig.publish(timeline[0])
    listing = stall(simulator, "list")
    missed = await reconnect(rig, logs, timeline[1:6])
    await has_reached_the_holdback(simulator, *timeline[6:])
    listing.set()
    await until(lambda: len(severities(receiver)) == 8)
    assert severities(receiver) == STEPS
    assert calls(simulator, "body") == ids(missed), "the socket's own telegrams were fetched"


async def test_a_restart_catches_up_whatever_times_the_list_shows(rig, simulator, receiver):
    simulator.archive.add(snapshot(-10))
    await rig.start()
    await rig.stop()
    for number, raw in enumerate([*rain_timeline(), snapshot(20, since=14)]):
        simulator.archive.add(raw, datetime(2017 + number, 1, 1, tzinfo=UTC))
    await rig.start()
    await until(lambda: severities(receiver) == STEPS)


async def test_a_live_telegram_is_held_for_less_than_two_seconds(
    rig, running, simulator, receiver, clock, logs
):
    stall(simulator, "body")
    await reconnect(rig, logs, [rain(0, "10")])
    await has_reached_the_holdback(simulator, rain(2, "43"))
    assert running.intake.finished + running.intake.queued == 0
    clock.advance(1.9)
    await until(lambda: severities(receiver) == ["urgent"])


async def test_a_stuck_catch_up_stops_holding_anything(
    rig, running, simulator, receiver, clock, logs
):
    stall(simulator, "list")
    await reconnect(rig, logs)
    clock.advance(CLOSED_AT_MOST_SECONDS)
    await simulator.publish(rain(0, "43"))
    assert await until(lambda: severities(receiver)) == ["urgent"]


async def test_a_warning_does_not_wait_behind_a_held_forecast(
    rig, running, simulator, receiver, logs
):
    bodies = stall(simulator, "body")
    await reconnect(rig, logs, [ranks(0, "中")])
    await until(lambda: calls(simulator, "body"))
    await has_reached_the_holdback(simulator, ranks(1, "高"), rain(2, "43"))
    await until(lambda: severities(receiver))
    bodies.set()
    await until(lambda: len(receiver.events()) == 3)
    assert [one["change"] for one in receiver.events(type="possibility")] == ["issued", "upgraded"]


async def test_held_telegrams_are_applied_at_a_stop(rig, running, simulator, receiver, logs):
    stall(simulator, "list")
    await reconnect(rig, logs)
    await has_reached_the_holdback(simulator, rain(0, "43"))
    running.stop()
    await rig.task
    assert severities(receiver) == ["urgent"]


async def test_a_gap_in_the_middle_of_a_catch_up_loses_no_step(
    rig, running, simulator, receiver, logs
):
    timeline, bodies = rain_timeline(), stall(simulator, "body")
    await reconnect(rig, logs, timeline[:3])
    await has_reached_the_holdback(simulator, timeline[3])
    await until(lambda: calls(simulator, "body"))
    await reconnect(rig, logs, timeline[4:7])
    await has_reached_the_holdback(simulator, timeline[7])
    bodies.set()
    await until(lambda: len(severities(receiver)) == 8)
    assert severities(receiver) == STEPS


async def test_a_gap_behind_pages_of_known_telegrams_is_still_found(
    rig, running, simulator, receiver, clock, logs
):
    simulator.dmdata.page_length, listing = 2, stall(simulator, "list")
    await reconnect(rig, logs, [bulletin(0)])
    clock.advance(CLOSED_AT_MOST_SECONDS)
    await rig.publish(*rain_timeline())
    listing.set()
    assert await until(lambda: receiver.events(type="bulletin"))


async def test_a_list_that_trails_the_socket_is_read_again(
    rig, running, simulator, receiver, clock, logs
):
    late = simulator.archive.add(bulletin(0))
    simulator.dmdata.unlisted.add(late.id)
    await reconnect(rig, logs, [rain(1, "10")])
    await until(receiver.events)
    simulator.dmdata.unlisted.clear()
    assert await clock.run_until(lambda: receiver.events(type="bulletin"))


async def test_a_first_start_takes_the_snapshot_what_followed_and_the_routed_forecasts(
    rig, simulator, receiver
):
    simulator.dmdata.page_length = 3

    def issue(number, raw):
        return simulator.archive.add(raw, minute(number))

    flood = compose.warning("VPWW54", heading(-200), {NORTH: [Kind("04")]})
    issue(-400, ranks(-400, "中"))
    wanted_later = [issue(-300, ranks(-300)), issue(-200, flood)]
    issue(-199, ranks(-300, code="VPFD60"))
    issue(-190, ranks(-190, area=("030010", "内陸"), **IWATE))
    issue(-180, bulletin(-180))
    for number in range(-100, -20, 10):
        issue(number, snapshot(number, since=-500))
    issue(-20, rain(-20, "10"))
    issue(-15, rain(-15, "03"))
    wanted = [issue(0, snapshot(0, "03", since=-15))]
    issue(1, rain(1, "43"))
    issue(2, rain(2, "03", [MORIOKA], **IWATE))
    wanted.append(issue(3, rain(3, "33")))

    await rig.start(rig.dmdata(), rig.sink(), YOKOHAMA_ONLY)
    await until(lambda: len(receiver.events()) == 3)
    assert calls(simulator, "body") == ids(wanted + wanted_later[::-1])
    assert [(one["hazard"], one["change"], one["severity"]) for one in receiver.events()] == [
        ("rain", "ongoing", "emergency"),
        ("flood", "ongoing", "warning"),
        ("rain", "ongoing", "notice"),
    ]

    # The pages now fall elsewhere, and reach telegrams from before the first start.
    await rig.stop()
    simulator.dmdata.page_length, last = 100, issue(4, rain(4, None))
    await rig.start()
    await until(lambda: len(receiver.events()) == 4)
    assert calls(simulator, "body")[4:] == [last.id]


async def test_a_first_start_takes_what_the_snapshot_cannot_have_known(rig, simulator, receiver):
    simulator.dmdata.page_length = 1
    for raw in (rain(-30, "10"), bulletin(-2), rain(-1, "43"), snapshot(0, "10", since=-30)):
        simulator.archive.add(raw)
    await rig.start()
    await until(receiver.events)
    assert severities(receiver) == ["urgent"]
    assert len(receiver.events(type="bulletin")) == 1


async def test_the_old_possibility_format_is_taken_where_an_office_has_no_other(
    rig, simulator, receiver
):
    simulator.archive.add(ranks(0, code="VPFD60"))
    simulator.archive.add(ranks(0, area=("030010", "内陸"), **IWATE))
    await rig.start()
    await delivered(rig)
    await until(lambda: len(receiver.events()) == 2)
    assert sorted(event["area"]["code"] for event in receiver.events()) == ["030010", "140010"]


async def test_a_gap_of_hours_goes_straight_to_what_is_in_force(rig, simulator, receiver, clock):
    await rig.start()
    await rig.publish(rain(-2, "10"))
    await rig.stop()
    clock.advance(3 * 3600)
    for number, raw in enumerate(rain_timeline()):
        simulator.archive.add(raw, minute(number))
    wanted = [
        simulator.archive.add(snapshot(170, since=14), minute(170)),
        simulator.archive.add(rain(171, "03"), minute(171)),
    ]
    await rig.start()
    await until(lambda: len(severities(receiver)) == 3)
    assert severities(receiver) == ["advisory", "none", "warning"]
    assert calls(simulator, "body") == ids(wanted)


async def test_a_gap_past_the_body_limit_takes_only_the_last_word(
    rig, running, simulator, receiver, logs
):
    steps = [rain(number, "43" if number % 2 else "10") for number in range(60)]
    missed = await reconnect(rig, logs, steps)
    assert await rig.clock.run_until(lambda: severities(receiver)) == ["urgent"]
    assert calls(simulator, "body") == ids(missed[-1:])


async def test_forecasts_keep_to_the_body_limit_and_leave_room_for_warnings(
    rig, simulator, receiver, clock, logs
):
    simulator.dmdata.body_rate = Rate(999, 300)  # Its clock is the real one.
    for number in range(55):
        simulator.archive.add(ranks(0, area=(f"14{number:03}0", "東部"), office=f"台{number}"))
    await rig.start(rig.dmdata(NO_WATCHDOG), rig.sink(), ready=False)
    await until(lambda: len(receiver.events()) == 30)

    await reconnect(rig, logs, rain_timeline())
    await until(lambda: severities(receiver) == STEPS)
    await pass_time(clock, 290, step=29)
    assert len(calls(simulator, "body")) == 38
    await clock.run_until(lambda: len(receiver.events(type="possibility")) == 55, step=5)
    assert len(calls(simulator, "body")) == 63


@pytest.mark.parametrize("call", ["list", "body"])
async def test_429_and_5xx_are_retried_and_the_order_kept(
    rig, running, simulator, receiver, clock, logs, call
):
    simulator.dmdata.failures[call].extend([429, 500, 429, 429, 503])
    await reconnect(rig, logs, rain_timeline())
    await clock.run_until(lambda: len(severities(receiver)) == 8, step=0.05)
    assert severities(receiver) == STEPS


async def test_a_lasting_429_is_asked_ever_less_often(rig, running, simulator, clock, logs):
    simulator.dmdata.failures["body"].extend([429] * 99)
    await reconnect(rig, logs, [rain(0, "43")])
    await clock.run_until(lambda: len(calls(simulator, "body")) >= 12, step=3)
    assert clock.monotonic() > 80


async def test_a_missing_body_holds_up_no_other_and_is_tried_again(
    rig, running, simulator, receiver, clock, logs
):
    late = simulator.archive.add(bulletin(0))
    simulator.dmdata.missing.add(late.id)
    simulator.dmdata.page_length = 2
    await reconnect(rig, logs, rain_timeline())
    await until(lambda: severities(receiver) == STEPS)
    await clock.run_until(lambda: calls(simulator, "body").count(late.id) >= 2)
    simulator.dmdata.missing.clear()
    assert await clock.run_until(lambda: receiver.events(type="bulletin"), step=1)


async def test_a_body_that_never_comes_is_given_up_aloud(rig, running, simulator, clock, logs):
    simulator.dmdata.missing.add(simulator.archive.add(bulletin(0)).id)
    await reconnect(rig, logs)
    await until(lambda: logged(logs, "fetch_failed"))
    clock.advance(GIVE_UP_SECONDS)
    [entry] = await clock.run_until(lambda: logged(logs, "fetch_abandoned"))
    assert (entry["type"], entry["log_level"]) == ("VPBS50", "error")


@pytest.mark.parametrize("call", ["list", "body"])
async def test_a_key_without_the_catch_up_scopes_still_gets_live_telegrams_at_once(
    rig, running, simulator, receiver, logs, call
):
    simulator.dmdata.failures[call].extend([403] * 9)
    await reconnect(rig, logs, [rain(0, "10")])
    await simulator.publish(rain(2, "43"))
    assert await until(lambda: severities(receiver)) == ["urgent"]
    assert "telegram.list and telegram.data" in logged(logs, "catch_up_refused")[0]["hint"]


async def test_what_a_full_queue_dropped_is_fetched_again(
    rig, running, simulator, receiver, clock, monkeypatch
):
    monkeypatch.setattr(intake, "MAX_QUEUED", 2)
    with locked(rig.state):
        await has_reached_the_holdback(simulator, *map(bulletin, range(5)))
    assert running.intake.dropped == 3
    monkeypatch.undo()
    await clock.run_until(lambda: len(receiver.events(type="bulletin")) == 5)


async def test_a_telegram_is_late_only_from_when_it_could_have_been_missed(
    rig, simulator, receiver, clock
):
    def lateness():
        registry = rig.daemon.metrics.registry
        return round(registry.get_sample_value("keiho_delivery_seconds_sum"))

    def ago(minutes):
        return datetime.fromtimestamp(clock.now(), UTC) - timedelta(minutes=minutes)

    simulator.archive.add(rain(0, "10"), ago(50))
    await rig.start()
    await delivered(rig)
    assert (severities(receiver), lateness()) == (["advisory"], 0)

    await rig.stop()
    clock.advance(30 * 60)
    simulator.archive.add(rain(2, "03"), ago(20))
    await rig.start()
    await until(lambda: len(severities(receiver)) == 2)
    await delivered(rig)
    assert lateness() == 20 * 60


async def test_a_gap_during_an_outage_of_the_store_loses_no_step(
    rig, simulator, receiver, clock, logs, monkeypatch
):
    monkeypatch.setattr(sqlite, "_BUSY_SECONDS", 0)
    timeline = rain_timeline()
    daemon = await rig.start(rig.dmdata(NO_WATCHDOG), rig.sink())
    with locked(rig.state):
        await simulator.publish(timeline[0])
        await until(lambda: daemon.store.failure)
        simulator.dmdata.failures["list"].extend([503] * 4)
        await reconnect(rig, logs, missed=timeline[1:4])
        for raw in timeline[4:]:
            await simulator.publish(raw)
        await pass_time(clock, 15, step=0.5)
    await clock.run_until(lambda: severities(receiver)[-1:] == ["none"], step=0.005)
    assert severities(receiver) == STEPS
    assert not logged(logs, "catch_up_overtaken")
