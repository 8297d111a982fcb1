"""State, history, the outbox and the quarantine, on SQLite or PostgreSQL."""

from importlib import import_module
from typing import Literal

from worker.plumbing.errors import missing_extra
from worker.store.base import Store
from worker.store.sqlite import SqliteStore

# A "daemon" and a "replay" advance the state, and on SQLite do so alone.
Role = Literal["daemon", "replay", "visitor"]


def is_postgres(location: str) -> bool:
    return location.startswith(("postgresql://", "postgres://"))


def require_postgres() -> None:
    try:
        import_module("psycopg")
    except ImportError:
        raise missing_extra("postgres", "state on PostgreSQL") from None


def open_store(location: str, role: Role = "visitor") -> Store:
    if not is_postgres(location):
        return SqliteStore(location, sole=role != "visitor")
    require_postgres()
    from worker.store.postgres import PostgresStore

    return PostgresStore(location)
