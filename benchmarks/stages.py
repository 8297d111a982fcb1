"""Where a Kanagawa telegram's time goes, from frame to outbox, in one thread."""

import time
from collections import defaultdict
from contextlib import closing
from functools import partial
from statistics import median

from benchmarks import latency
from benchmarks.harness import bench, show
from handlers.reader import handle
from worker.areas.atlas import Atlas
from worker.pipeline.decoding import decode
from worker.pipeline.relay import record
from worker.routing.router import Route, Router
from worker.store import ledger, open_store, outbox
from worker.tracking import track

NEEDS_SAMPLES = True


def stages(frame, store, router):
    """Yields each stage's name when it is done."""
    telegram = decode(frame)
    yield "unpack and parse"
    report = handle(telegram)
    yield "normalise all four layers"
    with store.session(write=True) as db:
        changes = track(report, partial(ledger.load_records, db))
        yield "load state and track changes"
        outbox.enqueue(db, record(db, changes, router, 0)[1], "", 0, 0)
        yield "route, and write state, events and outbox"
    yield "commit, with its sync"
    del telegram, report, changes
    yield "free the tree, which the daemon does after it sends"


async def run():
    router, taken = Router([Route(("hook",))], Atlas(), ()), defaultdict(list)
    async with bench() as run:
        with closing(open_store(str(run.folder / "keiho.db"))) as store:
            for frame in latency.frames():
                time.sleep(0.01)  # Real telegrams meet cold caches.
                started = time.perf_counter()
                for name in stages(frame, store, router):
                    taken[name].append((time.perf_counter() - started) * 1000)
                    started = time.perf_counter()
    for name, times in taken.items():
        show(name, median(times))
