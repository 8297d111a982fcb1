"""What a sink was last told agrees with the weather, through the real daemon on both stores."""

import pytest

from tests.support.clock import until
from tests.support.feeds import NO_WATCHDOG, bulletin, pass_time, ranks, severities, snapshot
from tests.support.process import json_lines, keiho
from tests.support.servers import postgres as postgres
from tests.support.synthetic import NORTH, ODAWARA, rain, rain_timeline
from tests.support.weather import nationwide
from worker.delivery.reminders import STALE_SECONDS
from worker.store import ledger, outbox

DOWN = 503


@pytest.fixture(params=["sqlite", "postgres"])
def base(request, rig):
    if request.param == "sqlite":
        return rig.dmdata(NO_WATCHDOG)
    return f'state = "{request.getfixturevalue("postgres").new_state()}"\n{rig.dmdata(NO_WATCHDOG)}'


@pytest.fixture
def feed(rig):
    return rig.dmdata(NO_WATCHDOG)


def route(sink, least="none"):
    return f'[[routes]]\nsinks = ["{sink}"]\nmin_severity = "{least}"'


def room(rig, name="chat"):
    return rig.sink(name, "slack", 'mention = "<!here>"\nlanguage = "en"')


def said(receiver, path="/chat"):
    return [post.body.decode() for post in receiver.accepted(path)]


def titles(receiver, path="/chat"):
    return [post.json["text"].splitlines()[0] for post in receiver.accepted(path)]


async def quiet(rig, step=1):
    """Let time pass until every configured sink has had all that it is owed."""

    async def is_done():
        backlogs = await rig.daemon.store.read(outbox.backlogs)
        return backlogs.keys().isdisjoint(rig.daemon.setup.config.sinks)

    await pass_time(rig.clock, 4 * step, step)
    await rig.clock.run_until(is_done, step)


def changes(receiver, path="/hook"):
    return [(e["type"], e["change"], e["severity"]) for e in receiver.events(path) if e["area"]]


async def test_a_new_or_renamed_sink_hears_what_is_in_force_once(rig, receiver, base):
    await rig.start(base, rig.sink())
    await rig.publish(rain(0, "43"))
    await rig.reload(base, rig.sink(), room(rig))
    await until(lambda: said(receiver))
    await rig.publish(snapshot(10, "43"))
    await rig.stop()
    await rig.start(base, rig.sink("renamed"), room(rig))
    await until(lambda: receiver.events("/renamed"))
    await quiet(rig)

    assert changes(receiver, "/renamed") == [("warning", "ongoing", "urgent")]
    assert changes(receiver) == [("warning", "issued", "urgent")]
    (message,) = said(receiver)
    assert "Already in force: Level 4" in message
    assert "<!here>" in message
    history = await rig.daemon.store.read(ledger.events_after, 0, 99)
    assert len(history) == 1, "a reminder for one sink is no part of the weather's history"


async def test_a_wider_route_brings_forecasts_ahead_and_bulletins_under_an_hour(
    rig, receiver, feed
):
    await rig.start(feed, rig.sink(), route("hook", "emergency"))
    await rig.publish(ranks(0), bulletin(1), bulletin(30), rain(70, "10"))
    await rig.reload(feed, rig.sink(), route("hook"))
    await until(receiver.events)
    assert changes(receiver) == [
        ("bulletin", "ongoing", "urgent"),
        ("warning", "ongoing", "advisory"),
        ("possibility", "ongoing", "notice"),
    ]
    assert receiver.events()[0]["detail"]["event_id"] == "JPTF30"


async def test_a_state_left_for_long_is_not_told_before_a_snapshot(rig, receiver, clock, feed):
    await rig.start(feed, rig.sink())
    await rig.publish(rain(0, "43"), rain(0, "03", [ODAWARA]))
    await rig.stop()
    clock.advance(STALE_SECONDS)
    await rig.start(feed, rig.sink("new"), route("new", "warning"))
    await pass_time(clock, 10)
    assert not receiver.to("/new")
    await rig.publish(snapshot(60, since=30))
    await clock.run_until(lambda: len(receiver.events("/new")) == 2)
    assert [(e["area"]["code"], e["severity"]) for e in receiver.events("/new")] == [
        (NORTH[0], "none"),
        (ODAWARA[0], "warning"),
    ]


async def test_a_route_at_urgent_hears_the_lift(rig, receiver, base):
    await rig.start(base, rig.sink(), route("hook", "urgent"))
    await rig.publish(*rain_timeline())
    await quiet(rig)
    assert severities(receiver) == ["urgent", "emergency", "urgent", "warning", "none"]


def test_replay_prints_the_same_also_in_two_runs(tmp_path):
    config, state = tmp_path / "keiho.toml", tmp_path / "keiho.db"
    config.write_text(f'[sinks.hook]\ntype = "console"\n{route("hook", "urgent")}')
    lines = [raw.replace(b"\n", b"") for raw in rain_timeline()]
    told = [
        event["severity"]
        for part in (lines[:6], lines[6:])
        for event in json_lines(
            keiho("replay", "-", "-c", config, "--state", state, input=b"\n".join(part)).stdout
        )
    ]
    assert told == ["urgent", "emergency", "urgent", "warning", "none"]


async def test_the_end_is_told_even_if_the_route_has_gone(rig, receiver, feed):
    await rig.start(feed, rig.sink(), rig.sink("other"))
    await rig.publish(rain(0, "43"))
    await rig.reload(feed, rig.sink(), rig.sink("other"), route("other"))
    await rig.publish(rain(1, "33"), rain(2, None), rain(3, "43"))
    await quiet(rig)
    assert severities(receiver) == ["urgent", "none"]


@pytest.mark.parametrize(
    ("code", "title"), [(None, "Lifted: Level 4"), ("10", "in force: Level 2")]
)
async def test_a_sink_put_back_is_told_the_present(rig, receiver, base, code, title):
    receiver.default["/chat"] = DOWN
    with_room = base, rig.sink(), room(rig), route("chat", "urgent")
    await rig.start(*with_room)
    await rig.publish(rain(0, "43"))
    await until(lambda: receiver.to("/chat"))
    await rig.reload(base, rig.sink())
    await until(lambda: "chat" not in rig.daemon.dispatcher.senders)
    await rig.publish(rain(10, code))
    receiver.default["/chat"] = 200
    await rig.reload(*with_room)
    await quiet(rig)
    assert title in titles(receiver)[0]
    assert not any("Issued" in one for one in titles(receiver))
    assert code or "<!here>" not in "".join(said(receiver))


async def test_a_room_back_after_a_storm_reads_it_as_over(rig, receiver, feed):
    receiver.default["/chat"] = DOWN
    await rig.start(feed, room(rig), route("chat", "urgent"))
    await rig.publish(bulletin(1), *rain_timeline(), snapshot(300, since=14))
    receiver.default["/chat"] = 200
    await quiet(rig, 10)
    lifted, over = titles(receiver)
    assert (lifted[:8], over[:16]) == ("⬜ Lifted", "⬜ Over: Bulletin")
    assert "Level 5" in said(receiver)[0]
    assert "<!here>" not in "".join(said(receiver))


async def test_a_long_backlog_leads_with_the_present_and_stays_small(rig, receiver, clock, feed):
    receiver.default["/chat"] = DOWN
    await rig.start(feed, room(rig))
    await rig.publish(*(rain(n, None if n % 2 else "10") for n in range(1100)), rain(1100, "33"))

    async def is_small():
        return len(await rig.daemon.store.read(outbox.entries)) < 12

    await clock.run_until(is_small, 5)
    receiver.default["/chat"] = 200
    await quiet(rig, 5)
    (title,) = titles(receiver)
    assert "Level 5" in title


async def test_a_nationwide_snapshot_leads_with_its_level_5(rig, capsys, feed):
    await rig.start(feed, '[sinks.terminal]\ntype = "console"')
    await rig.publish(nationwide(12)[0])
    await quiet(rig)
    titles = [line for line in capsys.readouterr().out.splitlines() if "｜" in line]
    assert "レベル５" in titles[0]


async def test_only_what_is_late_is_called_late(rig, receiver, clock, feed):
    receiver.answers["/chat"].append((429, {"Retry-After": "3000"}))
    await rig.start(feed, room(rig), "")
    await rig.publish(rain(0, "10", [ODAWARA]))
    await until(lambda: rig.daemon.dispatcher.senders["chat"].resume_at)
    await rig.publish(snapshot(1))
    clock.advance(2990)
    await rig.publish(snapshot(50), rain(50, "43"))
    await quiet(rig)
    (fresh,), (late,) = ([m for m in said(receiver) if f"Level {n}" in m] for n in (4, 2))
    assert said(receiver)[0] == fresh
    assert "Late" not in fresh
    assert "about 50 min" in late


@pytest.mark.parametrize("name", ["chat", "renamed"])
async def test_what_came_and_went_during_a_stop_pings_nobody(rig, receiver, feed, name):
    await rig.start(feed, room(rig))
    await rig.publish(rain(0, "43"))
    await rig.stop()
    receiver.posts.clear()
    for raw in (rain(1, "33"), rain(2, "03"), rain(3, None)):
        rig.simulator.archive.add(raw)
    await rig.start(feed, room(rig, name))
    await quiet(rig)
    assert [title[:8] for title in titles(receiver, f"/{name}")] == ["⬜ Lifted"]
    assert "<!here>" not in said(receiver, f"/{name}")[0]
