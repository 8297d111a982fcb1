"""One PostgreSQL session, which neither side lets hang.

The server ends a session that holds a lock and falls silent. That is how the others get past a
replica that froze, or lost its network, without closing its connection.
"""

import threading
import time
from collections.abc import Generator, Iterable, Iterator
from contextlib import closing, contextmanager, suppress
from typing import Any, TypeVar

import psycopg
from psycopg.pq import TransactionStatus

from worker.store.base import Row

T = TypeVar("T")

CHANNEL = "keiho"
SILENCE_MS = 3500
# Above the silence allowed, so that a frozen writer is ended before anyone gives up on it.
LOCK_WAIT_MS = 6000
ANSWER_SECONDS = 15.0
# A transaction that has computed for this long is stuck, and is left for the server to end.
_LONGEST_TRANSACTION_SECONDS = 120
_WAIT_FOR_POOL_SECONDS = 1.0
_CHUNK_CHARACTERS = 128 * 1024
_SLOWEST_BYTES_PER_MS = 250
# Installations in different schemas of one database must not share locks.
_LOCK_KEY = "hashtextextended(current_schema() || ?::text, 0)"


class _Impatient(psycopg.Connection[Row]):
    """Gives up on a server that is connected but does not answer, as when its disk hangs."""

    patience: float | None = None

    def wait(self, gen: Generator[Any, Any, T], *args: Any, **kwargs: Any) -> T:
        return super().wait(_while_answered(gen, self.patience or ANSWER_SECONDS), *args, **kwargs)


def _while_answered(steps: Generator[Any, Any, T], seconds: float) -> Generator[Any, Any, T]:
    try:
        awaited, heard = next(steps), time.monotonic()
        while True:
            if ready := (yield awaited):
                heard = time.monotonic()
            elif time.monotonic() - heard > seconds:
                raise psycopg.OperationalError(f"no answer for {seconds:g} s")
            awaited = steps.send(ready)
    except StopIteration as end:
        result: T = end.value
        return result


def _escape(value: object) -> object:
    """PostgreSQL's text cannot hold NUL, so it is spelled with a noncharacter."""
    if isinstance(value, str):
        return value.replace("\uffff", "\uffff1").replace("\0", "\uffff0")
    return value


def _unescape(value: object) -> object:
    if isinstance(value, str):
        return value.replace("\uffff0", "\0").replace("\uffff1", "\uffff")
    return value


def _backend_of(connection: _Impatient) -> int:
    """The server process that answers this time."""
    pid: int = psycopg.ClientCursor(connection).execute("SELECT pg_backend_pid()").fetchall()[0][0]
    return pid


class Connection:
    def __init__(self, options: dict[str, Any]) -> None:
        self._options = options
        self._raw = _Impatient.connect(autocommit=True, **options)
        # Each request is one whole message. Midway through a pipeline or a prepared statement
        # no idle timeout runs, and a replica that froze there would keep its locks for good.
        self._cursor = psycopg.ClientCursor(self._raw)
        self._locked: set[str] = set()
        self._in_use, self._closed = threading.Lock(), threading.Event()
        self._began = 0.0
        self.info = self._raw.info

    def has_own_session(self) -> bool:
        """False behind a pooler that lends a session for one transaction or statement at a time.

        No pooler tells its mode, so two clients ask in turns who answers them. A pool that reuses
        its latest session gives both the same, and one that rotates gives each several.
        """
        own, others = {_backend_of(self._raw)}, set()
        if own == {self.info.backend_pid}:  # A pooler makes up the pid that it gives at login.
            return True
        # A pool of whole sessions may have none left for the second client, which is no fault.
        with (
            suppress(psycopg.OperationalError),
            closing(_Impatient.connect(autocommit=True, **self._options)) as other,
        ):
            other.patience = _WAIT_FOR_POOL_SECONDS
            for _ in range(5):
                others |= {_backend_of(other), _backend_of(other)}
                own |= {_backend_of(self._raw), _backend_of(self._raw)}
        own.add(_backend_of(self._raw))
        return len(own) == 1 and len(others) <= 1 and own != others

    def set_up(self) -> None:
        self.execute(
            f"""SET idle_in_transaction_session_timeout = {SILENCE_MS};
            SET tcp_user_timeout = {SILENCE_MS}; SET lock_timeout = {LOCK_WAIT_MS};
            SELECT set_config('synchronous_commit', 'on', false)
            WHERE current_setting('synchronous_commit') = 'off'"""
        )
        threading.Thread(target=self._show_life, name="postgres pulse", daemon=True).start()

    def _show_life(self) -> None:
        """Tracking a snapshot on a loaded machine is slow, and must not pass for being frozen."""
        while not self._closed.wait(SILENCE_MS / 5000):
            with self._in_use, suppress(psycopg.Error):
                is_open = self.info.transaction_status == TransactionStatus.INTRANS
                if is_open and time.monotonic() - self._began < _LONGEST_TRANSACTION_SECONDS:
                    self._cursor.execute("SELECT")

    @contextmanager
    def transaction(self) -> Iterator[None]:
        """One writer at a time: a telegram is applied once, and events commit in seq order."""
        self._began = time.monotonic()
        try:
            # At a stricter level the snapshot would date from before the wait for the lock.
            self.execute(
                f"BEGIN ISOLATION LEVEL READ COMMITTED; SELECT pg_advisory_xact_lock({_LOCK_KEY})",
                "/write",
            )
            yield
            self.execute("COMMIT")
        except BaseException:
            if self.info.transaction_status in (
                TransactionStatus.INTRANS,
                TransactionStatus.INERROR,
            ):
                self.execute("ROLLBACK")
            raise

    def _fill(self, sql: str, parameters: Row) -> str:
        return self._cursor.mogrify(sql.replace("?", "%s"), [*map(_escape, parameters)])

    def _send(self, statements: str) -> list[Row]:
        with self._in_use:
            if len(statements) > 2 * _CHUNK_CHARACTERS:  # The upload itself counts as silence.
                allowed = SILENCE_MS + len(statements) // _SLOWEST_BYTES_PER_MS
                self._cursor.execute(f"SET LOCAL idle_in_transaction_session_timeout = {allowed}")
            self._cursor.execute(statements)
            return self._cursor.fetchall() if self._cursor.description else []

    def execute(self, sql: str, *parameters: object) -> list[Row]:
        return [tuple(map(_unescape, row)) for row in self._send(self._fill(sql, parameters))]

    def execute_many(self, sql: str, rows: Iterable[Row]) -> None:
        chunk = ""
        for row in rows:
            chunk += f"{self._fill(sql, row)};"
            if len(chunk) > _CHUNK_CHARACTERS:
                self._send(chunk)
                chunk = ""
        if chunk:
            self._send(chunk)

    def try_lock(self, name: str) -> bool:
        # Whoever sends also polls the outbox twice a second, so silence means that it is gone.
        lock = f"""SELECT pg_try_advisory_lock({_LOCK_KEY}),
            set_config('idle_session_timeout', '{SILENCE_MS}', false)"""
        if name not in self._locked and self.execute(lock, f"/claim/{name}")[0][0]:
            self._locked.add(name)
        return name in self._locked

    def release(self, name: str) -> None:
        if name in self._locked:
            self._locked.remove(name)
            self.execute(f"SELECT pg_advisory_unlock({_LOCK_KEY})", f"/claim/{name}")

    def announce(self) -> None:
        self.execute(f"NOTIFY {CHANNEL}")

    def close(self) -> None:
        self._closed.set()
        with self._in_use:
            self._raw.close()
