"""What only a shared database does: locks, notifications, timeouts and logins."""

import asyncio
import random
import subprocess
import sys
import time
from contextlib import ExitStack, closing

import pytest

from tests.support.clock import until
from tests.support.process import json_lines, keiho
from tests.support.servers import PASSWORD, frozen
from tests.support.storing import batches, in_force, owed, read, relay, write
from tests.support.synthetic import heading, rain, rain_timeline
from worker.pipeline import stamps
from worker.plumbing.errors import StoreUnavailable, UsageError
from worker.simulator import compose
from worker.simulator.compose import Kind
from worker.store import notes, open_store, postgres_connection


@pytest.fixture
def location(postgres):
    return postgres.new_state()


@pytest.fixture
def connect(location):
    with ExitStack() as stack:
        yield lambda url=location: stack.enter_context(closing(open_store(url, "daemon")))


def try_lock(store, sink="a"):
    return read(store, lambda db: db.try_lock(sink))


def backend_of(store):
    return read(store, lambda db: db.execute("SELECT pg_backend_pid()"))[0][0]


async def test_replicas_that_start_and_read_together_apply_each_telegram_once(connect, location):
    def replica():
        store = connect(f"{location}%20-cdefault_transaction_isolation%3Dserializable")
        return [relay(store, raw).result for raw in rain_timeline()]

    results = await asyncio.gather(*(asyncio.to_thread(replica) for _ in range(4)))
    assert [sorted(step) for step in zip(*results, strict=True)] == [
        ["applied", *["duplicate"] * 3]
    ] * 8
    assert len(owed(connect())) == 8


async def test_one_replica_sends_for_a_sink_until_it_lets_go_or_ends(connect, postgres):
    first, second = connect(), connect()
    relay(first, rain(0, "03"))
    assert (len(batches(first)), batches(second)) == (1, [])
    assert try_lock(second, "b")
    assert try_lock(connect(postgres.new_state())), "another installation has locks of its own"

    read(first, lambda db: db.release("a"))
    assert (len(batches(second)), batches(first)) == (1, [])
    second.close()
    await until(lambda: batches(first))


def test_a_replica_whose_session_was_ended_has_lost_its_sinks(connect, postgres):
    first, second = connect(), connect()
    relay(first, rain(0, "03"))
    assert try_lock(first)
    postgres.sql(f"SELECT pg_terminate_backend({backend_of(first)}, 30000)")
    assert try_lock(second)
    with pytest.raises(StoreUnavailable):
        batches(first)
    assert batches(first) == []


async def test_a_commit_wakes_the_other_replicas(connect):
    news, writer, minutes = asyncio.Event(), connect(), iter(range(10_000))
    listening = asyncio.create_task(connect().listen(news.set))

    def change_something():
        minute = next(minutes)
        relay(writer, rain(minute, "03" if minute % 2 else "10"))

    await until(news.is_set, change_something)
    listening.cancel()


def test_a_nationwide_snapshot_that_is_slow_to_track_is_not_taken_for_a_freeze(
    connect, monkeypatch
):
    def slowly(*arguments, track=stamps.track):
        changes = track(*arguments)
        until_then = time.monotonic() + postgres_connection.SILENCE_MS / 1000 + 0.5
        while time.monotonic() < until_then:
            pass
        return changes

    monkeypatch.setattr(stamps, "track", slowly)
    kinds = [Kind(code, "継続") for code in ("10", "14", "15")]
    cities = {(f"{n % 47 + 1:02}{n:05}", "市"): kinds for n in range(1800)}
    store = connect()
    assert len(relay(store, compose.warning("VPWS50", heading(0), cities)).events) == 5400
    assert len(in_force(store)) == 5400


FREEZE_AMID_A_WRITE = """
import os, signal, sys
from worker.store import ledger, open_store, postgres_connection

def ids():
    yield from map(str, range(5000))
    print(flush=True)
    os.kill(os.getpid(), signal.SIGSTOP)

postgres_connection.SILENCE_MS = 1000
with open_store(sys.argv[1], "replay").session(write=True) as db:
    ledger.add_receipts(db, ids(), 0)
"""


def test_a_process_frozen_amid_a_write_does_not_hold_up_the_others(connect, location):
    command = [sys.executable, "-c", FREEZE_AMID_A_WRITE, location]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as child:
        try:
            assert child.stdout.readline()
            assert write(connect(), lambda db: db.execute("SELECT * FROM receipts")) == []
        finally:
            child.kill()


def test_a_locked_table_is_reported_and_costs_no_claim(connect, postgres, location, monkeypatch):
    other = connect()
    monkeypatch.setattr(postgres_connection, "LOCK_WAIT_MS", 50)
    store = connect()
    assert try_lock(store)
    with postgres.connect(location) as admin, admin.transaction():
        admin.execute("LOCK events")
        with pytest.raises(StoreUnavailable, match="locked by another session"):
            relay(store, rain(0, "03"))
    assert not try_lock(other)
    assert (relay(store, rain(0, "03")).result, store.failure) == ("applied", None)


def test_a_server_that_hangs_counts_as_away(connect, monkeypatch):
    store = connect()
    with frozen(backend_of(store)), monkeypatch.context() as patch:
        patch.setattr(postgres_connection, "ANSWER_SECONDS", 0.2)
        with pytest.raises(StoreUnavailable, match="no answer"):
            relay(store, rain(0, "03"))
    assert relay(store, rain(0, "03")).result == "applied"


def test_a_key_too_long_to_index_is_not_retried_for_ever(store):
    name = random.Random(1).randbytes(4000).hex()
    raw = compose.warning("VPWW55", heading(0), {("1410011", "市"): [Kind("99", name=name)]})
    assert relay(store, raw).result in ("applied", "unreadable")
    assert store.failure is None


def test_a_running_replica_stops_writing_once_a_newer_one_has_migrated(store, postgres, location):
    postgres.sql("INSERT INTO keiho_format VALUES (99)", location)
    with pytest.raises(UsageError, match="upgrade keiho"):
        write(store, notes.put, "key", 1)


def test_commits_are_durable_whatever_the_servers_default(connect, location):
    store = connect(f"{location}%20-csynchronous_commit%3Doff")
    assert read(store, lambda db: db.execute("SHOW synchronous_commit")) == [("on",)]


def test_another_programs_tables_are_left_alone(postgres, location):
    postgres.sql("CREATE TABLE events (name TEXT)", location)
    with pytest.raises(UsageError, match=r'"events" already exists.*empty database or schema'):
        open_store(location)
    assert postgres.sql("SELECT to_regclass('notes')", location) == [(None,)]


def test_a_user_who_may_not_create_tables_is_told(postgres):
    postgres.sql(
        f"CREATE ROLE guest LOGIN PASSWORD '{PASSWORD}'; REVOKE CREATE ON SCHEMA public FROM PUBLIC"
    )
    with pytest.raises(UsageError, match=r"permission denied.*that its user owns"):
        open_store(postgres.url(user="guest"))


def test_a_database_that_cannot_hold_japanese_is_refused(postgres):
    postgres.sql("CREATE DATABASE latin TEMPLATE template0 ENCODING LATIN1")
    with pytest.raises(UsageError, match="LATIN1; create it with UTF8"):
        open_store(postgres.url("latin"))


@pytest.mark.parametrize("password", ["top@secret", "top/secret", "top%secret", "top secret%"])
def test_a_password_that_breaks_the_url_is_explained_and_not_quoted(postgres, password):
    with pytest.raises(UsageError, match="write @ as %40") as refusal:
        open_store(postgres.url(password=password))
    assert "secret" not in str(refusal.value)


@pytest.mark.parametrize(
    ("login", "words"),
    [
        ({"password": "incorrect-horse"}, "password authentication failed"),
        ({"database": "absent"}, 'database "absent" does not exist'),
    ],
)
def test_a_refused_login_ends_the_daemon_with_the_cause_and_no_password(
    rig, postgres, login, words
):
    config = rig.configure(f'state = "{postgres.url(**login)}"', rig.dmdata(), rig.sink())
    done = keiho("run", "-c", config)
    assert (done.returncode, done.stderr.count("\n")) == (2, 1)
    assert words in done.stderr
    assert "horse" not in done.stderr


def test_replay_status_and_outbox_work_on_postgres(store, location):
    relay(store, rain(0, "03"))

    replayed = keiho("replay", "-", "--state", location, input=rain(2, "43"))
    [event] = json_lines(replayed.stdout)
    assert (replayed.returncode, event["change"], event["previous"]) == (0, "upgraded", "warning")
    assert json_lines(keiho("status", "--json", "--state", location).stdout) == [event]
    [entry] = json_lines(keiho("outbox", "--json", "--state", location).stdout)
    assert (entry["sink"], entry["waiting"]) == ("a", 1)
