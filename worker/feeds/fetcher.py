"""Brings listed telegrams to the intake, each once. One that fails holds up no other."""

import asyncio
from collections.abc import Awaitable, Callable, Collection, Sequence

import structlog

from handlers.registry import SNAPSHOT
from worker.feeds.download import FeedError
from worker.feeds.plan import Listing
from worker.pipeline.intake import Intake
from worker.pipeline.relay import Arrival
from worker.plumbing.clock import Clock
from worker.plumbing.pacing import Backoff
from worker.store import ledger
from worker.store.base import Store

log = structlog.get_logger()

GIVE_UP_SECONDS = 30 * 60
# Quick enough to fit in the time for which a live telegram can be held.
_QUICK_RETRIES = 3
# One missing file is an accident. This many in a row mean that the server is not working.
_FAILURES_IN_A_ROW = 3


class Fetcher:
    """An answer in `stop_on` concerns every file, so it is raised."""

    def __init__(
        self,
        intake: Intake,
        store: Store,
        clock: Clock,
        source: str,
        download: Callable[[Listing], Awaitable[bytes]],
        stop_on: Collection[int],
    ) -> None:
        self._store, self._clock, self._intake = store, clock, intake
        self._source, self._download, self._stop_on = source, download, stop_on
        self._commits: set[asyncio.Future[bool]] = set()
        self._failing_since: dict[str, float] = {}
        self._failures_in_a_row, self._last_failure = 0, ""

    @property
    def problem(self) -> str | None:
        return self._last_failure if self._failures_in_a_row >= _FAILURES_IN_A_ROW else None

    async def known(self, listings: Sequence[Listing]) -> set[str]:
        receipts = [one.receipt for one in listings]
        # Telegrams both leave and join the intake while the store is read.
        queued = set(filter(self._intake.holds, receipts))
        committed = await self._store.read(ledger.receipted, receipts)
        return queued | committed | set(filter(self._intake.holds, receipts))

    async def fetch(self, listing: Listing, missed_since: float) -> None:
        """One that fails gets no receipt, so the next round tries it again."""
        try:
            raw = await self._download_with_retries(listing)
        except FeedError as error:
            if error.status in self._stop_on:
                raise
            await self._note_failure(listing, error)
            return
        self._failures_in_a_row = 0
        self._failing_since.pop(listing.receipt, None)
        # It is late from when it was listed, but not from before keiho could have missed it.
        at = min(max(listing.listed, missed_since), self._clock.now())
        commit = self._intake.submit(
            Arrival(raw, self._source, at, listing.type, listing.receipt, listing.test)
        )
        self._commits.add(commit)
        commit.add_done_callback(self._commits.discard)
        if listing.type == SNAPSHOT:  # It is in the other lane, and what follows must not pass it.
            await asyncio.wait([commit])

    async def settle(self, listings: Sequence[Listing], passed_over: set[str]) -> list[Listing]:
        """Wait for what was fetched to be committed. Returns what still has no receipt."""
        if self._commits:
            await asyncio.wait(self._commits)
        if passed_over:
            await self._pass_over(passed_over)
        settled = await self._store.read(ledger.receipted, [one.receipt for one in listings])
        return [one for one in listings if one.receipt not in settled]

    async def _download_with_retries(self, listing: Listing) -> bytes:
        backoff = Backoff(0.1, 1)
        is_hopeful = not self.problem and listing.receipt not in self._failing_since
        for _ in range(_QUICK_RETRIES if is_hopeful else 0):
            try:
                return await self._download(listing)
            except FeedError as error:
                if not error.is_passing or error.status in self._stop_on:
                    raise
            await self._clock.sleep(backoff.next())
        return await self._download(listing)

    async def _note_failure(self, listing: Listing, error: FeedError) -> None:
        now = self._clock.monotonic()
        fields = {"source": self._source, "type": listing.type, "reason": str(error)}
        if listing.receipt not in self._failing_since:
            self._failing_since[listing.receipt] = now
            self._failures_in_a_row += 1
            self._last_failure = f"files cannot be fetched: {error}"
            log.warning("fetch_failed", **fields, id=listing.receipt)
        elif now - self._failing_since[listing.receipt] >= GIVE_UP_SECONDS and not self.problem:
            log.error("fetch_abandoned", **fields, id=listing.receipt)
            await self._pass_over({listing.receipt})

    async def _pass_over(self, receipts: set[str]) -> None:
        await self._store.write(ledger.add_receipts, receipts, self._clock.now())
        for receipt in receipts:
            self._failing_since.pop(receipt, None)
