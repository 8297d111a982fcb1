"""JMA's free public feed: alone, or for whatever DMDATA is not supplying."""

from contextlib import suppress
from typing import NamedTuple

import structlog

from handlers.registry import SNAPSHOT, TELEGRAMS
from worker.config.model import Jma
from worker.feeds.dmdata.feed import DmdataFeed
from worker.feeds.download import Downloader, FeedError, content_of
from worker.feeds.fetcher import Fetcher
from worker.feeds.jma.index import Index
from worker.feeds.plan import Listing, latest_time, plan
from worker.monitor.health import FeedHealth, Health, suffices
from worker.pipeline.intake import Intake
from worker.plumbing.clock import Clock
from worker.plumbing.errors import StoreUnavailable
from worker.routing.router import CurrentRouter
from worker.store import notes
from worker.store.base import Store

log = structlog.get_logger()

# Long enough for DMDATA to connect, or to ride out one dropped socket.
TAKEOVER_SECONDS = 3
_MOST_STEPS_REPLAYED = 300
# A telegram takes a moment from JMA to the socket.
_OVERLAP_SECONDS = 60
_CHECKPOINTS = "jma/marks/"


class _Checkpoint(NamedTuple):
    """No file `sent` before this is owed. `at` is when none at all was. None: never read."""

    sent: float | None
    at: float


class JmaFeed:
    def __init__(
        self,
        settings: Jma,
        primary: DmdataFeed | None,
        *,
        router: CurrentRouter,
        download: Downloader,
        intake: Intake,
        store: Store,
        health: Health,
        clock: Clock,
    ) -> None:
        self._router, self._get, self._store, self._clock = router, download, store, clock
        self._tick, self._primary = min(1, settings.poll_seconds), primary
        self._indexes = {n: Index(settings, n, download, clock) for n in ("extra", "regular")}
        self._fetcher = Fetcher(intake, store, clock, "jma", self._download, stop_on=(429,))
        self._health = health.feeds["jma"] = FeedHealth()

    async def run(self) -> None:
        serving: set[str] = set()
        while True:
            if self._primary and self._needed_types() - serving:
                await self._clock.sleep(TAKEOVER_SECONDS)
            needed = self._needed_types()
            indexes = {
                name: self._indexes[name]
                for name in sorted({TELEGRAMS[code].listed_in for code in needed})
            }
            with suppress(StoreUnavailable):
                if not needed:
                    self._health.live, self._health.problem = False, None
                elif needed != serving or any(index.is_due for index in indexes.values()):
                    self._report(needed, await self._poll(needed, indexes))
                serving = needed
            await self._clock.sleep(self._tick)

    def _needed_types(self) -> set[str]:
        wanted = filter(self._router().wants, TELEGRAMS)
        return {code for code in wanted if not (self._primary and self._primary.supplies(code))}

    def _later_of(self, own: _Checkpoint, types: list[str]) -> _Checkpoint:
        """A takeover goes on from where the socket stopped, and is no first start."""
        times = [at for code in types if self._primary and (at := self._primary.lost_at(code))]
        if len(times) < len(types) or (own.sent is not None and own.at >= min(times)):
            return own
        return _Checkpoint(min(times) - _OVERLAP_SECONDS, min(times))

    def _report(self, needed: set[str], problem: str | None) -> None:
        health = self._health
        if problem:
            log.warning("feed_down", feed="jma", reason=problem)
        else:
            if not health.live:
                log.info("feed_up", feed="jma")
            health.heard_at = self._clock.now()
        health.live, health.problem = problem is None, problem
        health.suffices = suffices(needed, self._router())

    async def _poll(self, needed: set[str], indexes: dict[str, Index]) -> str | None:
        """Fetch what is new. Returns what went wrong, if something did."""
        started, noted = self._clock.now(), await self._store.read(notes.under, _CHECKPOINTS)
        checkpoints = {
            name: self._later_of(
                _Checkpoint(*noted.get(name, (None, started))),
                [c for c in needed if TELEGRAMS[c].listed_in == name],
            )
            for name in indexes
        }
        for name, index in indexes.items():
            if index.is_due:
                await index.refresh(checkpoints[name].sent)
        problems = [index.problem for index in indexes.values() if index.problem]
        if working := {
            name: checkpoint
            for name, checkpoint in checkpoints.items()
            if not indexes[name].problem
        }:
            try:
                owed = await self._fetch_new(needed, working)
            except FeedError as error:
                return str(error)
            for name, checkpoint in working.items():
                await self._advance(name, checkpoint, owed, started)
        return problems[0] if problems else self._fetcher.problem

    async def _fetch_new(
        self, needed: set[str], checkpoints: dict[str, _Checkpoint]
    ) -> list[Listing]:
        """Returns the files that are still owed."""
        entries = {
            entry.receipt: entry
            for name, checkpoint in checkpoints.items()
            for entry in self._indexes[name].entries_since(checkpoint.sent)
        }.values()
        wants = self._router().wants
        listings = [one for one in entries if one.type in needed and wants(one.type, one.place)]
        listings.sort(key=lambda one: one.sent)
        since = min(checkpoint.at for checkpoint in checkpoints.values())
        is_first = any(checkpoint.sent is None for checkpoint in checkpoints.values())
        chosen = plan(
            listings,
            await self._fetcher.known(listings),
            lambda _: True,
            budget=_MOST_STEPS_REPLAYED,
            gap_seconds=None if is_first else self._clock.now() - since,
            # Snapshots keep time. Without them, the newest file that a route needs may be days old.
            latest=latest_time(listings if SNAPSHOT in needed else entries),
        )
        for listing in chosen.urgent + chosen.later:
            await self._fetcher.fetch(listing, since)
        return await self._fetcher.settle(listings, chosen.passed_over)

    async def _advance(
        self, name: str, checkpoint: _Checkpoint, owed: list[Listing], now: float
    ) -> None:
        """Stay behind a hole or a failed file, so that the long feed is read for it."""
        sent, is_whole = self._indexes[name].whole_until(checkpoint.sent)
        failed = [one.sent for one in owed if TELEGRAMS[one.type].listed_in == name]
        if sent is not None:
            new = _Checkpoint(
                min([sent, *failed]), now if is_whole and not failed else checkpoint.at
            )
            await self._store.write(notes.put, _CHECKPOINTS + name, list(new))

    async def _download(self, listing: Listing) -> bytes:
        return content_of(await self._get("GET", listing.url))
