"""JMA's public feed: alone, and beside DMDATA."""

from collections import Counter

import orjson
import pytest

from tests.support.clock import until
from tests.support.feeds import (
    IWATE,
    MORIOKA,
    STEPS,
    YOKOHAMA_ONLY,
    alarms,
    bulletin,
    delivered,
    files,
    issue,
    logged,
    pass_time,
    ranks,
    severities,
    snapshot,
)
from tests.support.process import Process
from tests.support.shared import TELEGRAMS, needs_shared, samples
from tests.support.synthetic import NORTH, heading, minute, rain, rain_timeline
from worker.feeds.jma.index import LONG_FEED_SECONDS
from worker.simulator import compose
from worker.simulator.jma import file_name

# What DMDATA's conversion makes of rain(0, "43").
URGENT_RAIN = {
    "_schema": {"type": "weather-warning", "version": "1.1.0"},
    "type": "気象警報・注意報（Ｒ０６）（大雨）",
    "title": "神奈川県気象警報・注意報",
    "status": "通常",
    "infoType": "発表",
    "editorialOffice": "模擬気象台",
    "publishingOffice": ["模擬気象台"],
    "pressDateTime": "2026-09-01T00:00:08Z",
    "reportDateTime": "2026-09-01T09:00:00+09:00",
    "body": {
        "cities": [
            {
                "code": NORTH[0],
                "name": NORTH[1],
                "kinds": [{"code": "43", "name": "レベル４大雨危険警報", "status": "発表"}],
            }
        ]
    },
}


def asked(simulator, name):
    return [status for path, status in simulator.jma.requests if path == name]


async def poll(rig, seconds=60):
    """Let the next poll fall due, and wait for it to succeed."""
    health = rig.daemon.health.feeds["jma"]
    before = health.heard_at
    rig.clock.advance(seconds)
    await rig.clock.run_until(lambda: health.heard_at != before, step=0.02)
    await delivered(rig)


def cut_dmdata(simulator):
    """The list goes too, or catch-up could bring what JMA's feed is meant to."""
    for call in ("start", "list"):
        simulator.dmdata.failures[call].extend([503] * 999)
    simulator.dmdata.drop_all()


async def test_an_area_alone_needs_no_file_and_no_account(simulator, tmp_path):
    issue(simulator, rain(0, "43"))
    arguments = ("run", "--area", "横浜市", "--feed-url", simulator.feed_url)
    process = await Process.start(*arguments, cwd=tmp_path)
    try:
        await until(lambda: "レベル４大雨危険警報" in "".join(process.stdout))
    finally:
        assert await process.stop() == 0


async def test_the_feeds_are_asked_conditionally_once_a_minute(rig, simulator, receiver, clock):
    issue(simulator, snapshot(-5), rain(0, "10"))
    await rig.start(rig.jma(), rig.sink())
    await pass_time(clock, 57, step=3)
    assert asked(simulator, "extra.xml") == [200]
    await poll(rig, 3)
    issue(simulator, *rain_timeline())
    await poll(rig)
    assert asked(simulator, "extra.xml") == [200, 304, 200]
    assert asked(simulator, "regular.xml") == [200, 304, 304]
    assert asked(simulator, "extra_l.xml") == asked(simulator, "regular_l.xml") == [200]
    assert severities(receiver) == STEPS


async def test_only_the_types_and_offices_that_routes_need_are_fetched(rig, simulator):
    await rig.start(
        rig.jma(), rig.sink(), YOKOHAMA_ONLY + 'types = ["warning"]\nhazards = ["rain"]'
    )
    issue(
        simulator,
        rain(0, "43", [MORIOKA], **IWATE),
        compose.warning("VPWW59", heading(0), {NORTH: []}),
        compose.outlook(heading(0), minute(60), {NORTH: {"風危険度": ["30"]}}),
        ranks(0),
        bulletin(0),
    )
    wanted = issue(simulator, rain(1, "43"), snapshot(10, "43", since=1))
    await poll(rig)
    assert files(simulator) == [file_name(one) for one in wanted]


async def test_a_first_start_announces_no_bulletin_from_days_ago(rig, simulator, receiver):
    issue(simulator, bulletin(-3 * 1440), rain(0, "10"))
    await rig.start(rig.jma(), rig.sink(), YOKOHAMA_ONLY + 'types = ["bulletin"]')
    assert files(simulator) == []
    assert asked(simulator, "regular.xml") == []


async def test_a_restart_reads_the_long_feed_and_fetches_no_file_twice(rig, simulator, receiver):
    simulator.jma.short_length, timeline = 2, rain_timeline()
    issue(simulator, timeline[0])
    await rig.start(rig.jma(), rig.sink())
    await until(receiver.events)
    await rig.stop()
    await rig.start()
    assert asked(simulator, "extra_l.xml") == [200]
    await rig.stop()

    issue(simulator, *timeline[1:])
    await rig.start()
    await delivered(rig)
    assert severities(receiver) == STEPS
    assert list(Counter(files(simulator)).values()) == [1] * 8


async def test_a_hole_between_the_long_and_short_feeds_is_filled_once_it_can_be(
    rig, simulator, receiver
):
    simulator.jma.short_length = simulator.jma.long_built_at = 1
    issue(simulator, rain(0, "10"))
    await rig.start(rig.jma(), rig.sink())
    issue(simulator, bulletin(1), rain(2, "03"))
    await poll(rig)
    await poll(rig)
    assert (len(asked(simulator, "extra_l.xml")), len(receiver.events())) == (2, 2)

    simulator.jma.long_built_at = None
    await rig.clock.run_until(lambda: receiver.events(type="bulletin"), step=30)
    await poll(rig, LONG_FEED_SECONDS)
    assert len(asked(simulator, "extra_l.xml")) == 3


async def test_a_long_feed_that_fails_is_asked_again(rig, simulator, receiver):
    simulator.jma.short_length = 1
    issue(simulator, bulletin(0), rain(1, "10"))
    simulator.jma.broken["extra_l.xml"] = 503
    await rig.start(rig.jma(), rig.sink(), ready=False)
    await until(receiver.events)
    assert [event["type"] for event in receiver.events()] == ["warning"]
    simulator.jma.broken.clear()
    await rig.clock.run_until(lambda: receiver.events(type="bulletin"), step=5)


async def test_a_mirror_without_long_feeds_works(rig, simulator, receiver):
    simulator.jma.broken |= {"extra_l.xml": 404, "regular_l.xml": 404}
    issue(simulator, rain(0, "10"))
    await rig.start(rig.jma(), rig.sink())
    issue(simulator, *rain_timeline())
    await poll(rig)
    assert severities(receiver) == STEPS
    assert asked(simulator, "extra_l.xml") == [404]


async def test_a_failed_file_is_not_lost_behind_the_mark_even_across_a_restart(
    rig, simulator, receiver
):
    simulator.jma.short_length = 2
    issue(simulator, rain(-2, "10"))
    await rig.start(rig.jma(), rig.sink())
    failing, _ = issue(simulator, bulletin(-1), rain(0, "03"))
    simulator.jma.broken[file_name(failing)] = 404
    await poll(rig)
    issue(simulator, rain(2, "43"), rain(4, "33"))
    await poll(rig)
    assert [event["severity"] for event in receiver.events()] == STEPS[:4]
    await rig.stop()

    simulator.jma.broken.clear()
    await rig.start()
    assert await until(lambda: receiver.events(type="bulletin"))


async def test_a_file_that_fails_once_keeps_its_place_in_the_order(rig, simulator, receiver, clock):
    await rig.start(rig.jma(), rig.sink())
    name = file_name(issue(simulator, *rain_timeline())[2])
    simulator.jma.broken[name] = 503
    clock.advance(60)
    await until(lambda: asked(simulator, name))
    simulator.jma.broken.clear()
    await clock.run_until(lambda: len(severities(receiver)) >= 8, step=0.05)
    assert severities(receiver) == STEPS


@pytest.mark.parametrize("status", [404, 500])
async def test_one_file_that_never_comes_is_no_dead_feed(rig, simulator, receiver, logs, status):
    daemon = await rig.start(rig.jma(), rig.sink())
    name = file_name(issue(simulator, bulletin(0))[0])
    simulator.jma.broken[name] = status
    for _ in range(4):
        await poll(rig, 610)
        assert daemon.health.has_live_feed
    tries = len(asked(simulator, name))
    await poll(rig)
    assert len(asked(simulator, name)) == tries
    assert len(logged(logs, "fetch_abandoned")) == 1
    assert alarms(receiver, "no_feed") == []


async def test_a_feed_whose_files_all_fail_is_dead_until_they_come(rig, simulator, receiver, clock):
    daemon = await rig.start(rig.jma(), rig.sink())
    simulator.jma.broken = {file_name(one): 403 for one in issue(simulator, *rain_timeline())}
    await clock.run_until(lambda: not daemon.health.is_ready, step=5)
    assert "HTTP 403" in daemon.health.feeds["jma"].problem
    await until(lambda: len(files(simulator)) % 8 == 0)
    simulator.jma.broken.clear()
    await poll(rig)
    assert (severities(receiver), daemon.health.is_ready) == (STEPS, True)


async def test_one_telegram_as_json_and_as_xml_from_both_feeds_alerts_once(
    rig, simulator, receiver, logs
):
    await both_feeds_bring(rig, logs, orjson.dumps(URGENT_RAIN), rain(0, "43"))
    assert severities(receiver) == ["urgent"]


@needs_shared
async def test_real_twins_from_both_feeds_alert_once(rig, receiver, logs):
    xml = next(
        path.read_bytes()
        for path in samples("official/*VPWW54*")
        if b"2016-07-15T07:08:44Z" in path.read_bytes()
    )
    as_json = (TELEGRAMS / "json" / "vpww54_jptf_20160715160844.json").read_bytes()
    await both_feeds_bring(rig, logs, as_json, xml)
    identities = [event["id"] for event in receiver.events()]
    assert len(identities) == len(set(identities)) > 0


async def both_feeds_bring(rig, logs, as_json, xml):
    simulator = rig.simulator
    await rig.start(rig.dmdata(), rig.jma(), rig.sink())
    simulator.jma.broken[file_name(await simulator.publish(as_json))] = 404
    await until(lambda: logged(logs, "telegram_read"))
    cut_dmdata(simulator)
    await until(lambda: logged(logs, "feed_down"))
    issue(simulator, xml)
    await rig.clock.run_until(lambda: len(logged(logs, "telegram_read")) == 2)
    await delivered(rig)
    first, second = logged(logs, "telegram_read")
    assert (first["source"], first["result"]) == ("dmdata", "applied")
    assert (second["source"], second["events"]) == ("jma", 0)


async def test_a_feed_with_ranks_but_no_warnings_is_no_working_feed(
    rig, simulator, receiver, clock
):
    simulator.jma.broken["extra.xml"] = 503
    issue(simulator, ranks(0))
    await rig.start(rig.jma(), rig.sink(), ready=False)
    await clock.run_until(receiver.events, step=0.1)
    await clock.run_until(lambda: alarms(receiver), step=20)
    assert [event["type"] for event in receiver.events()] == ["possibility", "system"]
    assert receiver.events()[1]["detail"]["reason"] == "extra.xml: HTTP 503"
