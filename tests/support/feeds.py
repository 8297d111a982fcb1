"""What the tests of a running daemon have in common."""

import sqlite3
from contextlib import closing, contextmanager

from handlers import read
from tests.support.clock import until
from tests.support.synthetic import EAST, NORTH, heading, minute
from worker.simulator import compose
from worker.simulator.compose import Kind

# The simulator pings in real time, so a test that lets minutes pass puts the watchdog off.
NO_WATCHDOG = "silence_seconds = 80000"
STEPS = ["advisory", "warning", "urgent", "emergency", "urgent", "warning", "advisory", "none"]
YOKOHAMA_ONLY = '[[routes]]\nsinks = ["hook"]\nareas = ["横浜市"]\n'
MORIOKA = ("0320100", "盛岡市")
IWATE = {"region": "岩手県", "office": "盛岡模擬気象台"}


def snapshot(number, code=None, since=0):
    """A VPWS50 at a given minute, with what has been in force since another."""
    held = [Kind(code, "継続", at=minute(since))] if code else minute(since)
    return compose.warning("VPWS50", heading(number), {NORTH: held})


def ranks(number, rank="高", code="VPFD61", area=EAST, **fields):
    periods = {area: {"大雨": [rank, rank]}}
    return compose.possibility(code, heading(number, **fields), minute(600), periods)


def bulletin(number):
    return compose.bulletin(heading(number, event_id=f"JPTF{number}"), "線状降水帯発生", [EAST])


def logged(logs, event):
    return [entry for entry in logs if entry["event"] == event]


def calls(simulator, name):
    return [argument for call, argument in simulator.dmdata.calls if call == name]


def severities(receiver, path="/hook"):
    return [event["severity"] for event in receiver.events(path, "warning")]


def alarms(receiver, cause=None):
    details = [event["detail"] for event in receiver.events(type="system")]
    return [(one["cause"], one["state"]) for one in details if cause in (None, one["cause"])]


async def pass_time(clock, seconds, step=1):
    end = clock.monotonic() + seconds
    await clock.run_until(lambda: clock.monotonic() >= end, step)


async def delivered(rig):
    """Wait until whatever has been taken in has also been sent."""
    await until(lambda: not rig.daemon.intake.queued)
    await rig.daemon.drain()


async def reconnect(rig, logs, missed=()):
    """Drop the socket, issue telegrams behind its back, and let only the retry's wait pass."""
    downs, ups = len(logged(logs, "feed_down")), len(logged(logs, "feed_up"))
    rig.simulator.dmdata.drop_all()
    await until(lambda: len(logged(logs, "feed_down")) > downs)
    published = [rig.simulator.archive.add(raw) for raw in missed]
    rig.clock.advance(logged(logs, "feed_down")[-1]["retry_in"] + 0.05)
    await until(lambda: len(logged(logs, "feed_up")) > ups)
    return published


@contextmanager
def locked(path):
    """Hold the database's write lock, as another program might."""
    with closing(sqlite3.connect(path, timeout=30, isolation_level=None)) as other:
        other.execute("BEGIN IMMEDIATE")
        yield


def ago(rig, minutes):
    """The number of the synthetic minute that was so long ago, by the feeds' own clock."""
    return int((rig.simulator.clock.now() - minute(0).timestamp()) // 60) - minutes


def issue(simulator, *telegrams):
    """List telegrams, as of when they were sent, without sending them over a socket."""
    return [simulator.archive.add(raw, read(raw).telegram.sent_at) for raw in telegrams]


def files(simulator):
    return [path for path, _ in simulator.jma.requests if path[0].isdigit()]
