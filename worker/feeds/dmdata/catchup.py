"""Fetches what the socket missed: whatever DMDATA lists that has no receipt here.

Comparing ids needs no cursor, so it holds across crashes and between replicas.
"""

import asyncio
from collections.abc import Iterable
from typing import NamedTuple

import structlog

from handlers.registry import TELEGRAMS, WEATHER
from worker.feeds.dmdata.api import Api
from worker.feeds.dmdata.holdback import Holdback
from worker.feeds.download import FeedError
from worker.feeds.fetcher import Fetcher
from worker.feeds.plan import Listing, Plan, beyond_snapshot, latest_time, newest_snapshot, plan
from worker.pipeline.intake import Intake
from worker.plumbing.clock import Clock
from worker.plumbing.errors import StoreUnavailable
from worker.plumbing.pacing import Backoff
from worker.routing.router import CurrentRouter
from worker.store import notes
from worker.store.base import Db, Store
from worker.tracking.precedence import SNAPSHOT_LAG_SECONDS

log = structlog.get_logger()

_SYNCED, _FORECASTS_DUE = "dmdata/synced", "dmdata/standing_due"
_MOST_PAGES, _MOST_FORECAST_PAGES = 50, 3
# A gap of more telegrams than this is long, however it began.
_MOST_LISTED = 500
# Bodies that forecasts leave unused, for the warnings of a further gap.
_SPARE_BODIES = 20
_STORE_RETRY_SECONDS = 0.25
_HELP_SECONDS = 150
_SCOPES_HINT = "the key needs the scopes telegram.list and telegram.data"


class _Checkpoint(NamedTuple):
    """Nothing before `receipt` is owed. `at` is when nothing at all was.

    What was listed up to the `horizon` lay beyond the last long gap's pages, and is history.
    """

    receipt: str | None
    at: float
    horizon: float = 0


class CatchUp:
    def __init__(
        self,
        api: Api,
        holdback: Holdback,
        router: CurrentRouter,
        intake: Intake,
        store: Store,
        clock: Clock,
    ) -> None:
        self._router, self._store, self._clock = router, store, clock
        self._api, self._holdback = api, holdback
        self._fetcher = Fetcher(
            intake, store, clock, "dmdata catch-up", api.body, (401, 402, 403, 429)
        )
        self._classifications: tuple[str, ...] = ()
        self._asked = asyncio.Event()
        self._failed_at = float("-inf")

    @property
    def needs_help(self) -> bool:
        """Whether a gap has lately gone unfilled, for as long as JMA's feed may take to list it."""
        return self._clock.monotonic() - self._failed_at < _HELP_SECONDS

    def begin(self, classifications: tuple[str, ...]) -> None:
        self._classifications = classifications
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
        is_gap_open = True
        while True:
            try:
                await self._round()
            except StoreUnavailable:
                await self._clock.sleep(_STORE_RETRY_SECONDS)
                continue
            except FeedError as error:
                if is_gap_open:
                    self._failed_at = self._clock.monotonic()
                if error.is_passing:
                    log.warning("catch_up_failed", feed="dmdata", reason=str(error))
                    await self._clock.sleep(max(retry.next(), error.retry_after))
                    continue
                log.warning("catch_up_refused", reason=str(error), hint=_SCOPES_HINT)
            retry.reset()
            is_gap_open = False
            self._hold_for(())
            await self._clock.sleep(recheck.next())

    async def _round(self) -> None:
        started, noted = self._clock.now(), await self._store.read(notes.get, _SYNCED)
        checkpoint = _Checkpoint(*noted) if noted else None
        since = checkpoint.at if checkpoint else started
        listings, horizon = await self._list_back_to(checkpoint)
        is_continuous = checkpoint is not None and horizon == checkpoint.horizon
        chosen = await self._plan(listings, started - since if is_continuous else None)
        forecasts = [one for one in chosen.later if not one.is_urgent]

        async def advance_checkpoint() -> None:
            owed = await self._fetcher.settle(listings, chosen.passed_over)
            oldest = owed[0] if owed else listings[-1] if listings else None
            new = _Checkpoint(oldest and oldest.receipt, since if owed else started, horizon)
            await self._store.write(_note_progress, new, is_long=not chosen.is_short)

        for position, listing in enumerate(chosen.urgent):
            self._hold_for([*chosen.urgent[position:], *forecasts])
            await self._fetch(listing, since)
        self._hold_for(forecasts)
        await advance_checkpoint()
        if chosen.later:  # These may wait minutes for the body limit.
            for listing in chosen.later:
                await self._fetch(listing, since, _SPARE_BODIES)
            self._hold_for(())
            await advance_checkpoint()
        if await self._store.read(notes.get, _FORECASTS_DUE):
            await self._fetch_beyond_snapshot(latest_time(listings))

    async def _plan(self, listings: list[Listing], gap_seconds: float | None) -> Plan:
        known = await self._fetcher.known(listings)
        held = {one.receipt for one in listings if self._holdback.holds(one.receipt)}
        chosen = plan(
            listings,
            known,
            self._is_routed,
            budget=max(self._api.bodies.available, _SPARE_BODIES) + len(held),
            gap_seconds=gap_seconds,
            latest=latest_time(listings),
        )
        if count := len({one.receipt for one in chosen.urgent + chosen.later} - held):
            log.info("catch_up_started", gap="short" if chosen.is_short else "long", bodies=count)
        return chosen

    async def _list_back_to(self, checkpoint: _Checkpoint | None) -> tuple[list[Listing], float]:
        """The listings, oldest first, and the horizon: a new one if they miss the checkpoint."""
        listings: list[Listing] = []
        cursor, filters = None, {"classification": ",".join(self._classifications)}
        for _ in range(_MOST_PAGES):
            page, cursor = await self._api.page(cursor, **filters)
            if not (listings or page or cursor) and len(self._classifications) > 1:
                # The list is never empty, so the filter was not understood. That must not pass
                # for having missed nothing.
                filters = {}
                page, cursor = await self._api.page(None)
            listings[:0] = page
            if checkpoint and checkpoint.receipt in (receipts := [one.receipt for one in page]):
                older = page[: receipts.index(checkpoint.receipt)]
                history = {one for one in older if one.listed <= checkpoint.horizon}
                return [one for one in listings if one not in history], checkpoint.horizon
            if not cursor:
                return listings, checkpoint.horizon if checkpoint else 0
            if (not checkpoint or len(listings) > _MOST_LISTED) and self._tells_all(listings):
                break
        return listings, listings[0].listed if listings else 0

    def _tells_all(self, listings: list[Listing]) -> bool:
        """Whether these go back far enough to say what is in force."""
        if snapshot := newest_snapshot(listings):
            return snapshot.sent - listings[0].sent >= SNAPSHOT_LAG_SECONDS
        return WEATHER not in self._classifications

    async def _fetch_beyond_snapshot(self, latest: float) -> None:
        """Forecasts can be days older than the gap, so each type is asked for by name."""
        listings: list[Listing] = []
        for code, row in TELEGRAMS.items():
            is_granted = row.contract in self._classifications
            if row.recovered_from == "newest" and is_granted and self._router().wants(code):
                listings += await self._api.newest(code, _MOST_FORECAST_PAGES)
        wanted = beyond_snapshot([one for one in listings if self._is_routed(one)], latest)
        for listing in wanted:
            await self._fetch(listing, self._clock.now(), _SPARE_BODIES)
        if not await self._fetcher.settle(wanted, set()):
            await self._store.write(notes.put, _FORECASTS_DUE, None)

    async def _fetch(self, listing: Listing, missed_since: float, spare: int = 0) -> None:
        """DMDATA asks that no body be fetched which the socket delivered, however recently."""
        while not await self._has_come(listing):
            if not (delay := self._api.bodies.delay(spare)):
                return await self._fetcher.fetch(listing, missed_since)
            await self._clock.sleep(delay)
        return self._holdback.release_through(listing.receipt)

    async def _has_come(self, listing: Listing) -> bool:
        receipt, is_held = listing.receipt, self._holdback.holds
        # The holdback is asked twice, as the socket goes on delivering while the store is read.
        return is_held(receipt) or bool(await self._fetcher.known([listing])) or is_held(receipt)

    def _hold_for(self, awaited: Iterable[Listing]) -> None:
        if not self._asked.is_set():  # Else the holdback is closed for a newer gap.
            self._holdback.hold_only(one.type for one in awaited)

    def _is_routed(self, listing: Listing) -> bool:
        return self._router().wants(listing.type, listing.place)


def _note_progress(db: Db, checkpoint: _Checkpoint, *, is_long: bool) -> None:
    notes.put(db, _SYNCED, list(checkpoint))
    if is_long:
        notes.put(db, _FORECASTS_DUE, True)
