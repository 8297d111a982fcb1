"""The store that replicas share. PostgreSQL's advisory locks do all the coordinating."""

import asyncio
import re
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from typing import Any

import psycopg
from psycopg import errors
from psycopg.conninfo import conninfo_to_dict

from worker.plumbing.errors import StoreUnavailable, UsageError
from worker.plumbing.redaction import hide, scrub
from worker.store.base import Db, Store
from worker.store.postgres_connection import CHANNEL, Connection
from worker.store.schema import format_of, is_current, migrate

# The first with idle_session_timeout.
_OLDEST_VERSION = 14
_DEFAULTS = {
    "application_name": "keiho",
    "target_session_attrs": "read-write",
    "connect_timeout": 3,
    "tcp_user_timeout": 4000,
    "keepalives_idle": 2,
    "keepalives_interval": 1,
}
# A refused login has no SQLSTATE. In another language it counts as an outage, and is logged.
_REFUSALS = {
    "authentication failed|no password supplied|does not exist|pg_hba.conf"
    "|no such (database|user)|permission denied for database": (
        "check the user, password and database"
    ),
    "unsupported startup parameter": (
        "the pooler refuses it, so take it out of the URL; "
        "for a schema, use ALTER ROLE … SET search_path"
    ),
    "unrecognized configuration parameter|invalid value for parameter|invalid command-line": (
        "check `options` in the URL"
    ),
}
_SHARED_SESSION = (
    "the pooler is in transaction or statement mode, where replicas would send alerts twice; "
    "set pool_mode = session for this database, or connect to PostgreSQL directly"
)
# The same statement would fail again, and hold up all that is behind it.
_BAD_STATEMENT = (psycopg.DataError, psycopg.IntegrityError, errors.ProgramLimitExceeded)


class _Refused(psycopg.OperationalError):
    """The set-up is wrong, and waiting will not mend it. The message has the fix."""


def _options(url: str) -> dict[str, Any]:
    try:
        given = {key: str(value) for key, value in conninfo_to_dict(url).items()}
    except (psycopg.Error, ValueError):
        given = None
    # A bare @ or / in a password moves part of it into another field, which errors would quote.
    if (
        given is None
        or "@" in given.get("host", "")[1:] + given.get("dbname", "")
        or not re.fullmatch(r"[\d,]*", given.get("port", ""))
    ):
        raise UsageError(
            "state: not a URL like postgresql://user:password@host:5432/database; "
            "in a password, write @ as %40, / as %2F and % as %25"
        )
    hide(given.get("password", ""))
    return _DEFAULTS | given | {"client_encoding": "UTF8"}


def _reason(error: psycopg.Error) -> str:
    if isinstance(error, errors.LockNotAvailable):
        return "the database is locked by another session"
    return scrub(" ".join(str(error).partition("\n")[0].split()))


def _refusal_in(error: psycopg.Error) -> _Refused | None:
    """With several addresses, each that was tried has a line."""
    for line in str(error).splitlines():
        for words, fix in _REFUSALS.items():
            if re.search(words, line):
                return _Refused(f"{line}; {fix}")
    return None


def _prepare(db: Connection) -> None:
    # First, as what set_up sets would stay on a shared session, and reach other programs.
    if not db.has_own_session():
        raise _Refused(_SHARED_SESSION)
    if (version := db.info.server_version // 10000) < _OLDEST_VERSION:
        raise UsageError(f"state: PostgreSQL {version} is too old; use {_OLDEST_VERSION} or later")
    if (encoding := db.info.parameter_status("server_encoding")) not in ("UTF8", "SQL_ASCII"):
        raise UsageError(f"state: the database's encoding is {encoding}; create it with UTF8")
    db.set_up()
    if db.execute("SELECT to_regclass('keiho_format')")[0][0] and is_current(db):
        return
    try:
        with db.transaction():
            migrate(db, integer="BIGINT", real="DOUBLE PRECISION", blob="BYTEA", keyed="")
    except psycopg.ProgrammingError as error:
        raise UsageError(
            f"state: cannot create the tables: {_reason(error)}; "
            "give keiho an empty database or schema that its user owns"
        ) from None


class PostgresStore(Store):
    is_shared = True

    def __init__(self, url: str) -> None:
        """A database that is away opens all the same, and is tried at each use."""
        super().__init__()
        self._options = _options(url)
        self._db: Connection | None = None
        self._has_worked = False
        self._try_out()

    def _connect(self) -> Connection:
        try:
            with ExitStack() as on_failure:
                db = on_failure.enter_context(closing(Connection(self._options)))
                _prepare(db)
                on_failure.pop_all()
        except psycopg.OperationalError as error:
            refusal = error if isinstance(error, _Refused) else _refusal_in(error)
            # Once the set-up has worked, a refusal may pass, and the backlog is worth keeping.
            if refusal and not self._has_worked:
                raise UsageError(f"state: {_reason(refusal)}") from None
            raise refusal or error from None
        self._has_worked = True
        return db

    @contextmanager
    def _session(self, *, write: bool) -> Iterator[Db]:
        try:
            self._db = db = self._db or self._connect()
            if write:
                with db.transaction():
                    format_of(db)  # In a rolling update, a newer replica may have migrated it.
                    yield db
            else:
                yield db
        except _BAD_STATEMENT:
            raise
        except psycopg.Error as error:
            if not isinstance(error, errors.LockNotAvailable):
                self._disconnect()
            raise StoreUnavailable(_reason(error)) from None

    def _disconnect(self) -> None:
        if self._db:
            self._db.close()
            self._db = None

    async def listen(self, on_news: Callable[[], None]) -> None:
        while True:
            # The outbox is also polled, so a lost notification costs a second and nothing else.
            with suppress(psycopg.Error):
                connection = await psycopg.AsyncConnection.connect(autocommit=True, **self._options)
                async with connection:
                    await connection.execute(f"LISTEN {CHANNEL}")
                    async for _ in connection.notifies():
                        on_news()
            await asyncio.sleep(1)
