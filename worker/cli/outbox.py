"""keiho outbox"""

import time
from argparse import Namespace
from contextlib import closing, suppress
from dataclasses import replace

from worker.cli.locating import stored_config
from worker.cli.printing import print_rows
from worker.config.binding import suggest
from worker.config.loading import load
from worker.config.model import Config
from worker.config.routes import build_router
from worker.plumbing.clock import moment
from worker.plumbing.errors import UsageError
from worker.store import is_postgres, notes, open_store, outbox


def run(arguments: Namespace) -> int:
    config, is_retry = stored_config(arguments), arguments.action == "retry"
    with closing(open_store(config.state)) as store, store.session(write=is_retry) as db:
        known = sorted({*config.sinks, *outbox.backlogs(db)})
        if arguments.sink and known and arguments.sink not in known:
            raise UsageError(
                f"there is no sink {arguments.sink!r}; {suggest(arguments.sink, known)}"
            )
        if is_retry:
            notes.put(db, outbox.RETRY_NOTE, time.time())
        entries = [entry for entry in outbox.entries(db) if arguments.sink in (None, entry.sink)]
    if is_retry:
        return _resend(config, sum(entry.waiting + entry.parked for entry in entries))
    rows = [{**entry._asdict(), "queued": moment(entry.queued).isoformat()} for entry in entries]
    return print_rows(arguments, rows, "the outbox is empty")


def _resend(config: Config, count: int) -> int:
    """Sends from here only if this command has the secrets and no daemon has the state."""
    print(f"{count} events are queued")
    if count and config.path and not is_postgres(config.state):
        with suppress(UsageError):
            config = replace(load(config.path), state=config.state)
            with closing(open_store(config.state, "replay")) as store:
                from worker.cli.send import deliver

                return deliver(config, build_router(config, config.area_table.load()), store)
    if count:
        print("the daemon sends them now, or when it next starts")
    return 0
