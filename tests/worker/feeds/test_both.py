"""Both feeds always listen, and a thing is told once, from whichever is first."""

import pytest

from handlers.registry import WEATHER
from tests.support.clock import until
from tests.support.feeds import NO_WATCHDOG, STEPS, alarms, delivered, files, pass_time, severities
from tests.support.synthetic import KAWASAKI, rain, rain_timeline
from tests.support.weather import calm_snapshot


async def start(rig, **options):
    return await rig.start(rig.dmdata(NO_WATCHDOG), rig.jma(), rig.sink(), **options)


async def polled(rig, times=2):
    for _ in range(times):
        own = rig.daemon.health.feeds["jma"]
        before = own.heard_at
        await rig.clock.run_until(lambda own=own, before=before: own.heard_at != before, step=10)


@pytest.mark.parametrize("fault", ["only pings", "unreadable frames", "contract ended"])
async def test_a_level_5_that_only_jma_has_is_told(rig, simulator, receiver, clock, fault):
    await start(rig)
    published = simulator.archive.add(rain(0, "33"))
    simulator.dmdata.unlisted.add(published.id)
    if fault == "unreadable frames":
        await simulator.dmdata.send_raw(published.frame(None, "utf-8").replace(b"<Body", b"<<"))
    elif fault == "contract ended":
        await simulator.dmdata.end_contract(WEATHER)
        await clock.run_until(lambda: alarms(receiver) == [("refused", "down")])
    await clock.run_until(lambda: severities(receiver) == ["emergency"], step=5)


async def test_no_file_is_fetched_that_has_come_by_the_socket(rig, simulator, receiver):
    await start(rig)
    await rig.publish(calm_snapshot(), *rain_timeline())
    await polled(rig)
    assert (severities(receiver), files(simulator)) == (STEPS, [])


async def test_a_second_file_of_the_same_second_and_office_is_still_fetched(
    rig, simulator, receiver
):
    await start(rig)
    await rig.publish(rain(0, "03"))
    await polled(rig)
    other = simulator.archive.add(rain(0, "33", [KAWASAKI], office="別の気象台"))
    simulator.dmdata.unlisted.add(other.id)
    await polled(rig)
    await delivered(rig)
    assert severities(receiver) == ["warning", "emergency"]


async def test_jma_replays_each_step_of_a_gap_that_dmdata_will_not_list(rig, simulator, receiver):
    await start(rig)
    await rig.publish(rain_timeline()[0])
    for call in ("start", "list"):
        simulator.dmdata.failures[call].extend([503] * 999)
    simulator.dmdata.drop_all()
    for raw in rain_timeline()[1:]:
        simulator.archive.add(raw)
    await rig.clock.run_until(lambda: severities(receiver) == STEPS, step=5)
    assert len(files(simulator)) == len(STEPS) - 1


async def test_a_lapsed_contract_at_the_start_is_an_alarm_and_no_exit(
    rig, simulator, receiver, clock
):
    simulator.dmdata.contracts.clear()
    daemon = await start(rig, ready=False)
    await clock.run_until(
        lambda: alarms(receiver) == [("refused", "down")] and daemon.health.is_ready
    )
    simulator.archive.add(rain(0, "33"))
    await clock.run_until(lambda: severities(receiver) == ["emergency"], step=5)


async def test_an_ended_contract_is_asked_for_again(rig, simulator, receiver, clock):
    await rig.start(rig.dmdata("silence_seconds = 4000"), rig.sink())
    await simulator.dmdata.end_contract(WEATHER)
    await until(lambda: not rig.daemon.health.is_ready)
    await clock.run_until(lambda: alarms(receiver, "refused"))
    simulator.dmdata.contracts.add(WEATHER)
    await clock.run_until(lambda: len(alarms(receiver, "refused")) == 2, step=200)


async def test_a_refusal_by_jma_is_an_alarm(rig, simulator, receiver, clock):
    await start(rig)
    simulator.jma.broken["extra.xml"] = 403
    await clock.run_until(lambda: alarms(receiver, "refused"), step=5)
    assert receiver.events(type="system")[0]["detail"]["subject"] == "jma"
    simulator.jma.broken.clear()
    await clock.run_until(lambda: len(alarms(receiver, "refused")) == 2, step=5)


async def test_each_index_is_asked_once_a_minute_whatever_the_socket_does(rig, simulator, clock):
    await start(rig)
    for _ in range(10):
        simulator.dmdata.drop_all()
        await pass_time(clock, 30, step=5)
    asked = [path for path, _ in simulator.jma.requests if path == "extra.xml"]
    assert 2 <= len(asked) <= clock.monotonic() // 60 + 1
