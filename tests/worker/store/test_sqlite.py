"""One file, on a disk that fills up, among programs that lock it."""

import os
import resource
import sqlite3
from contextlib import closing, contextmanager

import aiohttp
import pytest

from tests.support.clock import until
from tests.support.process import keiho
from tests.support.storing import read, relay
from tests.support.synthetic import rain
from tests.support.timelines import synthetic
from worker.monitor import store_watch
from worker.plumbing.errors import StoreUnavailable, UsageError
from worker.store import open_store, sqlite

HTTP = '[http]\nlisten = "127.0.0.1:0"\n'


async def readiness(url):
    async with aiohttp.request("GET", f"{url}readyz") as response:
        return response.status, (await response.json())["store"]


def pragma(db, name):
    return db.execute(f"PRAGMA {name}")[0][0]


def store_news(receiver):
    details = [event["detail"] for event in receiver.events(type="system")]
    return [detail for detail in details if detail["cause"] == "store"]


@contextmanager
def locked(path, mode="NORMAL"):
    with closing(sqlite3.connect(path, isolation_level=None)) as other:
        other.execute(f"PRAGMA locking_mode = {mode}")
        other.execute("BEGIN EXCLUSIVE")
        yield


@pytest.fixture
def no_waiting_for_locks(monkeypatch):
    monkeypatch.setattr(sqlite, "_BUSY_SECONDS", 0)


async def assert_reported(rig, logs, cause):
    [news] = await rig.clock.run_until(lambda: store_news(rig.receiver), step=1)
    assert (news["state"], cause in news["reason"]) == ("down", True)
    assert rig.clock.monotonic() >= store_watch.NO_STORE_SECONDS
    assert await readiness(rig.daemon.url) == (503, False)
    [entry] = [entry for entry in logs if entry["event"] == "store_unavailable"]
    assert cause in entry["reason"]


async def assert_recovered(rig, changes):
    receiver = rig.receiver
    await rig.clock.run_until(
        lambda: len(receiver.events(type="warning")) >= changes and len(store_news(receiver)) > 1
    )
    assert [news["state"] for news in store_news(receiver)] == ["down", "up"]
    assert await readiness(rig.daemon.url) == (200, True)


def test_the_file_has_a_write_ahead_log_and_full_sync(tmp_path):
    for _ in ("new", "opened again"):
        with closing(open_store(str(tmp_path / "new folder" / "keiho.db"))) as store:
            assert read(store, pragma, "journal_mode") == "wal"
            assert read(store, pragma, "synchronous") == 2


def test_one_daemon_has_the_file_under_any_name_and_visitors_may_look(tmp_path):
    path, link = tmp_path / "keiho.db", tmp_path / "link.db"
    link.symlink_to(path)
    with closing(open_store(str(path), "daemon")):
        for role in ("daemon", "replay"):
            with pytest.raises(UsageError, match="already in use by another keiho"):
                open_store(str(link), role)
        open_store(str(path)).close()
    open_store(str(path), "daemon").close()


@pytest.mark.parametrize("when", ["running", "at start", "before the first start"])
@pytest.mark.usefixtures("no_waiting_for_locks")
async def test_a_locked_file_is_reported_and_loses_nothing(rig, logs, when):
    timeline = synthetic()
    rig.configure(HTTP, rig.dmdata(), rig.sink())
    if when == "running":
        await rig.start()
    elif when == "at start":
        open_store(str(rig.state)).close()

    with locked(rig.state, "NORMAL" if when == "running" else "EXCLUSIVE"):
        if when != "running":
            await rig.start(ready=False)
            await until(lambda: rig.daemon.health.has_live_feed)
        for raw in timeline.telegrams:
            await rig.simulator.publish(raw)
        await assert_reported(rig, logs, "locked")

    await assert_recovered(rig, timeline.count())
    timeline.check(rig.receiver.events(type="warning"))


async def test_a_disk_with_room_for_small_writes_only_is_reported_too(rig, logs):
    store = (await rig.start(HTTP, rig.dmdata(), rig.sink())).store
    await store.read(pragma, f"max_page_count = {await store.read(pragma, 'page_count') + 2}")
    await rig.simulator.publish(rain(0, "43", [(f"14{n:05}", "市") for n in range(100)]))
    await assert_reported(rig, logs, "full")

    await store.read(pragma, "max_page_count = 100000")
    await assert_recovered(rig, 100)


@pytest.mark.skipif(not hasattr(resource, "prlimit"), reason="prlimit is Linux's")
@pytest.mark.parametrize("when", ["running", "at start"])
async def test_the_real_process_loses_nothing_to_a_full_disk(rig, receiver, when):
    def limit(pid, size):
        resource.prlimit(pid, resource.RLIMIT_FSIZE, (size, resource.RLIM_INFINITY))

    timeline = synthetic()
    # Python would cache its bytecode cut short.
    environment = os.environ | {"PYTHONDONTWRITEBYTECODE": "1"}
    process = await rig.spawn(HTTP, rig.dmdata(), rig.sink(), ready=None, env=environment)
    if when == "running":
        await process.log("feed_up")
    limit(process.child.pid, 0)
    url = (await process.log("started"))["http"]
    await process.log("feed_up")
    for raw in timeline.telegrams:
        await rig.simulator.publish(raw)

    assert "the disk may be full" in (await process.log("store_unavailable"))["reason"]
    assert await readiness(url) == (503, False)
    assert receiver.posts == []

    limit(process.child.pid, resource.RLIM_INFINITY)
    await process.log("store_recovered")
    await until(lambda: len(receiver.events()) >= timeline.count())
    assert await readiness(url) == (200, True)
    assert await process.stop() == 0
    timeline.check(receiver.events())


def _text(path):
    path.write_text("state = 'this is a config'\n" * 50)


def _foreign(path):
    with closing(sqlite3.connect(path)) as other:
        other.execute("CREATE TABLE recipes (name)")


def _cut_short(path):
    open_store(str(path)).close()
    os.truncate(path, 5000)


@pytest.mark.parametrize(
    ("make", "words"),
    [(_text, "not a database"), (_foreign, "another program's"), (_cut_short, "malformed")],
)
def test_a_file_that_is_no_state_is_named_and_left_as_it_is(tmp_path, make, words):
    make(path := tmp_path / "keiho.db")
    before = path.read_bytes()
    for _ in ("first", "not mistaken for a second daemon"):
        with pytest.raises(UsageError, match=f"{path}.*{words}"):
            open_store(str(path), "daemon")
    assert path.read_bytes() == before


def test_a_folder_is_no_state(tmp_path):
    with pytest.raises(UsageError, match=f"cannot open {tmp_path}"):
        open_store(str(tmp_path))


def test_damage_deep_in_the_file_holds_the_telegram_and_says_what_to_do(tmp_path):
    path = tmp_path / "keiho.db"
    with closing(open_store(str(path))) as store:
        relay(store, rain(0, "03"))
        sql = "SELECT rootpage FROM sqlite_master WHERE name = 'events'"
        offset = (read(store, lambda db: db.execute(sql))[0][0] - 1) * read(
            store, pragma, "page_size"
        )
    with path.open("r+b") as file:
        file.seek(offset)
        file.write(b"\xff" * 512)

    with closing(open_store(str(path))) as store, pytest.raises(StoreUnavailable, match="restore"):
        relay(store, rain(2, "43"))
    done = keiho("status", "--state", path)
    assert (done.returncode, done.stderr.count("\n")) == (1, 1)
    assert "malformed" in done.stderr


@pytest.mark.usefixtures("no_waiting_for_locks")
async def test_news_of_the_store_is_tried_until_a_sink_takes_it(rig):
    rig.receiver.answers["/hook"].append(503)
    await rig.start()
    with locked(rig.state):
        [news] = await rig.clock.run_until(lambda: store_news(rig.receiver), step=1)
    assert news["state"] == "down"
    assert [post.status for post in rig.receiver.posts[:2]] == [503, 200]
