import asyncio
import sqlite3
from contextlib import closing

import orjson
import pytest

from tests.support.clock import until
from tests.support.synthetic import EAST, KAWASAKI, NORTH, ODAWARA, heading, minute, rain
from tests.support.weather import calm_snapshot, nationwide
from worker.simulator import compose
from worker.store.in_force import bodies
from worker.web import reading

MORIOKA, TOHOKU = ("0320100", "盛岡市"), ("010200", "東北地方")
DRILLS = '[[routes]]\nsinks = ["hook"]\ndrills = true'
STREAM = {"Accept": "text/event-stream"}


async def get(client, path, **params):
    async with client.get(path, params=params) as response:
        assert response.status == 200, await response.text()
        return await response.json()


def names(events):
    return [event["area"]["name"] for event in events]


def heat(zone):
    return compose.early_weather(heading(0), zone, minute(9000), 2.1)


def towns(first, count):
    return [(f"14{201 + number}00", f"町{number}") for number in range(first, first + count)]


async def test_status_is_narrowed_as_a_route_would_be(serve, rig):
    client = await serve()
    possible = compose.possibility("VPFD61", heading(0), minute(60), {EAST: {"大雨": ["高"]}})
    await rig.publish(rain(0, "03", [NORTH, ODAWARA, MORIOKA]), possible, heat(TOHOKU))

    for area, expected in {
        "": {"横浜市北部", "小田原市", "盛岡市", "東部", "東北地方"},
        "横浜市": {"横浜市北部", "東部"},
        "Kanagawa": {"横浜市北部", "小田原市", "東部"},
        "030000": {"盛岡市", "東北地方"},
        "北海道": set(),
        "小田原市, 岩手県": {"小田原市", "盛岡市", "東北地方"},
    }.items():
        assert set(names((await get(client, "/api/status", area=area))["in_force"])) == expected
    repeated = await get(client, "/api/status", area=["小田原市", "川崎市"])
    assert set(names(repeated["in_force"])) == {"小田原市", "東部"}


async def test_status_leaves_drills_out_unless_asked(serve, rig):
    client = await serve(DRILLS)
    await rig.publish(rain(0, "33", status="訓練"), rain(1, "10"))

    for drills, expected in (("false", [False]), ("true", [True, False])):
        in_force = (await get(client, "/api/status", drills=drills))["in_force"]
        assert [event["drill"] for event in in_force] == expected


async def test_status_doubts_itself_until_a_snapshot_and_when_that_is_old(serve, rig, clock):
    client = await serve()

    async def doubts():
        return (await get(client, "/api/status"))["doubts"]

    assert await doubts() == ["nothing_heard"]
    await rig.publish(rain(0, "03"))
    assert await doubts() == ["no_snapshot"]
    await rig.publish(calm_snapshot())
    assert await doubts() == []
    clock.advance(15 * 60)
    assert "no_snapshot" in await doubts()


async def test_a_restart_remembers_the_last_snapshot(serve, rig, clock):
    await serve()
    await rig.publish(calm_snapshot())

    async def is_noted():
        return (await reading.position(rig.daemon.store, rig.clock)).snapshot_at

    await clock.run_until(is_noted)
    await rig.stop()
    assert (await get(await serve(), "/api/status"))["doubts"] == []


async def test_status_doubts_itself_while_telegrams_are_not_understood(serve, rig, simulator):
    client = await serve()
    await rig.publish(calm_snapshot())
    for _ in range(10):
        await simulator.dmdata.send_raw(b'{"type": "data", "head": {"type": "VPWW55"}}')
    await until(lambda: rig.daemon.intake.finished == 11)

    assert (await get(client, "/api/status"))["doubts"] == ["unreadable"]


async def assert_reports_without_the_store(response):
    status = await response.json()
    assert (response.status, status["in_force"], status["ready"]) == (503, None, False)
    assert status["doubts"] == ["store"]
    assert [(feed["name"], feed["live"]) for feed in status["feeds"]] == [("dmdata", True)]
    assert [sink["name"] for sink in status["sinks"]] == ["hook"]


async def test_status_reports_feeds_and_sinks_while_the_store_is_broken(serve, rig):
    client = await serve()
    with closing(sqlite3.connect(rig.state)) as other:
        other.execute("ALTER TABLE events RENAME TO elsewhere")

    await assert_reports_without_the_store(await client.get("/api/status"))
    assert (await client.get("/api/events")).status == 503


async def test_status_reports_feeds_and_sinks_while_the_store_hangs(serve, rig, clock):
    client = await serve()
    with rig.daemon.store.session():
        asking = asyncio.ensure_future(client.get("/api/status"))
        await clock.run_until(asking.done, step=0.05)

    await assert_reports_without_the_store(await asking)


async def test_the_whole_country_is_read_a_page_to_each_turn_at_the_store(serve, rig, monkeypatch):
    client = await serve('[[routes]]\nsinks = ["hook"]\nareas = ["横浜市"]')
    await rig.publish(*nationwide(cities_in_each=5))
    store, sizes = rig.daemon.store, []
    whole, read = await store.read(bodies, rig.clock.now()), store.read

    async def measured(*job):
        result = await read(*job)
        sizes.append(len(result) if isinstance(result, list) else 1)
        return result

    monkeypatch.setattr(store, "read", measured)
    assert (await get(client, "/api/status"))["in_force"] == list(map(orjson.loads, whole))
    await get(client, "/api/board")
    assert max(sizes) == reading.PAGE_ROWS < len(whole)


async def test_history_pages_hold_each_event_once_and_in_order(serve, rig, receiver):
    client = await serve()
    places = [*towns(0, 230), MORIOKA]
    await rig.publish(rain(0, "10", places), rain(1, "03", places))
    await rig.daemon.drain()

    async def walk(**params):
        found, cursor = [], 0
        while (page := await get(client, "/api/events", cursor=cursor, **params))["events"]:
            assert len(page["events"]) <= params.get("limit", 100)
            found, cursor = found + page["events"], page["cursor"]
        assert page["cursor"] == 462
        return found

    for params in ({}, {"limit": 77}, {"limit": 200}, {"limit": 10**9}):
        assert await walk(**params) == receiver.events()
    assert names(await walk(area="岩手県", limit=1)) == ["盛岡市"] * 2


async def test_a_cursor_from_another_database_does_not_hide_what_comes(serve, rig):
    client = await serve()
    cursor = (await get(client, "/api/events", cursor=9999))["cursor"]
    stream = await client.get("/api/events?cursor=9999", headers=STREAM)
    await rig.publish(rain(0, "03"))

    assert names((await get(client, "/api/events", cursor=cursor))["events"]) == ["横浜市北部"]
    assert [seq for seq, _ in await take(stream, 1)] == [1]


async def take(stream, count):
    """The next events of a stream, each with its id."""
    found = []
    while len(found) < count:
        block = await asyncio.wait_for(stream.content.readuntil(b"\n\n"), 30)
        fields = dict(line.split(b": ", 1) for line in block.strip().splitlines())
        if b"data" in fields:
            found.append((int(fields[b"id"]), orjson.loads(fields[b"data"])))
    return found


async def test_a_stream_resumes_without_a_gap_or_a_repeat(serve, rig):
    client = await serve()
    await rig.publish(rain(0, "10"))
    stream = await client.get("/api/events", headers=STREAM)
    assert stream.content_type == "text/event-stream"
    assert b"id: 1\n" in await stream.content.readuntil(b"\n\n")
    await rig.publish(rain(1, "03", towns(0, 5)))
    seen = await take(stream, 3)
    stream.close()

    await rig.publish(rain(2, "43", towns(0, 250)))
    # A browser repeats the first address, so its header must win over the cursor.
    headers = STREAM | {"Last-Event-ID": str(seen[-1][0])}
    stream = await client.get("/api/events?cursor=0", headers=headers)
    await rig.publish(rain(3, None))
    seen += await take(stream, 253)

    assert [seq for seq, _ in seen] == list(range(2, 258))
    history = await get(client, "/api/events", cursor=1, limit=1000)
    assert [event for _, event in seen] == history["events"]


async def test_a_stream_is_narrowed_by_area_and_shows_that_it_lives(serve, rig, clock):
    client = await serve()
    stream = await client.get("/api/events?area=川崎市", headers=STREAM)
    await rig.publish(rain(0, "03", [ODAWARA]), rain(1, "03", [NORTH, KAWASAKI]))
    assert names(event for _, event in await take(stream, 1)) == ["川崎市"]

    for _ in range(4):
        beat = asyncio.ensure_future(stream.content.readuntil(b"\n\n"))
        await clock.run_until(beat.done, step=0.5)
        assert await beat == b": alive\n\n"


async def test_bad_parameters_are_refused_by_name(serve):
    client = await serve()
    for path, cause in {
        "events?cursor=-1": "cursor",
        "events?cursor=": "cursor",
        "events?cursor=１": "cursor",
        f"events?cursor={10**30}": "cursor",
        "events?limit=0": "limit",
        "events?limit=1.5": "limit",
        "events?area=池田町": "ambiguous",
        "status?area=Atlantis": "Atlantis",
        "status?area=99": "not an area code",
        "status?area=%00%ff": "no area",
        f"status?area={'13,' * 101}": "up to 100",
        "status?drills=maybe": "drills",
        "board?lang=fr": "ja or en",
    }.items():
        response = await client.get(f"/api/{path}")
        assert response.status == 400, path
        assert cause in (await response.json())["error"]
    assert (await client.get("/api/events", headers=STREAM | {"Last-Event-ID": "x"})).status == 400


async def board(client, **params):
    return (await get(client, "/api/board", **params))["board"]


def coloured(drawn):
    return {one["code"][:2]: one["severity"] for one in drawn["prefectures"]}


async def test_early_weather_marks_its_region_and_not_the_prefecture_of_its_digits(serve, rig):
    client = await serve()
    await rig.publish(heat(TOHOKU))
    drawn = await board(client, lang="en")

    marked = {code for code, severity in coloured(drawn).items() if severity == "notice"}
    assert marked == {"02", "03", "04", "05", "06", "07"}
    assert [area["name"] for area in drawn["areas"]] == ["Tohoku"]


async def test_a_drill_colours_nothing_and_comes_last(serve, rig):
    client = await serve(DRILLS)
    await rig.publish(rain(0, "10", [MORIOKA]), rain(1, "33", status="訓練"))
    drawn = await board(client)

    assert (drawn["worst"], coloured(drawn)["14"]) == ("advisory", "none")
    assert [(a["name"], a["drill"]) for a in drawn["areas"]] == [
        ("岩手県", False),
        ("神奈川県", True),
    ]


async def test_short_and_week_ranks_share_a_row_and_keep_their_own_ranks(serve, rig):
    client = await serve()
    midnight = minute(15 * 60)
    short = {EAST: {"大雨": ["高", "高", None, "中"]}, ("140020", "西部"): {"大雨": ["中"] * 4}}
    await rig.publish(
        compose.possibility("VPFD61", heading(0), midnight, short),
        compose.possibility("VPFW60", heading(1), minute(63 * 60), {EAST: {"大雨": ["中"]}}),
    )
    drawn = await board(client)

    grid, start = drawn["possibility"], midnight.timestamp()
    assert [
        [((p["start"] - start) / 3600, (p["end"] - start) / 3600, p["rank"]) for p in r["periods"]]
        for r in grid["rows"]
    ] == [[(0, 12, "high"), (18, 24, "medium"), (48, 72, "medium")], [(0, 24, "medium")]]
    assert [day["start"] - start for day in grid["days"]] == [n * 86400 for n in range(-1, 3)]
    assert [change["name"][-3:] for change in drawn["changes"]] == ["［中］", "［高］", "［中］"]


@pytest.mark.parametrize(
    ("first", "second", "change"),
    [
        (rain(0, "03"), rain(1, None), "cleared"),
        (rain(0, "43"), rain(1, "03"), "downgraded"),
        (
            compose.bulletin(heading(0, event_id="1"), "記録雨", [EAST]),
            compose.bulletin(heading(1, event_id="1", info_type="取消"), "記録雨", []),
            "retracted",
        ),
        (
            compose.possibility("VPFD61", heading(0), minute(60), {EAST: {"大雨": ["高"]}}),
            compose.possibility("VPFD61", heading(1), minute(60), {EAST: {"大雨": [None]}}),
            "dropped",
        ),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
async def test_only_the_end_of_a_warning_reads_as_lifted(serve, rig, first, second, change):
    client = await serve()
    await rig.publish(first, second)
    assert [one["change"] for one in (await board(client))["changes"]] == [change, "issued"]


async def test_a_board_is_sent_again_only_when_it_may_differ(serve, rig):
    client = await serve()
    seen = (await get(client, "/api/board"))["version"]
    assert "board" not in await get(client, "/api/board", seen=seen)
    assert "board" in await get(client, "/api/board", seen=seen, lang="en")

    await rig.publish(rain(0, "03"))
    assert (await board(client, seen=seen))["worst"] == "warning"
    assert (await board(client, seen=seen, area="岩手県"))["worst"] == "none"


async def test_the_board_says_when_only_routed_areas_are_fetched(serve, rig, simulator, clock):
    client = await serve(rig.jma(), '[[routes]]\nsinks = ["hook"]\nareas = ["横浜市"]')
    assert not (await get(client, "/api/board"))["routed_only"]

    simulator.dmdata.failures["start"].extend([503] * 1000)
    simulator.dmdata.drop_all()
    await until(lambda: not rig.daemon.health.feeds["dmdata"].live)
    assert (await get(client, "/api/board"))["routed_only"]
