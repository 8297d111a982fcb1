"""Telegrams into a store, and a look at what it then holds."""

import sqlite3
from contextlib import closing

import orjson

from tests.support.synthetic import START
from worker.areas.atlas import Atlas
from worker.pipeline.arrival import Arrival
from worker.pipeline.relay import process
from worker.routing.router import Route, Router
from worker.store import open_store, outbox
from worker.store.in_force import bodies

NOW = START.timestamp()
TABLES = ("notes", "records", "receipts", "events", "in_force", "outbox", "quarantine")


def relay(store, raw, now=NOW, sinks=("a",)):
    router = Router([Route(sinks, drills=True)], Atlas(), sinks)
    return process(Arrival(raw, "test", now), store, router, now)


def read(store, job, *arguments, **options):
    with store.session() as db:
        return job(db, *arguments, **options)


def write(store, job, *arguments, **options):
    with store.session(write=True) as db:
        return job(db, *arguments, **options)


def batches(store, sink="a"):
    return read(store, outbox.heads, [outbox.Ask(sink, 1000)])[0].batches


def owed(store, sink="a"):
    return [orjson.loads(event.body) for batch in batches(store, sink) for event in batch.events]


def in_force(store, now=NOW, **options):
    return [orjson.loads(body) for body in read(store, bodies, now, **options)]


def contents(store):
    with store.session() as db:
        return {table: sorted(db.execute(f"SELECT * FROM {table}")) for table in TABLES}


def restored(dump, folder):
    """A store opened on a state that was dumped as SQL."""
    with closing(sqlite3.connect(path := folder / "keiho.db")) as file:
        file.executescript(dump.read_text(encoding="utf-8"))
    return closing(open_store(str(path), "daemon"))
