"""Polls JMA's indexes, whatever DMDATA does, and fetches each routed file that has not come."""

import asyncio
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from math import inf
from typing import NamedTuple

import structlog

from handlers.registry import TELEGRAMS
from worker.config.model import Jma
from worker.feeds import plan
from worker.feeds.download import Downloader, FeedError, successful
from worker.feeds.fetcher import Fetcher
from worker.feeds.jma.index import Index
from worker.feeds.plan import Listing
from worker.feeds.survey import Survey
from worker.monitor.health import Health
from worker.pipeline.intake import Intake
from worker.plumbing.clock import Clock
from worker.plumbing.errors import StoreUnavailable
from worker.plumbing.pause import Pause
from worker.plumbing.reply import Reply
from worker.routing.router import CurrentRouter
from worker.store import ledger, notes
from worker.store.base import Store

log = structlog.get_logger()

NAME = "jma"
_MOST_STEPS_REPLAYED = 300
_FORECAST_SECONDS = 40
_CHECKPOINTS = "jma/marks/"
_REFUSALS = (401, 403)


class _Checkpoint(NamedTuple):
    """No file `sent` before this is owed. `at` is when none at all was.

    An index that has not `moved` since long before that may have been frozen, and hide a gap.
    """

    sent: float
    at: float
    moved: float = inf


class JmaFeed:
    def __init__(
        self,
        settings: Jma,
        *,
        router: CurrentRouter,
        download: Downloader,
        intake: Intake,
        store: Store,
        health: Health,
        pause: Pause,
        clock: Clock,
    ) -> None:
        self._router, self._get, self._intake = router, download, intake
        self._store, self._health, self._pause, self._clock = store, health, pause, clock
        self._indexes = {n: Index(settings, n, download, clock) for n in ("extra", "regular")}
        self._fetcher = Fetcher(intake, store, clock, NAME, self._download, stop_on=(429,))
        self.survey = Survey(NAME, self._survey, router, store, pause, clock)
        self._own = health.add_feed(NAME)
        self._own.is_behind = self._fetcher.lacks_a_warning
        pause.hold(NAME)

    async def run(self) -> None:
        async with asyncio.TaskGroup() as group:
            group.create_task(self.survey.run())
            while True:
                indexes = self._needed_indexes()
                due = [one for one in indexes.values() if one.due_at <= self._clock.monotonic()]
                if due:
                    await asyncio.gather(*(index.refresh() for index in due))
                    with suppress(StoreUnavailable):
                        self._report(indexes, await self._follow(indexes))
                    self._pause.release(NAME)
                soonest = min(index.due_at for index in indexes.values())
                await self._clock.sleep(min(1, soonest - self._clock.monotonic()))

    def _needed_indexes(self) -> dict[str, Index]:
        wants = self._router().wants
        names = {row.listed_in for code, row in TELEGRAMS.items() if wants(code)} or {"extra"}
        return {name: self._indexes[name] for name in sorted(names)}

    def _report(self, indexes: dict[str, Index], stopped_by: FeedError | None) -> None:
        error = next((index.error for index in indexes.values() if index.error), stopped_by)
        stall = next((index.stall for index in indexes.values() if index.stall), None)
        own, problem = self._own, str(error) if error else stall or self._fetcher.problem
        if problem:
            log.warning("feed_down", feed=NAME, reason=problem)
        else:
            if not own.live:
                log.info("feed_up", feed=NAME)
            own.heard_at, own.refusal = self._clock.now(), None
        if error and error.status in _REFUSALS:
            own.refusal = f"{error}; JMA bars an address that fetches too much, and so may a proxy"
        own.live, own.problem, own.is_rehearsal = problem is None, problem, self._get.is_rehearsal

    async def _follow(self, indexes: dict[str, Index]) -> FeedError | None:
        """Fetch what is new. Returns what stopped that, if something did."""
        started, noted = self._clock.now(), await self._store.read(notes.under, _CHECKPOINTS)
        working = {name: index for name, index in indexes.items() if not index.error}
        known = {name: _Checkpoint(*noted[name]) for name in working if name in noted}
        entries: list[Listing] = []
        for name, index in working.items():
            some, is_whole = await index.since(known[name].sent) if name in known else ([], False)
            if not is_whole:
                await self.survey.ask()
            if name not in known:
                await self._fetcher.pass_over(_readable(index.entries))
            entries += _readable(some)
        entries.sort(key=lambda one: one.sent)
        since = min((checkpoint.at for checkpoint in known.values()), default=started)
        moved = min((checkpoint.moved for checkpoint in known.values()), default=started)
        try:
            await self._replay(entries, since, started - min(since, moved))
        except FeedError as error:
            return error
        owed = await self._not_come(await self._fetcher.unsettled(entries), entries)
        for name, index in working.items():
            failed = [one.sent for one in owed if one.row.listed_in == name]
            checkpoint = _advanced(known.get(name), index.entries, failed, started)
            await self._store.write(notes.put, _CHECKPOINTS + name, list(checkpoint))
            await self._weigh_snapshot(_readable(index.entries))
            if self.survey.is_done:
                index.forget_long()
        if working:
            self.survey.allow()
        return None

    async def _replay(self, entries: list[Listing], since: float, gap_seconds: float) -> None:
        now = plan.feed_time(entries, self._clock.now())
        unseen = await self._fetcher.unseen(entries)
        missed = await self._not_come(list(filter(self._is_routed, unseen)), entries)
        steps = plan.steps(missed, gap_seconds=gap_seconds, budget=_MOST_STEPS_REPLAYED, now=now)
        if steps is None:
            await self.survey.ask()
        chosen = [*steps.urgent, *steps.later] if steps else []
        # What has come by DMDATA is weighed again next time, as a file of its second may follow.
        has_come = set(filter(self._is_routed, unseen)).difference(missed)
        await self._fetcher.pass_over(set(unseen).difference(chosen, has_come))
        if steps and sum(not one.row.is_bulky for one in steps.urgent) > 1:
            self._pause.hold(NAME)
        deadline = self._clock.monotonic() + _FORECAST_SECONDS
        for listing in sorted(chosen, key=self._fetcher.has_hung):
            # Forecasts run to megabytes, and must not put off the next look for warnings.
            if not listing.row.is_urgent:
                self._pause.release(NAME)
                if self._clock.monotonic() > deadline:
                    break
            await self._fetch(listing, entries, now, since)

    async def _survey(self) -> bool:
        found = [await index.since(0) for index in self._needed_indexes().values()]
        entries = sorted(
            _readable([one for some, _ in found for one in some]), key=lambda o: o.sent
        )
        now = plan.feed_time(entries, self._clock.now())
        steps = plan.present(list(filter(self._is_routed, entries)), now)
        for listing in steps.urgent:
            await self._fetch(listing, entries, now, None)
        self.survey.has_warnings()
        for listing in steps.later:
            await self._fetch(listing, entries, now, None)
            self.survey.has_warnings()
        unread = await self._fetcher.unread([*steps.urgent, *steps.later])
        is_whole = all(is_whole for _, is_whole in found)
        is_working = not any(index.error for index in self._needed_indexes().values())
        return is_whole and is_working and not await self._not_come(unread, entries)

    async def _fetch(
        self, listing: Listing, entries: Sequence[Listing], now: float, since: float | None
    ) -> None:
        await self._intake.settle(listing.type)  # DMDATA's copy may be in the queue.
        if await self._not_come(await self._fetcher.unread([listing]), entries):
            await self._fetcher.fetch(listing, now, since)

    async def _not_come(self, some: Sequence[Listing], entries: Sequence[Listing]) -> list[Listing]:
        """A name does not show all of a telegram, so those that share a key must all have come."""
        keys = {key for one in some for key in one.copy_keys}
        copies = await self._store.read(ledger.copies, list(keys)) if keys else Counter()
        listed = Counter(key for one in entries for key in one.copy_keys if key in copies)
        return [o for o in some if not any(0 < listed[key] <= copies[key] for key in o.copy_keys)]

    async def _weigh_snapshot(self, entries: Sequence[Listing]) -> None:
        """To list a snapshot that has come, by either feed, proves that this feed is current."""
        snapshot = plan.newest_snapshot(entries)
        if snapshot and not await self._not_come([snapshot], entries):
            self._health.prove(self._own, snapshot.sent)

    def _is_routed(self, listing: Listing) -> bool:
        return self._router().wants(listing.type, listing.place)

    async def _download(self, listing: Listing) -> Reply:
        return successful(await self._get("GET", listing.url))


def _advanced(
    last: _Checkpoint | None, entries: Sequence[Listing], failed: Sequence[float], now: float
) -> _Checkpoint:
    last, newest = last or _Checkpoint(0, now, now), entries[-1].sent if entries else 0
    if failed:  # It stays behind a failed file, so that the long feed is read for it.
        return last._replace(sent=min(failed), moved=min(last.moved, now))
    if newest > last.sent:
        return _Checkpoint(newest, now, now)
    # An index that is empty, or old, does not take it back. One from a wrong clock is void.
    return _Checkpoint(last.sent if last.sent <= now else newest, now, min(last.moved, now))


def _readable(entries: Sequence[Listing]) -> list[Listing]:
    return [one for one in entries if one.type in TELEGRAMS]
