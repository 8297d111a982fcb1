"""keiho decode and keiho replay"""

import sys
import time
from argparse import Namespace
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from pathlib import Path

import structlog

from handlers import Unhandled, Unreadable
from handlers.codes import LEVEL
from handlers.events import Event, decode_event, encode
from handlers.reader import handle
from worker.cli.locating import bare_config
from worker.cli.printing import print_lines
from worker.config.loading import load
from worker.config.routes import build_router
from worker.pipeline import decoding
from worker.pipeline.arrival import Arrival, Outcome, log_outcome
from worker.pipeline.files import Document, documents_in, expand, with_twins_in_order
from worker.pipeline.relay import process
from worker.plumbing.errors import UsageError
from worker.routing.audience import Audience, tell
from worker.routing.router import Router
from worker.store import ledger, open_store
from worker.store.addressing import with_sites
from worker.store.base import Store
from worker.store.ledger import Stored
from worker.store.sqlite import MEMORY

log = structlog.get_logger()

PROGRESS_AFTER_SECONDS = 1


def _documents(paths: Sequence[Path]) -> Iterator[Document]:
    """The telegrams in the paths, with a progress bar on a terminal if they take a while."""
    started, files = time.monotonic(), expand(paths)
    if not files:
        raise UsageError(f"there are no files in {', '.join(map(str, paths))}")
    if not sys.stderr.isatty():
        for path in files:
            yield from documents_in(path)
        return
    from rich.console import Console
    from rich.progress import Progress

    # Results on the same terminal are printed above the bar, and others are left alone.
    bar = Progress(
        console=Console(stderr=True, soft_wrap=True),
        transient=True,
        redirect_stdout=sys.stdout.isatty(),
    )
    task = bar.add_task("telegrams", total=len(files))
    try:
        for path in files:
            documents = list(documents_in(path))
            for document in documents:
                if time.monotonic() - started > PROGRESS_AFTER_SECONDS:
                    bar.start()
                yield document
                bar.advance(task, 1 / len(documents))
    finally:
        if bar.live.is_started:
            bar.stop()


def decode(arguments: Namespace) -> int:
    failed = False
    for origin, raw, error in _documents(arguments.paths):
        try:
            if error:
                raise Unreadable(error)
            report = handle(decoding.decode(raw))
            print_lines([encode(report)])
            if report.problems:
                raise Unreadable("; ".join(report.problems))
        except Unhandled as other:
            log.warning("telegram_skipped", source=origin, reason=str(other))
        except Unreadable as problem:
            log.error("telegram_unreadable", source=origin, reason=str(problem))
            failed = True
    return int(failed)


def _with_sites(event: Event, stored: Stored, router: Router | None) -> bytes:
    """With the sites that any sink would take it for."""
    if not (router and router.has_site_routes):
        return stored.body
    sinks = sorted(router.sinks_for(event, LEVEL["emergency"]))
    names = dict.fromkeys(name for sink in sinks for name in router.sites_for(event, sink))
    return with_sites(stored, tuple(names)).body if names else stored.body


def _route_filter(router: Router, store: Store) -> Callable[[Event, Stored], bool]:
    """Takes what some sink would be told, had it heard the state's history under these routes."""
    audiences: dict[str, Audience] = {}

    def is_told(event: Event, stored: Stored) -> bool:
        is_owed = tell(audiences, stored.subject, event, stored.seq, router)
        return bool(is_owed or router.routes_for(event))  # A config may have no sink yet.

    with store.session() as db:
        for stored in ledger.whole_history(db):
            is_told(decode_event(stored.body), stored)
    return is_told


def replay(arguments: Namespace) -> int:
    if arguments.send and not arguments.config:
        raise UsageError("--send needs the sinks of a config; add -c FILE")
    config = load(arguments.config, need_secrets=arguments.send) if arguments.config else None
    atlas = (config or bare_config()).area_table.load()
    routes = build_router(config, atlas) if config else None
    # Without --send no route may queue anything, or a daemon would later deliver it.
    router = routes if routes and arguments.send else Router((), atlas, ())

    def steps(store: Store) -> Iterator[Outcome]:
        is_shown = _route_filter(routes, store) if routes else lambda *_: True
        for origin, raw, error in with_twins_in_order(_documents(arguments.paths)):
            arrival = Arrival(raw, origin, time.time(), refusal=error)
            outcome = process(arrival, store, router, arrival.at)
            log_outcome(arrival, outcome)
            pairs = zip(outcome.events, outcome.stored, strict=True)
            print_lines(
                _with_sites(event, stored, routes)
                for event, stored in pairs
                if is_shown(event, stored)
            )
            yield outcome

    with closing(open_store(arguments.state or MEMORY, "replay")) as store:
        if config and arguments.send:
            from worker.cli.send import deliver

            return deliver(config, router, store, steps(store))
        return int(sum(outcome.failed for outcome in steps(store)) > 0)
