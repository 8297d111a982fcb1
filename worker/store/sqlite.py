"""The default store: one SQLite file, for one daemon."""

import fcntl
import sqlite3
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO

from worker.plumbing.errors import StoreUnavailable, UsageError
from worker.store.base import Db, Row, Store
from worker.store.schema import is_current, migrate

MEMORY = ":memory:"
_BUSY_SECONDS = 1
_PASSING = (sqlite3.SQLITE_BUSY, sqlite3.SQLITE_FULL, sqlite3.SQLITE_IOERR)
_DAMAGED = (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB)
_HINTS = {
    sqlite3.SQLITE_BUSY: "another program is writing to the state",
    sqlite3.SQLITE_IOERR: "the disk may be full",
    **dict.fromkeys(_DAMAGED, "stop keiho, and restore the state or move it away"),
}


class _Connection:
    def __init__(self, path: str) -> None:
        self.raw = sqlite3.connect(
            path, timeout=_BUSY_SECONDS, isolation_level=None, check_same_thread=False
        )

    def execute(self, sql: str, *parameters: object) -> list[Row]:
        return self.raw.execute(sql, parameters).fetchall()

    def execute_many(self, sql: str, rows: Iterable[Row]) -> None:
        self.raw.executemany(sql, rows)

    # The lock file leaves this process alone with the outbox, so there is nobody to agree with.
    def try_lock(self, name: str) -> bool:
        return True

    def release(self, name: str) -> None:
        return

    def announce(self) -> None:
        return


class SqliteStore(Store):
    def __init__(self, path: str, *, sole: bool) -> None:
        """A file that is locked or on a full disk opens all the same, and is tried at each use."""
        super().__init__()
        self._path, self._is_prepared = path, False
        self._guard: IO[str] | None = None
        self._real_path, self._inodes = Path(path).resolve(), dict[Path, int | None]()
        try:
            if path != MEMORY:
                Path(path).parent.mkdir(parents=True, exist_ok=True)
            self._db = _Connection(path)
            self._guard = _lock_out_others(path) if sole and path != MEMORY else None
        except (OSError, sqlite3.Error) as error:
            raise _cannot_open(path, error) from None
        self._try_out()

    def _prepare(self) -> None:
        tables = {name for (name,) in self._db.execute("SELECT name FROM sqlite_master")}
        if tables and "keiho_format" not in tables:
            raise UsageError(f"state: {self._path} is another program's database; name a new file")
        self._db.execute("PRAGMA journal_mode = WAL")
        self._db.execute("PRAGMA synchronous = FULL")
        self._db.execute("PRAGMA journal_size_limit = 16777216")
        if not tables or not is_current(self._db):
            with self._transaction("BEGIN IMMEDIATE"):
                migrate(
                    self._db, integer="INTEGER", real="REAL", blob="BLOB", keyed="WITHOUT ROWID"
                )
        self._is_prepared = True

    @contextmanager
    def _transaction(self, begin: str) -> Iterator[None]:
        try:
            self._db.execute(begin)
            yield
            self._db.execute("COMMIT")
        finally:
            if self._db.raw.in_transaction:
                with suppress(sqlite3.Error):
                    self._db.execute("ROLLBACK")

    @contextmanager
    def _session(self, *, write: bool) -> Iterator[Db]:
        try:
            if not self._is_prepared:
                self._prepare()
            with self._transaction("BEGIN IMMEDIATE" if write else "BEGIN"):
                yield self._db
            if write and self._path != MEMORY:
                self._check_files()
        except (sqlite3.DataError, sqlite3.IntegrityError, sqlite3.ProgrammingError):
            raise  # The same statement would fail again, and hold up all that is behind it.
        except sqlite3.DatabaseError as error:
            code = getattr(error, "sqlite_errorcode", 0) & 0xFF
            if not self._is_prepared and code not in _PASSING:
                raise _cannot_open(self._path, error) from None
            hint = _HINTS.get(code)
            reason = f"{error}; {hint}" if hint else str(error)
            if code in _DAMAGED:
                self._damage = reason
            raise StoreUnavailable(reason) from None

    def _check_files(self) -> None:
        """SQLite goes on writing to a deleted file. Alerts still flow, but nothing is kept."""
        for path in (self._real_path, Path(f"{self._real_path}-wal")):
            inode = None
            with suppress(OSError):
                inode = path.stat().st_ino
            if inode != self._inodes.setdefault(path, inode):
                self._damage = f"{path} was deleted or replaced, so nothing is kept; restart keiho"

    def _disconnect(self) -> None:
        self._db.raw.close()
        if self._guard:
            self._guard.close()


def _cannot_open(path: str, error: Exception) -> UsageError:
    return UsageError(
        f"state: cannot open {path}: {getattr(error, 'strerror', error)}; "
        "name a keiho database, or a new file in a writable folder"
    )


def _lock_out_others(path: str) -> IO[str]:
    """The kernel drops this lock with the process, so a crash leaves nothing to clean up."""
    guard = Path(f"{Path(path).resolve()}.lock").open("w")  # noqa: SIM115
    try:
        fcntl.flock(guard, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        guard.close()
        raise UsageError(
            f"state: {path} is already in use by another keiho; stop that one, name another "
            "file, or use PostgreSQL for replicas"
        ) from None
    return guard
