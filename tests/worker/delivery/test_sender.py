"""The delivery loop, through the real daemon on an injected clock."""

import asyncio
from email.utils import formatdate

import pytest

from tests.support.clock import until
from tests.support.feeds import STEPS, severities
from tests.support.process import Process, json_lines, keiho
from tests.support.receiver import HANG
from tests.support.synthetic import NORTH, ODAWARA, RAIN_STEPS, rain, rain_timeline
from worker.delivery.trouble import DEAD_AFTER_SECONDS
from worker.delivery.waits import FIRST_PROBE_SECONDS
from worker.store import outbox


async def waiting_to_retry(rig, name="hook"):
    await until(lambda: rig.daemon.dispatcher.senders[name].resume_at)
    return rig.daemon.dispatcher.senders[name].resume_at - rig.clock.now()


async def command(rig, *arguments):
    return await asyncio.to_thread(keiho, *arguments, "-c", rig.config)


@pytest.mark.parametrize("failure", [HANG, 429, 500])
async def test_a_failing_sink_delays_no_other_and_loses_nothing(rig, receiver, failure):
    receiver.default["/sick"] = failure
    await rig.start(rig.dmdata(), rig.sink(), rig.sink("sick"))
    await rig.publish(*rain_timeline())
    await until(lambda: severities(receiver) == STEPS and receiver.to("/sick"))
    assert severities(receiver, "/sick") == []

    await rig.close()
    receiver.default["/sick"] = 200
    await rig.start()
    await until(lambda: severities(receiver, "/sick") == STEPS)
    first, again = receiver.to("/sick")[0], receiver.accepted("/sick")[0]
    assert (first.body, first.headers["webhook-id"]) == (again.body, again.headers["webhook-id"])


async def test_retries_back_off_with_jitter_up_to_a_cap(rig, receiver, clock):
    receiver.answers["/hook"].extend([503] * 8)
    await rig.start(rig.dmdata("silence_seconds = 9999"), rig.sink())
    await rig.publish(rain(0, "43"))
    waits = []
    for attempts in range(1, 9):
        await until(lambda attempts=attempts: len(receiver.to()) == attempts)
        waits.append(await waiting_to_retry(rig))
        clock.advance(waits[-1] + 0.001)
    await until(receiver.events)
    steps = (0.5, 1, 2, 4, 8, 16, 30, 30)
    assert all(step / 2 - 0.001 <= wait <= step for wait, step in zip(waits, steps, strict=True))
    assert waits[-1] != waits[-2]


@pytest.mark.parametrize("as_date", [False, True])
async def test_retry_after_is_honoured(rig, receiver, clock, as_date):
    value = formatdate(clock.now() + 45, usegmt=True) if as_date else "45"
    receiver.answers["/hook"].append((429, {"Retry-After": value}))
    await rig.start()
    await rig.publish(rain(0, "43"))
    assert 44 <= await waiting_to_retry(rig) <= 45.001
    started = clock.now()
    await clock.run_until(receiver.events, step=1)
    assert clock.now() - started >= 44
    assert len(receiver.to()) == 2


async def test_a_refused_post_is_kept_visible_and_can_be_hurried(rig, receiver, clock):
    receiver.answers["/hook"].append(400)
    await rig.start(rig.dmdata("silence_seconds = 9999"), rig.sink())
    await rig.publish(rain(0, "03"), rain(0, "43", [ODAWARA]))
    await waiting_to_retry(rig)

    kept = json_lines((await command(rig, "outbox", "--json")).stdout)[0]
    assert (kept["sink"], kept["parked"], kept["error"]) == ("hook", 1, "HTTP 400 no")
    assert "did you mean 'hook'" in (await command(rig, "outbox", "retry", "--sink", "hok")).stderr
    assert "2 events are queued" in (await command(rig, "outbox", "retry")).stdout
    await clock.run_until(lambda: severities(receiver) == ["warning", "urgent"])
    assert receiver.posts[0].body == receiver.posts[1].body


async def test_a_gone_destination_is_left_alone_and_reported_through_the_others(
    rig, receiver, clock
):
    receiver.answers["/old"].append(410)
    quiet = rig.sink("quiet", extra="system = false")
    await rig.start(rig.dmdata("silence_seconds = 9999"), rig.sink(), rig.sink("old"), quiet)
    await rig.publish(*rain_timeline())
    assert FIRST_PROBE_SECONDS / 2 <= await waiting_to_retry(rig, "old") <= FIRST_PROBE_SECONDS
    (down,) = await until(lambda: receiver.events(type="system"))
    assert (down["hazard"], down["area"], down["detail"]["subject"]) == ("sink", None, "old")
    assert len(receiver.to("/old")) == 1

    await command(rig, "outbox", "retry")
    await clock.run_until(lambda: len(receiver.events(type="system")) == 2, step=0.01)
    await until(lambda: severities(receiver, "/old") == STEPS)
    assert receiver.events(type="system")[1]["change"] == "cleared"
    assert receiver.events("/old", "system") == receiver.events("/quiet", "system") == []


async def test_a_sink_that_keeps_failing_is_reported_once(rig, receiver, clock):
    receiver.default["/sick"] = 500
    await rig.start(rig.dmdata("silence_seconds = 9999"), rig.sink(), rig.sink("sick"))
    await rig.publish(rain(0, "43"))
    started = clock.now()
    await clock.run_until(lambda: receiver.events(type="system"), step=5)
    assert clock.now() - started >= DEAD_AFTER_SECONDS
    attempts = len(receiver.to("/sick"))
    await clock.run_until(lambda: len(receiver.to("/sick")) > attempts + 2, step=5)
    assert len(receiver.events(type="system")) == 1


async def test_an_emergency_does_not_wait_behind_rate_limited_advisories(rig, receiver, clock):
    receiver.answers["/chat"].append((429, {"Retry-After": "100"}))
    await rig.start(rig.dmdata("silence_seconds = 9999"), rig.sink("chat", "slack"))
    towns = [(f"14{number}00", f"町{number}") for number in range(300, 320)]
    await rig.publish(*(rain(0, "10", [town]) for town in towns))
    await waiting_to_retry(rig, "chat")
    await rig.publish(rain(1, RAIN_STEPS[3], [NORTH]))
    clock.advance(100.1)

    async def is_empty():
        return not await rig.daemon.store.read(outbox.entries)

    await until(is_empty)
    (post,) = receiver.accepted("/chat")
    text = post.body.decode()
    assert "レベル５大雨特別警報" in post.json["text"].splitlines()[0]
    assert all(name in text for _, name in towns)
    assert "遅延" in text


async def test_a_new_url_does_not_wait_out_the_old_ones_retry_after(rig, receiver):
    receiver.answers["/hook"].append((429, {"Retry-After": "3000"}))
    await rig.start()
    await rig.publish(rain(0, "43"))
    await waiting_to_retry(rig)
    rig.configure(rig.dmdata(), rig.sink().replace("/hook", "/moved"))
    rig.daemon.reload()
    await until(lambda: severities(receiver, "/moved") == ["urgent"])


async def test_replay_does_not_keep_a_healthy_sink_waiting_for_one_that_hangs(rig, receiver):
    receiver.default["/sick"] = HANG
    rig.configure(rig.sink(), rig.sink("sick"))
    files = [rig.config.with_name(f"{number}.xml") for number in range(8)]
    for file, raw in zip(files, rain_timeline(), strict=True):
        file.write_bytes(raw)
    process = await Process.start("replay", *files, "-c", rig.config, "--send")
    try:
        await until(lambda: severities(receiver) == STEPS)
    finally:
        await process.kill()
    assert not process.logged("delivery_failed")
