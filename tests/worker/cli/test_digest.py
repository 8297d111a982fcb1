"""keiho digest, beside a daemon and without one."""

import asyncio

import orjson

from tests.support.feeds import NO_WATCHDOG, ago, issue, snapshot
from tests.support.process import keiho
from worker.store import notes


async def digest(rig, *arguments):
    return await asyncio.to_thread(keiho, "digest", "-c", rig.config, *arguments)


async def test_it_shows_and_sends_what_the_daemon_knows(rig, simulator, receiver):
    issue(simulator, snapshot(ago(rig, 2), "43", since=ago(rig, 3)))
    only = 'changes = false\ndigest_at = "06:00"\ndigest_days = "sun"\ndigest_when = "in_force"'
    await rig.start(rig.dmdata(NO_WATCHDOG), rig.sink(), rig.sink("chat", "slack", only))
    await rig.clock.run_until(lambda: rig.daemon.store.read(notes.get, "pulse/snapshot"))

    shown = orjson.loads((await digest(rig, "hook")).stdout)
    assert (shown["doubts"], [event["severity"] for event in shown["data"]]) == ([], ["urgent"])
    before = len(receiver.accepted("/chat"))
    assert "レベル４" in (await digest(rig, "chat")).stdout
    assert len(receiver.accepted("/chat")) == before
    assert (await digest(rig, "chat", "--send")).returncode == 0
    assert "レベル４" in receiver.accepted("/chat")[before].json["text"]


async def test_with_no_state_and_no_secrets_it_says_that_it_cannot_tell(rig):
    rig.configure('[sinks.chat]\ntype = "slack"\nurl = "${NOT_SET}"\nlanguage = "en"')
    shown = await digest(rig, "chat")
    assert (shown.returncode, "cannot tell" in shown.stdout.lower()) == (0, True)
    assert not rig.state.exists()
    assert "NOT_SET" in (await digest(rig, "chat", "--send")).stderr
    assert "did you mean 'chat'" in (await digest(rig, "chta")).stderr
