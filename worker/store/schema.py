"""The tables. A released step never changes: a new format appends one."""

from collections.abc import Callable

from worker.plumbing.errors import UsageError
from worker.store import format_1
from worker.store.base import Db

MIGRATIONS: tuple[tuple[str | Callable[[Db], None], ...], ...] = (
    (
        "CREATE TABLE notes (key TEXT PRIMARY KEY, value TEXT NOT NULL) {keyed}",
        """CREATE TABLE records (
            key TEXT PRIMARY KEY, at {real} NOT NULL, value {blob} NOT NULL) {keyed}""",
        "CREATE TABLE receipts (id TEXT PRIMARY KEY, at {real} NOT NULL, issued BIGINT) {keyed}",
        """CREATE TABLE events (
            seq {integer} PRIMARY KEY, id TEXT NOT NULL, at {real} NOT NULL,
            body {blob} NOT NULL)""",
        "CREATE TABLE in_force (key TEXT PRIMARY KEY, seq BIGINT NOT NULL, until BIGINT) {keyed}",
        # `waiting` and `parked` are JSON lists of events.seq, and `seq` is the first of them.
        """CREATE TABLE outbox (
            sink TEXT NOT NULL, seq BIGINT NOT NULL, trace TEXT NOT NULL,
            queued {real} NOT NULL, origin {real} NOT NULL,
            waiting TEXT NOT NULL, parked TEXT NOT NULL DEFAULT '[]',
            attempts INTEGER NOT NULL DEFAULT 0, error TEXT,
            PRIMARY KEY (sink, seq)) {keyed}""",
        """CREATE TABLE quarantine (
            id TEXT PRIMARY KEY, at {real} NOT NULL, source TEXT NOT NULL, reason TEXT NOT NULL,
            size BIGINT NOT NULL, raw {blob} NOT NULL)""",
    ),
    (
        "ALTER TABLE events ADD COLUMN subject TEXT NOT NULL DEFAULT ''",
        "ALTER TABLE events ADD COLUMN is_public INTEGER NOT NULL DEFAULT 1",
        # A JSON list of [events.seq, level, [sink, ...]].
        "ALTER TABLE in_force ADD COLUMN audience TEXT NOT NULL DEFAULT '[]'",
        "ALTER TABLE in_force ADD COLUMN as_of {real} NOT NULL DEFAULT 0",
        "CREATE INDEX receipts_by_issue ON receipts (issued) WHERE issued IS NOT NULL",
        # The sound telegrams that have come by any feed, by what their file's name would show.
        """CREATE TABLE copies (
            key TEXT NOT NULL, telegram TEXT NOT NULL, at {real} NOT NULL,
            PRIMARY KEY (key, telegram)) {keyed}""",
        format_1.name_subjects,
        format_1.note_real_feed,
    ),
)


def format_of(db: Db) -> int:
    """Refuses a format that is newer than this code."""
    version: int = db.execute("SELECT MAX(version) FROM keiho_format")[0][0] or 0
    if version > len(MIGRATIONS):
        raise UsageError(
            f"the state has format {version}, and this keiho knows up to {len(MIGRATIONS)}; "
            "upgrade keiho"
        )
    return version


def is_current(db: Db) -> bool:
    return format_of(db) == len(MIGRATIONS)


def migrate(db: Db, **dialect: str) -> None:
    db.execute("CREATE TABLE IF NOT EXISTS keiho_format (version INTEGER NOT NULL)")
    version = format_of(db)
    for number, statements in enumerate(MIGRATIONS[version:], version + 1):
        for statement in statements:
            if callable(statement):
                statement(db)
            else:
                db.execute(statement.format(**dialect))
        db.execute("INSERT INTO keiho_format VALUES (?)", number)
