"""The store behind a real PgBouncer."""

from contextlib import ExitStack, closing

import pytest

from tests.support.clock import until
from tests.support.servers import PgBouncer
from tests.support.storing import batches, relay
from tests.support.synthetic import rain
from worker.plumbing.errors import StoreUnavailable, UsageError
from worker.store import open_store, postgres_connection


@pytest.fixture
def stack():
    with ExitStack() as opened:
        yield opened


@pytest.fixture
def pooler(postgres, stack):
    return lambda *settings: stack.enter_context(PgBouncer.running(postgres, *settings))


@pytest.fixture
def connect(stack):
    return lambda url: stack.enter_context(closing(open_store(url, "daemon")))


@pytest.mark.parametrize(
    ("mode", "sessions", "rotates"),
    [("transaction", 1, 0), ("transaction", 3, 0), ("transaction", 2, 1), ("statement", 1, 0)],
)
def test_a_pool_that_shares_sessions_is_refused(pooler, postgres, mode, sessions, rotates):
    url = pooler(
        f"pool_mode = {mode}", f"default_pool_size = {sessions}", f"server_round_robin = {rotates}"
    ).url()
    with ExitStack() as others:
        for _ in range(sessions if mode == "transaction" else 0):
            others.enter_context(postgres.connect(url)).execute("BEGIN")
    with pytest.raises(UsageError, match=r"transaction or statement mode.*pool_mode = session"):
        open_store(url)
    assert postgres.sql("SHOW lock_timeout", url) == [("0",)]


async def test_in_session_mode_one_replica_sends_even_if_the_pool_is_full(
    pooler, connect, monkeypatch
):
    monkeypatch.setattr(postgres_connection, "_WAIT_FOR_POOL_SECONDS", 0.2)
    url = pooler("pool_mode = session", "default_pool_size = 2").url()
    first, second = connect(url), connect(url)
    assert [relay(one, rain(0, "03")).result for one in (first, second)] == ["applied", "duplicate"]
    assert (len(batches(first)), batches(second)) == (1, [])
    first.close()
    await until(lambda: batches(second))


def test_what_the_pooler_refuses_is_final_and_has_its_cause(pooler):
    pool = pooler()
    causes = {
        f"{pool.url()}?options=-cwork_mem%3D1MB": "unsupported startup parameter.*ALTER ROLE",
        pool.url("absent"): "no such database: absent",
        pool.url("dangling"): 'database "absent" does not exist',
        pool.url(password="incorrect-horse"): "authentication failed",
        pool.url(user="nobody"): "authentication failed|no such user",
    }
    for url, words in causes.items():
        with pytest.raises(UsageError, match=words):
            open_store(url)


def test_an_option_that_the_server_refuses_is_final(postgres):
    with pytest.raises(UsageError, match=r'"nonesuch".*check `options`'):
        open_store(f"{postgres.url()}?options=-cnonesuch%3D1")


def test_a_refusal_is_final_only_until_the_store_has_worked(pooler, connect):
    pool = pooler()
    with pool.away():
        wrong = connect(pool.url("absent"))
    with pytest.raises(UsageError, match="no such database"):
        batches(wrong)

    store = connect(pool.url())
    pool.settings = "pool_mode = transaction"
    pool.restart()
    for words in ("connection", "transaction or statement mode"):
        with pytest.raises(StoreUnavailable, match=words):
            batches(store)


async def test_the_daemon_exits_when_a_pooler_that_came_late_shares_sessions(rig, pooler):
    pool = pooler("pool_mode = transaction")
    with pool.away():
        state = f'state = "{pool.url()}"'
        process = await rig.spawn(state, rig.dmdata(), rig.sink(), ready="store_unavailable")
    assert await process.wait() == 2
    assert "pool_mode = session" in process.stderr[-1]
