"""What is fetched from before keiho listened for a place is not news, but its present is told."""

import pytest

from tests.support.clock import until
from tests.support.feeds import (
    IWATE,
    MORIOKA,
    NO_WATCHDOG,
    YOKOHAMA_ONLY,
    ago,
    bulletin,
    calls,
    delivered,
    files,
    issue,
    logged,
    pass_time,
    ranks,
    reconnect,
    snapshot,
)
from tests.support.synthetic import EAST, KAWASAKI, NORTH, ODAWARA, heading, minute, rain
from worker.areas.builtin import PREFECTURES
from worker.simulator import compose, hazards
from worker.simulator.compose import Kind
from worker.simulator.jma import file_name

RIVER = ("830305000100", "模擬川")


@pytest.fixture(params=["dmdata", "jma"])
def feed(request, rig):
    return rig.dmdata(NO_WATCHDOG) if request.param == "dmdata" else rig.jma()


async def told(rig):
    await pass_time(rig.clock, 3)
    await delivered(rig)
    return sorted((e["hazard"], e["change"], e["severity"]) for e in rig.receiver.events())


def lift(number):
    return compose.warning("VPWW55", heading(number), {NORTH: [Kind("03", "解除")]})


async def test_a_first_start_on_a_calm_day_says_nothing(rig, simulator, feed):
    issue(simulator, lift(ago(rig, 5 * 1440)), bulletin(ago(rig, 180)))
    issue(simulator, rain(ago(rig, 30), "43", [KAWASAKI]), rain(ago(rig, 20), None, [KAWASAKI]))
    await rig.start(feed, rig.sink())
    assert await told(rig) == []


async def test_a_first_start_tells_the_present_once(rig, simulator, receiver, feed):
    issue(
        simulator,
        hazards.river(heading(ago(rig, 600)), RIVER, "40", [KAWASAKI]),
        bulletin(ago(rig, 20)),
        snapshot(ago(rig, 8), "43", since=ago(rig, 50)),
        rain(ago(rig, 2), "33"),
    )
    await rig.start(feed, rig.sink())
    await until(lambda: len(receiver.events()) >= 3)
    assert await told(rig) == [
        ("flood", "ongoing", "urgent"),
        ("rain", "ongoing", "emergency"),
        ("rainband", "ongoing", "urgent"),
    ]


async def test_a_first_start_after_a_breach_knows_the_whole_section(rig, simulator, receiver, feed):
    def river(minutes, code, cities, **fields):
        return hazards.river(heading(ago(rig, minutes)), RIVER, code, cities, **fields)

    breaches = (river(50 - n, "51", [ODAWARA], breach="左岸", is_full=False) for n in range(5))
    issue(simulator, river(60, "40", [KAWASAKI, ODAWARA]), *breaches)
    await rig.start(feed, rig.sink())
    await until(lambda: len(receiver.events()) >= 2)
    assert await told(rig) == [("flood", "ongoing", "emergency")] * 2
    assert {event["area"]["name"] for event in receiver.events()} == {"川崎市", "小田原市"}


async def test_a_sighting_is_placed_in_its_municipalities(rig, receiver):
    regions = {EAST: [KAWASAKI], ("140020", "西部"): [ODAWARA]}
    await rig.start()
    await rig.publish(hazards.tornado("VPHW51", heading(0), regions, sighted=[EAST]))
    assert {e["area"]["name"]: e["severity"] for e in await until(receiver.events)} == {
        "川崎市": "warning",
        "小田原市": "advisory",
    }


async def test_a_long_gap_finds_a_rivers_lift(rig, simulator, receiver, clock, feed):
    issue(simulator, hazards.river(heading(ago(rig, 5)), RIVER, "40", [KAWASAKI]))
    await rig.start(feed, rig.sink())
    await until(receiver.events)
    await rig.stop()
    clock.advance(5 * 3600)
    issue(
        simulator,
        bulletin(ago(rig, 200)),
        hazards.river(heading(ago(rig, 190)), RIVER, "10", [KAWASAKI]),
    )
    await rig.start()
    assert await told(rig) == [("flood", "cleared", "none"), ("flood", "ongoing", "urgent")]


async def test_a_new_route_gets_its_forecasts_and_no_old_bulletin(
    rig, simulator, receiver, clock, feed
):
    inland, start = ("030010", "内陸"), minute(ago(rig, -60))
    old_rainband = compose.bulletin(
        heading(ago(rig, 180), event_id="A", **IWATE), "線状降水帯発生", [inland]
    )
    ahead = compose.possibility(
        "VPFD61", heading(ago(rig, 120), **IWATE), start, {inland: {"大雨": ["高"]}}
    )
    issue(simulator, old_rainband, ahead)
    await rig.start(feed, rig.sink(), YOKOHAMA_ONLY)
    await rig.reload(feed, rig.sink(), YOKOHAMA_ONLY.replace("横浜市", MORIOKA[1]))
    await clock.run_until(receiver.events)
    assert await told(rig) == [("rain", "ongoing", "notice")]


async def test_an_error_page_with_200_does_not_cost_the_bulletin(rig, simulator, receiver, clock):
    await rig.start(rig.jma(), rig.sink())
    (published,) = issue(simulator, bulletin(ago(rig, 0)))
    simulator.jma.garbled[file_name(published)] = 2
    await clock.run_until(receiver.events, step=10)
    assert receiver.events()[0]["change"] == "issued"
    assert len(files(simulator)) == 3


def of_each_prefecture(make):
    return [make(name, code) for code, (name, *_) in PREFECTURES.items()]


def ranks_everywhere():
    return of_each_prefecture(
        lambda name, code: ranks(0, area=(f"{code[:4]}10", "南部"), region=name, office=name)
    )


async def test_forecasts_that_wait_for_the_body_limit_hold_up_no_bulletin(
    rig, simulator, receiver, logs
):
    for raw in ranks_everywhere():
        simulator.archive.add(raw)
    flood = simulator.archive.add(compose.warning("VPWW54", heading(-5), {NORTH: [Kind("04")]}))
    await rig.start(rig.dmdata(NO_WATCHDOG), rig.sink(), ready=False)
    await until(lambda: len(calls(simulator, "body")) == 30)
    assert calls(simulator, "body")[0] == flood.id
    await reconnect(rig, logs, [bulletin(1)])
    await until(lambda: receiver.events(type="bulletin"))


async def test_json_items_take_their_place_from_the_xml_list(rig, simulator):
    simulator.dmdata.lists_reports_in = {"raw"}
    published = [simulator.archive.add(raw) for raw in ranks_everywhere()]
    await rig.start(rig.dmdata(), rig.sink(), YOKOHAMA_ONLY)
    assert calls(simulator, "body") == [published[13].id, published[0].id], (
        "Kanagawa, then what may be anywhere"
    )


async def test_a_body_refused_with_429_is_not_asked_for_again_at_once(rig, simulator, clock, logs):
    await rig.start(rig.dmdata(NO_WATCHDOG), rig.sink())
    simulator.dmdata.failures["body"].extend([429] * 99)
    await reconnect(rig, logs, [rain(0, "43")])
    await until(lambda: logged(logs, "catch_up_failed"))
    await pass_time(clock, 20, step=0.25)
    assert len(calls(simulator, "body")) <= 3


@pytest.mark.parametrize("is_live", [True, False], ids=["socket", "index"])
@pytest.mark.parametrize("order", [1, -1])
async def test_of_a_record_rain_pair_the_new_format_is_told(
    rig, simulator, receiver, clock, order, is_live
):
    old = compose.record_rain(heading(0, event_id="A"), [("140000", "神奈川県")])
    new = compose.bulletin(heading(0, event_id="KA"), "記録雨", [EAST], (KAWASAKI, 110))
    await rig.start(rig.dmdata(NO_WATCHDOG) if is_live else rig.jma(), rig.sink())
    for raw in (old, new)[::order]:
        await simulator.publish(raw)
    await until(lambda: not is_live or receiver.events())
    await clock.run_until(lambda: rig.daemon.intake.finished == 2, step=2)
    await delivered(rig)
    assert [event["telegram"]["type"] for event in receiver.events()] == ["VPBS50"]
