"""keiho quarantine"""

import sys
import time
from argparse import Namespace
from collections.abc import Sequence
from contextlib import closing

from handlers.events import encode
from worker.cli.locating import stored_config
from worker.cli.printing import print_lines, print_rows
from worker.config.model import Config
from worker.config.routes import build_router
from worker.pipeline.arrival import Arrival, log_outcome
from worker.pipeline.files import documents_from
from worker.pipeline.relay import process
from worker.plumbing.clock import moment
from worker.plumbing.errors import UsageError
from worker.store import open_store, quarantine
from worker.store.base import Store


def run(arguments: Namespace) -> int:
    config = stored_config(arguments)
    # With no routes a retry queues nothing, so it must not take news from under a daemon.
    is_blind = arguments.action == "retry" and config.path is None
    with closing(open_store(config.state, "replay" if is_blind else "visitor")) as store:
        with store.session() as db:
            entries = [one for one in quarantine.entries(db) if arguments.id in (None, one.id)]
            if (arguments.id and not entries) or (arguments.action == "show" and not arguments.id):
                raise UsageError("give the ID of an item that `keiho quarantine` lists")
            raw = quarantine.raw_of(db, arguments.id) if arguments.action == "show" else None
        if raw is not None:
            sys.stdout.buffer.write(raw)
            return 0
        if arguments.action == "retry":
            return _read_again(config, store, entries)
    rows = [{**entry._asdict(), "at": moment(entry.at).isoformat()} for entry in entries]
    return print_rows(arguments, rows, "the quarantine is empty")


def _read_again(config: Config, store: Store, entries: Sequence[quarantine.Entry]) -> int:
    router, failed = build_router(config, config.area_table.load()), False
    for entry in entries:
        with store.session() as db:
            raw = quarantine.raw_of(db, entry.id) or b""
        is_read = True
        for document in documents_from(entry.source, raw):
            arrival = Arrival(document.raw, entry.source, entry.at, refusal=document.error)
            outcome = process(arrival, store, router, time.time())
            log_outcome(arrival, outcome)
            print_lines(map(encode, outcome.events))
            is_read &= not outcome.failed
        failed |= not is_read
        if is_read:
            with store.session(write=True) as db:
                quarantine.remove(db, entry.id)
    return int(failed)
