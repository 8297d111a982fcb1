"""Digests, through the real daemon on the manual clock."""

from datetime import datetime, timedelta

import pytest

from handlers.fields import JST
from tests.support.clock import until
from tests.support.feeds import NO_WATCHDOG, ago, issue, logged, pass_time, snapshot
from tests.support.rig import Rig
from tests.support.servers import postgres as postgres
from tests.support.synthetic import rain
from worker.config.loading import load
from worker.delivery.digests import LATEST_SECONDS, last_due
from worker.delivery.schedule import DOUBT_SECONDS
from worker.plumbing.errors import UsageError
from worker.simulator.jma import file_name
from worker.sinks.settings import SinkSettings
from worker.store import notes, outbox


def time_of_day(rig, minutes_ahead):
    return datetime.fromtimestamp(rig.clock.now() + 60 * minutes_ahead, JST).strftime("%H:%M")


def digest_sink(rig, minutes_ahead=2, type="webhook", extra="changes = false", name="hook"):
    return rig.sink(name, type, f'digest_at = ["{time_of_day(rig, minutes_ahead)}"]\n{extra}')


def digests(receiver, path="/hook"):
    return [post.json for post in receiver.accepted(path) if post.json["type"] == "keiho.digest"]


@pytest.fixture
def feed(rig, simulator):
    """A feed whose newest snapshot is calm and current."""
    issue(simulator, snapshot(ago(rig, 2)))
    return rig.dmdata(NO_WATCHDOG)


@pytest.mark.parametrize(
    ("now", "days", "due"),
    [
        ("2026-06-01T05:59:59", (), None),
        ("2026-06-01T06:00:00", (), "2026-06-01T06:00"),
        ("2026-06-01T06:30:00", (), "2026-06-01T06:00"),
        ("2026-06-01T06:30:01", (), None),
        ("2026-06-01T06:00:00", ("tue",), None),
        ("2026-06-02T00:10:00", ("mon",), "2026-06-01T23:50"),
        ("2026-06-02T00:10:00", ("tue",), None),
    ],
)
def test_a_digest_is_due_for_half_an_hour_on_its_days_in_japan(now, days, due):
    settings = SinkSettings(type="file", digest_at=("6:00", "23:50"), digest_days=days)
    found = last_due(settings, datetime.fromisoformat(f"{now}+09:00").timestamp())
    assert found == (due and datetime.fromisoformat(f"{due}+09:00"))


async def test_a_program_gets_what_its_routes_take_once_through_a_restart(rig, receiver, feed):
    await rig.start(feed, digest_sink(rig))
    await rig.publish(rain(ago(rig, 1), "43"))
    await rig.clock.run_until(lambda: receiver.accepted(), step=5)
    await rig.stop()
    await rig.start()
    await pass_time(rig.clock, 3 * DOUBT_SECONDS)

    [digest] = [post.json for post in receiver.accepted()]
    assert list(digest) == ["type", "timestamp", "doubts", "data"]
    assert (digest["type"], digest["doubts"]) == ("keiho.digest", [])
    assert [(e["hazard"], e["severity"]) for e in digest["data"]] == [("rain", "urgent")]
    assert datetime.fromisoformat(digest["timestamp"]).utcoffset() == timedelta(hours=9)


async def test_two_replicas_send_one_digest(rig, receiver, feed, postgres, tmp_path):
    (tmp_path / "other").mkdir()
    other = Rig(tmp_path / "other", rig.simulator, receiver, rig.clock)
    parts = f'state = "{postgres.new_state()}"', feed, digest_sink(rig)
    try:
        await rig.start(*parts)
        await other.start(*parts)
        await rig.clock.run_until(lambda: receiver.accepted(), step=5)
        await pass_time(rig.clock, 3 * DOUBT_SECONDS)
    finally:
        await other.close()
    assert [(one["doubts"], one["data"]) for one in digests(receiver)] == [([], [])]


@pytest.mark.parametrize(("minutes_ago", "count"), [(25, 1), (32, 0)])
async def test_a_start_makes_up_for_a_recent_digest_with_the_weather_of_now(
    rig, simulator, receiver, minutes_ago, count
):
    issue(simulator, snapshot(ago(rig, 2), "43", since=ago(rig, 3)))
    await rig.start(rig.dmdata(NO_WATCHDOG), digest_sink(rig, -minutes_ago))
    await pass_time(rig.clock, 3 * DOUBT_SECONDS, step=0.5)
    await until(lambda: len(digests(receiver)) >= count)
    assert [(one["doubts"], len(one["data"])) for one in digests(receiver)] == [([], 1)] * count


async def test_in_force_skips_a_calm_day_but_not_a_doubtful_one(rig, receiver, feed, logs):
    times = f'digest_at = ["{time_of_day(rig, 2)}", "{time_of_day(rig, 30)}"]'
    await rig.start(feed, rig.sink(extra=f'{times}\ndigest_when = "in_force"\nchanges = false'))
    await rig.clock.run_until(lambda: logged(logs, "digest_due"), step=5)
    await rig.clock.run_until(lambda: receiver.accepted(), step=15)
    assert [(post.json["doubts"], post.json["data"]) for post in receiver.accepted()] == [
        (["no_snapshot"], [])
    ]


async def test_a_retry_is_the_same_and_a_digest_too_late_is_dropped(rig, receiver, feed, logs):
    receiver.default["/hook"] = 503
    await rig.start(feed, digest_sink(rig))
    await rig.clock.run_until(lambda: len(receiver.posts) >= 2, step=5)
    await rig.publish(rain(ago(rig, 1), "43"))
    await rig.clock.run_until(lambda: logged(logs, "digest_missed"), step=LATEST_SECONDS / 30)
    assert len({(post.headers["webhook-id"], post.body) for post in receiver.posts}) == 1

    async def is_empty():
        return not await rig.daemon.store.read(outbox.backlogs)

    await until(is_empty)


async def test_a_sink_may_have_both_changes_and_digests(rig, receiver, feed):
    await rig.start(feed, digest_sink(rig, extra=""))
    await rig.publish(rain(ago(rig, 1), "43"))
    await rig.clock.run_until(lambda: digests(receiver), step=5)
    assert [post.json["type"] for post in receiver.accepted()] == ["keiho.events", "keiho.digest"]


async def test_a_room_is_told_that_keiho_cannot_tell_when_the_feed_is_dead(rig, receiver):
    dead = '[jma]\nfeed_url = "http://127.0.0.1:9/feed"'
    extra = 'changes = false\ndigest_when = "in_force"\nlanguage = "en"'
    due = time_of_day(rig, -10)
    await rig.start(dead, digest_sink(rig, -10, "slack", extra), ready=False)
    [post] = await rig.clock.run_until(receiver.accepted, step=2)
    title = post.json["text"].splitlines()[0]
    assert due in title
    assert "cannot tell" in title.lower()
    assert "nothing" not in title.lower()


async def test_a_digest_that_had_to_wait_tells_a_room_the_present(rig, receiver, feed):
    receiver.default["/hook"] = 503
    extra = 'changes = false\nlanguage = "en"\nmention = "<!here>"'
    await rig.start(feed, digest_sink(rig, 2, "slack", extra))
    await rig.clock.run_until(lambda: receiver.posts, step=5)
    await rig.publish(rain(ago(rig, 1), "43"))
    receiver.default["/hook"] = 200
    [post] = await rig.clock.run_until(receiver.accepted, step=5)
    for words in (b"Level 4", b"<!here>"):
        assert (words in receiver.posts[0].body, words in post.body) == (False, True)


@pytest.mark.parametrize("fault", ["list", "file"])
async def test_it_cannot_tell_while_a_missed_warning_cannot_be_fetched(
    rig, simulator, receiver, feed, fault
):
    feed = feed if fault == "list" else rig.jma()
    await rig.start(feed, rig.sink(extra="system = false"))
    await rig.clock.run_until(lambda: rig.daemon.store.read(notes.get, "pulse/snapshot"))
    await rig.stop()
    (missed,) = issue(simulator, rain(ago(rig, 0), "43"))
    simulator.dmdata.failures["list"].extend([503] * 999)
    simulator.jma.broken[file_name(missed)] = 503
    await rig.start(feed, digest_sink(rig, -1), ready=False)
    [digest] = await rig.clock.run_until(lambda: digests(receiver), step=0.25)
    assert (digest["doubts"], digest["data"]) == (["behind"], [])


def test_a_digest_that_no_route_feeds_is_refused(rig):
    route = '[[routes]]\nsinks = "other"'
    with pytest.raises(UsageError, match=r"sinks.hook.digest_at.* name this sink in a route"):
        load(rig.configure(digest_sink(rig), rig.sink("other"), route))
