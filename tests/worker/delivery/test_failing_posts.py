"""A post that fails is not lost, does not hold up the rest, and is not multiplied."""

import pytest

from tests.support.clock import until
from tests.support.feeds import NO_WATCHDOG, STEPS, alarms, logged, pass_time, severities
from tests.support.receiver import HANG
from tests.support.synthetic import NORTH, ODAWARA, heading, rain, rain_timeline
from worker.delivery.turns import FAILED
from worker.messages.composer import Composer
from worker.monitor import alarms as stored_alarms
from worker.simulator import compose
from worker.simulator.compose import Kind
from worker.sinks import http
from worker.store import outbox


async def start(rig, *sinks):
    return await rig.start(rig.dmdata(NO_WATCHDOG), *sinks)


def refusing(text, status):
    return lambda body: status if text.encode() in body else 200


async def is_empty(rig):
    return not await rig.daemon.store.read(outbox.entries)


async def test_a_passing_404_loses_nothing_and_keeps_the_order(rig, receiver, clock):
    receiver.default["/app"] = 404
    await start(rig, rig.sink(), rig.sink("app"))
    await rig.publish(rain(0, "43"), rain(1, "10", [ODAWARA]))
    await clock.run_until(lambda: alarms(receiver, "sink"))
    await until(lambda: rig.daemon.dispatcher.senders["app"].resume_at)
    receiver.default["/app"] = 200
    await clock.run_until(lambda: alarms(receiver, "sink") == [("sink", "down"), ("sink", "up")])
    assert severities(receiver, "/app") == ["urgent", "advisory"]


async def test_a_workflow_that_was_switched_off_gets_its_alerts(rig, receiver, clock):
    receiver.default["/teams"] = 400
    await start(rig, rig.sink("teams", "teams"))
    await rig.publish(rain(0, "43"), rain(1, "10", [ODAWARA]))
    await clock.run_until(lambda: len(receiver.posts) > 12, step=5)
    receiver.default["/teams"] = 200
    await clock.run_until(lambda: is_empty(rig), step=5)
    text = b"".join(post.body for post in receiver.accepted("/teams")).decode()
    assert (NORTH[1] in text, ODAWARA[1] in text) == (True, True)


async def test_a_passing_error_in_the_wording_loses_nothing(rig, receiver, clock, monkeypatch):
    original = Composer.compose

    def fail_once(*_):
        monkeypatch.setattr(Composer, "compose", original)
        raise OSError(24, "Too many open files")

    monkeypatch.setattr(Composer, "compose", fail_once)
    await start(rig, rig.sink("chat", "slack"))
    await rig.publish(rain(0, "43"))
    (post,) = await clock.run_until(lambda: receiver.accepted("/chat"))
    assert "レベル４" in post.json["text"]


@pytest.mark.parametrize("status", [400, 500])
async def test_a_post_that_alone_fails_is_overtaken_and_stays_owed(rig, receiver, clock, status):
    receiver.default["/app"] = refusing(ODAWARA[0], status)
    await start(rig, rig.sink(), rig.sink("app"))
    await rig.publish(rain(0, "10", [ODAWARA]), rain(1, "33"))
    await clock.run_until(lambda: severities(receiver, "/app") == ["emergency"], step=1)
    await clock.run_until(lambda: alarms(receiver, "sink"), step=5)
    await rig.publish(rain(2, "43"))
    await clock.run_until(lambda: len(severities(receiver, "/app")) == 2)
    await pass_time(clock, 5)
    assert alarms(receiver, "sink") == [("sink", "down")], "called recovered with a post owed"

    receiver.default["/app"] = 200
    await clock.run_until(lambda: len(alarms(receiver, "sink")) == 2, step=2)
    assert severities(receiver, "/app") == ["emergency", "urgent", "advisory"]
    tries = {(p.body, p.headers["webhook-id"]) for p in receiver.to("/app") if b"1420600" in p.body}
    assert len(tries) == 1


async def test_a_step_that_never_goes_is_given_up_for_its_sequel(rig, receiver, clock, logs):
    receiver.default["/hook"] = lambda body: 500 if body.count(b'"advisory"') > 1 else 200
    await start(rig, rig.sink())
    await rig.publish(rain(0, "10", [NORTH, ODAWARA]), rain(1, "33"))
    await clock.run_until(lambda: len(severities(receiver)) == 2, step=2)
    assert clock.monotonic() >= FAILED.seconds
    assert [(e["area"]["code"], e["severity"]) for e in receiver.events(type="warning")] == [
        (NORTH[0], "emergency"),
        (ODAWARA[0], "advisory"),
    ]
    assert logged(logs, "steps_given_up")[0]["events"] == 1


async def test_a_long_outage_of_500s_costs_no_step(rig, receiver, clock):
    receiver.default["/hook"] = 500
    sender = (await start(rig, rig.sink())).dispatcher.senders["hook"]
    await rig.publish(*rain_timeline())
    await clock.run_until(lambda: clock.monotonic() > 600, step=10)
    await until(lambda: (sender.resume_at or 0) > clock.now() or clock.advance(1))
    receiver.default["/hook"] = 200
    await clock.run_until(lambda: is_empty(rig), step=5)
    assert severities(receiver) == STEPS


@pytest.mark.parametrize("status", [400, 413, 500])
async def test_a_message_that_keeps_failing_is_tried_smaller(rig, receiver, clock, status):
    towns = [(f"14{number}00", f"町{number}") for number in range(300, 340)]
    receiver.default["/chat"] = lambda body: status if body.decode().count("町3") > 20 else 200
    await start(rig, rig.sink("chat", "slack"))
    await rig.publish(rain(0, "03", towns))
    await clock.run_until(lambda: is_empty(rig), step=1)
    posts = [post.body.decode() for post in receiver.accepted("/chat")]
    assert [sum(name in post for post in posts) for _, name in towns] == [1] * 40
    assert len(posts) < 10


async def test_one_subject_that_a_room_refuses_keeps_no_other_from_it(rig, receiver, clock):
    receiver.default["/chat"] = refusing(NORTH[1], 400)
    await start(rig, rig.sink("chat", "slack"))
    await rig.publish(rain(0, "33"), rain(0, "10", [ODAWARA]))
    await clock.run_until(lambda: receiver.accepted("/chat"), step=1)
    assert ODAWARA[1] in receiver.accepted("/chat")[0].json["text"]
    receiver.default["/chat"] = 200
    await clock.run_until(lambda: is_empty(rig), step=2)
    assert "レベル５" in receiver.accepted("/chat")[1].json["text"]


@pytest.mark.parametrize("status", [400, 500])
async def test_sinks_that_refuse_system_events_alarm_nobody(rig, receiver, clock, status):
    receiver.default["/a"] = receiver.default["/b"] = refusing('"system"', status)
    daemon = await start(rig, rig.sink(), rig.sink("a"), rig.sink("b"))
    test = stored_alarms.Alarm("test", None, clock.now())
    await daemon.store.write(
        stored_alarms.announce, test, daemon.setup.router, clock.now(), down=False
    )
    for raw in rain_timeline():
        await rig.publish(raw)
        await pass_time(clock, 20, step=4)
    await clock.run_until(lambda: severities(receiver, "/a") == severities(receiver, "/b") == STEPS)
    assert any(post.status == status for post in receiver.to("/a"))
    assert alarms(receiver, "sink") == []


async def test_a_slow_service_is_waited_for_longer(rig, receiver, clock, monkeypatch):
    monkeypatch.setattr(http, "PATIENCE_SECONDS", 0.15)
    receiver.delay = 0.45
    await start(rig, rig.sink("chat", "slack"))
    await rig.publish(rain(0, "43"))
    await clock.run_until(lambda: is_empty(rig), step=1)
    assert len(receiver.posts) <= 3


async def test_a_service_that_never_answers_gets_few_repeats(rig, receiver, clock, monkeypatch):
    monkeypatch.setattr(http, "PATIENCE_SECONDS", 0.05)
    receiver.default["/chat"] = HANG
    sender = (await start(rig, rig.sink("chat", "slack", "system = false"))).dispatcher.senders[
        "chat"
    ]
    await rig.publish(rain(0, "43"))
    await clock.run_until(lambda: (sender.resume_at or 0) > clock.now() + 15)
    assert len(receiver.posts) <= 2

    receiver.default["/chat"], before = 200, clock.monotonic()
    await rig.publish(rain(1, "33"))
    await clock.run_until(lambda: receiver.accepted("/chat"), step=0.002)
    assert clock.monotonic() - before < 15, "fresh news waited for the repeat"


async def test_a_level_5_gets_out_of_a_batch_that_keeps_failing(rig, receiver, clock):
    receiver.default["/hook"] = refusing(ODAWARA[0], 500)
    await start(rig, rig.sink())
    await rig.publish(
        compose.warning("VPWW55", heading(0), {NORTH: [Kind("33")], ODAWARA: [Kind("10")]})
    )
    await clock.run_until(lambda: severities(receiver) == ["emergency"], step=5)
    receiver.default["/hook"] = 200
    await clock.run_until(lambda: is_empty(rig), step=5)
    assert severities(receiver) == ["emergency", "advisory"]


async def test_a_webhook_that_says_413_gets_smaller_posts_in_order(rig, receiver, clock):
    towns = [(f"14{number}00", f"町{number}") for number in range(300, 310)]
    receiver.default["/hook"] = lambda body: 413 if body.count(b'"change"') > 3 else 200
    await start(rig, rig.sink())
    await rig.publish(rain(0, "03", towns), rain(1, None, towns))
    await clock.run_until(lambda: is_empty(rig))
    assert [event["area"]["name"] for event in receiver.events()] == [name for _, name in towns] * 2


async def test_slow_failures_never_cost_a_step(rig, receiver, clock, monkeypatch):
    monkeypatch.setattr(http, "_SLOW_SECONDS", 0)
    receiver.default["/hook"] = 504
    await start(rig, rig.sink())
    await rig.publish(*rain_timeline())
    await clock.run_until(lambda: clock.monotonic() > 400 and len(receiver.posts) > 8, step=10)
    assert len({post.body for post in receiver.posts if b'"system"' not in post.body}) == 1


async def test_one_bad_subject_does_not_delay_another_as_grave(rig, receiver, clock):
    receiver.default["/chat"] = refusing(NORTH[1], 500)
    await start(rig, rig.sink("chat", "slack"))
    await rig.publish(rain(0, "33", [NORTH, ODAWARA]))
    await clock.run_until(lambda: receiver.accepted("/chat"), step=0.5)
    assert len(receiver.posts) == FAILED.rounds + 2


async def test_the_alarm_of_a_sink_that_is_removed_ends(rig, receiver, clock):
    receiver.default["/old"] = 410
    await start(rig, rig.sink(), rig.sink("old"))
    await rig.publish(rain(0, "43"))
    await until(lambda: alarms(receiver))
    await rig.reload(rig.dmdata(NO_WATCHDOG), rig.sink())
    await clock.run_until(lambda: len(alarms(receiver)) == 2)
    assert receiver.events(type="system")[1]["detail"]["reason"] == "removed from the config"
