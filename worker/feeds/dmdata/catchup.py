"""Fetches what the socket missed: whatever DMDATA lists that has no receipt here.

Comparing ids needs no cursor, so it holds across crashes and between replicas.
"""

import asyncio
from collections.abc import Iterable
from typing import NamedTuple

import structlog

from worker.feeds import plan
from worker.feeds.dmdata.api import LIST_SCOPES_HINT
from worker.feeds.dmdata.bodies import Bodies
from worker.feeds.dmdata.holdback import Holdback
from worker.feeds.dmdata.lists import Lists
from worker.feeds.download import FeedError
from worker.feeds.plan import Listing
from worker.feeds.survey import Survey
from worker.monitor.health import FeedHealth
from worker.plumbing.clock import Clock
from worker.plumbing.errors import StoreUnavailable
from worker.plumbing.pacing import Backoff
from worker.plumbing.pause import Pause
from worker.routing.router import CurrentRouter
from worker.store import notes
from worker.store.base import Store

log = structlog.get_logger()

_CHECKPOINT, _PAUSE = "dmdata/synced", "dmdata"
_STORE_RETRY_SECONDS = 0.25
_FAILED_BODY_SECONDS = 60


class _Checkpoint(NamedTuple):
    """Nothing before `receipt` is owed. `at` is when nothing at all was.

    What was listed up to the `horizon` lay beyond the pages of the last long gap, and is history.
    """

    receipt: str | None
    at: float
    horizon: float = 0


class CatchUp:
    def __init__(
        self,
        lists: Lists,
        bodies: Bodies,
        holdback: Holdback,
        survey: Survey,
        router: CurrentRouter,
        store: Store,
        pause: Pause,
        clock: Clock,
    ) -> None:
        self._lists, self._bodies, self._holdback, self._survey = lists, bodies, holdback, survey
        self._router, self._store, self._clock = router, store, clock
        self._pause, self._asked = pause, asyncio.Event()
        # By the monotonic clock: when the socket came up after a gap that is not yet listed.
        self._gap_at: float | None = None
        self._has_failed = False
        pause.hold(_PAUSE)

    def is_behind(self, feed: FeedHealth) -> bool:
        """A gap that cannot be listed is made good, as far as it can be, by the next snapshot."""
        has_gap = self._has_failed and self._gap_at is not None and feed.proven_at < self._gap_at
        return has_gap or self._bodies.fetcher.lacks_a_warning()

    def let_go(self) -> None:
        """With no socket or no list, there is nothing to wait for."""
        self._pause.release(_PAUSE)

    def begin(self) -> None:
        self._gap_at = self._clock.monotonic()
        self._holdback.close()
        self._asked.set()

    async def run(self) -> None:
        await self._asked.wait()
        while True:
            self._asked.clear()
            async with asyncio.TaskGroup() as group:
                rounds = group.create_task(self._rounds())
                await self._asked.wait()
                rounds.cancel()

    async def _rounds(self) -> None:
        """The list may trail the socket, so it is read again soon, and then ever less often."""
        retry, recheck = Backoff(0.1, 60), Backoff(10, 600)
        while True:
            is_whole = True
            try:
                is_whole = await self._round()
                self._gap_at, self._has_failed = None, False
            except StoreUnavailable:
                await self._clock.sleep(_STORE_RETRY_SECONDS)
                continue
            except FeedError as error:
                self._has_failed = True
                self.let_go()
                if error.is_passing:
                    log.warning("catch_up_failed", feed="dmdata", reason=str(error))
                    await self._clock.sleep(max(retry.next(), error.retry_after))
                    continue
                log.warning("catch_up_refused", reason=str(error), hint=LIST_SCOPES_HINT)
            retry.reset()
            self._hold_for(())
            wait = recheck.next()
            await self._clock.sleep(wait if is_whole else min(wait, _FAILED_BODY_SECONDS))

    async def _round(self) -> bool:
        """Returns whether nothing is still owed."""
        fetcher, started = self._bodies.fetcher, self._clock.now()
        noted = await self._store.read(notes.get, _CHECKPOINT)
        checkpoint = _Checkpoint(*noted) if noted else None
        since = checkpoint.at if checkpoint else started
        listings, reaches = await self._lists.back_to(
            checkpoint and checkpoint.receipt, is_first=not noted
        )
        listings = _without_history(listings, checkpoint)
        unseen, now = await fetcher.unseen(listings), plan.feed_time(listings, started)
        steps = self._plan(unseen, started - since, now) if noted and reaches else None
        horizon = checkpoint.horizon if checkpoint else 0
        if steps is None:
            horizon = listings[0].listed if listings else horizon
            await self._survey.ask()
        urgent, later = steps or ([], [])
        urgent.sort(key=fetcher.has_hung)
        await fetcher.pass_over(set(unseen).difference(urgent, later))
        if len(urgent) > 1:
            self._pause.hold(_PAUSE)
        for position, listing in enumerate(urgent):
            self._hold_for([*urgent[position:], *later])
            await self._bodies.fetch(listing, now, since)
        self._hold_for(later)
        if later:
            self.let_go()
        for position, listing in enumerate(later):
            if not await self._bodies.fetch_if_spare(listing, now, since):
                await self._survey.ask()
                await fetcher.pass_over(later[position:])
                break
        self._hold_for(())
        await self._bodies.settle()
        owed = await fetcher.unsettled(listings)
        oldest = owed[0] if owed else listings[-1] if listings else None
        new = _Checkpoint(oldest and oldest.receipt, since if owed else started, horizon)
        await self._store.write(notes.put, _CHECKPOINT, list(new))
        self._survey.allow()
        self.let_go()
        return not owed

    def _plan(self, unseen: list[Listing], gap_seconds: float, now: float) -> plan.Steps | None:
        held = {one for one in unseen if self._holdback.holds(one.receipt)}
        budget, wants = self._bodies.budget + len(held), self._router().wants
        routed = [one for one in unseen if wants(one.type, one.place)]
        steps = plan.steps(routed, gap_seconds=gap_seconds, budget=budget, now=now)
        if steps and len(unseen) <= budget // 2:
            # A place is only read off a title, so the others are fetched too if that is cheap.
            steps.later.extend(one for one in unseen if one.row.is_urgent and one not in routed)
        if steps and (count := len({*steps.urgent, *steps.later} - held)):
            log.info("catch_up_started", bodies=count)
        return steps

    def _hold_for(self, awaited: Iterable[Listing]) -> None:
        if not self._asked.is_set():  # Else the holdback is closed for a newer gap.
            self._holdback.hold_only(one.type for one in awaited)


def _without_history(listings: list[Listing], checkpoint: _Checkpoint | None) -> list[Listing]:
    receipts = [one.receipt for one in listings]
    if not checkpoint or checkpoint.receipt not in receipts:
        return listings
    at = receipts.index(checkpoint.receipt)
    return [one for one in listings[:at] if one.listed > checkpoint.horizon] + listings[at:]
