"""Brings listed telegrams to the intake, each once. One that fails holds up no other."""

import asyncio
from collections.abc import Awaitable, Callable, Collection, Iterable, Sequence
from dataclasses import dataclass

import structlog

from worker.feeds.download import FeedError, Hung, is_rehearsal
from worker.feeds.plan import Listing
from worker.pipeline.arrival import Arrival
from worker.pipeline.intake import Intake
from worker.plumbing.clock import Clock
from worker.plumbing.pacing import Backoff
from worker.plumbing.reply import Reply
from worker.store import ledger
from worker.store.base import Store

log = structlog.get_logger()

GIVE_UP_SECONDS = 30 * 60
# Quick enough to fit in the time for which a live telegram can be held.
_QUICK_RETRIES = 3
# One missing file is an accident. This many in a row mean that the server is not working.
_FAILURES_IN_A_ROW = 3
# A file that comes but cannot be read is probably broken, and is soon asked for only rarely.
_PROMPT_REREADS, _REREAD_SECONDS = 3, 300
_STILL_WANTED_SECONDS = 660
# The receipt of a listing that was seen and not fetched. A survey may yet want it.
_PASSED = "passed/"


@dataclass
class _Failure:
    since: float
    is_warning: bool
    latest: float = 0
    unreadable: int = 0
    has_hung: bool = False
    retry_at: float = float("-inf")


class Fetcher:
    """An answer in `stop_on` concerns every file, so it is raised."""

    def __init__(
        self,
        intake: Intake,
        store: Store,
        clock: Clock,
        source: str,
        download: Callable[[Listing], Awaitable[Reply]],
        stop_on: Collection[int],
    ) -> None:
        self._store, self._clock, self._intake = store, clock, intake
        self._source, self._download, self._stop_on = source, download, stop_on
        self._under_way: set[str] = set()
        self._failures: dict[str, _Failure] = {}
        self._failures_in_a_row, self._last_failure = 0, ""

    @property
    def problem(self) -> str | None:
        return self._last_failure if self._failures_in_a_row >= _FAILURES_IN_A_ROW else None

    def lacks_a_warning(self) -> bool:
        """One that is no longer tried has come some other way, or is no longer wanted."""
        oldest = self._clock.monotonic() - _STILL_WANTED_SECONDS
        return any(one.is_warning and one.latest > oldest for one in self._failures.values())

    def has_hung(self, listing: Listing) -> bool:
        return listing.receipt in self._failures and self._failures[listing.receipt].has_hung

    async def unread(self, listings: Sequence[Listing]) -> list[Listing]:
        """Those that have not come by this feed."""
        # Telegrams both leave and join the intake while the store is read.
        queued = {one.receipt for one in listings if self._intake.holds(one.receipt)}
        rest = await self._without(listings, "")
        return [o for o in rest if o.receipt not in queued and not self._intake.holds(o.receipt)]

    async def unseen(self, listings: Sequence[Listing]) -> list[Listing]:
        """Those that have neither come nor been passed over."""
        return await self._without(await self.unread(listings), _PASSED)

    async def unsettled(self, listings: Sequence[Listing]) -> list[Listing]:
        """Those that a crash now would leave without a receipt of either kind."""
        return await self._without(await self._without(listings, ""), _PASSED)

    async def _without(self, listings: Sequence[Listing], prefix: str) -> list[Listing]:
        receipts = [prefix + one.receipt for one in listings]
        found = await self._store.read(ledger.receipted, receipts) if receipts else ()
        return [one for one in listings if prefix + one.receipt not in found]

    async def pass_over(self, listings: Iterable[Listing]) -> None:
        if receipts := [_PASSED + one.receipt for one in listings]:
            await self._store.write(ledger.add_receipts, receipts, self._clock.now())

    async def fetch(self, listing: Listing, now: float, missed_since: float | None) -> None:
        """`now` is the feed's time. With no `missed_since`, it is from before keiho listened.

        One that fails gets no receipt, so the next round tries it again.
        """
        receipt, failure = listing.receipt, self._failures.get(listing.receipt)
        if receipt in self._under_way or (failure and failure.retry_at > self._clock.monotonic()):
            return
        self._under_way.add(receipt)
        try:
            await self._bring(listing, max(now - listing.listed, 0), missed_since)
        except FeedError as error:
            if error.status in self._stop_on:
                raise
            await self._note_failure(listing, error)
        finally:
            self._under_way.remove(receipt)

    async def _bring(self, listing: Listing, age: float, missed_since: float | None) -> None:
        reply, now = await self._download_with_retries(listing), self._clock.now()
        # It is late from when it was listed, but not from before keiho could have missed it.
        at = now if missed_since is None else min(max(listing.listed, missed_since), now)
        arrival = Arrival(reply.body, self._source, at, listing.type, listing.receipt, listing.test)
        arrival.age, arrival.is_news = age, missed_since is not None
        arrival.is_rehearsal = is_rehearsal(reply)
        # Waiting keeps what follows from passing it by the other lane.
        outcome = await asyncio.shield(self._intake.submit(arrival))
        if outcome and not outcome.was_read:
            raise _Unreadable(f"not a telegram: {outcome.reason}")
        self._failures_in_a_row = 0
        self._failures.pop(listing.receipt, None)

    async def _download_with_retries(self, listing: Listing) -> Reply:
        backoff = Backoff(0.1, 1)
        is_hopeful = not self.problem and listing.receipt not in self._failures
        for _ in range(_QUICK_RETRIES if is_hopeful else 0):
            try:
                return await self._download(listing)
            except FeedError as error:
                if not error.is_passing or isinstance(error, Hung) or error.status in self._stop_on:
                    raise
            await self._clock.sleep(backoff.next())
        return await self._download(listing)

    async def _note_failure(self, listing: Listing, error: FeedError) -> None:
        now, receipt = self._clock.monotonic(), listing.receipt
        fields = {"source": self._source, "type": listing.type, "reason": str(error)}
        if receipt not in self._failures:
            self._failures_in_a_row += 1
            self._last_failure = f"files cannot be fetched: {error}"
            log.warning("fetch_failed", **fields, id=receipt)
        is_warning = listing.row.is_urgent and not listing.row.is_bulky
        failure = self._failures.setdefault(receipt, _Failure(now, is_warning))
        failure.latest, failure.has_hung = now, isinstance(error, Hung)
        failure.unreadable += isinstance(error, _Unreadable)
        if failure.unreadable >= _PROMPT_REREADS:
            failure.retry_at = now + _REREAD_SECONDS
        if now - failure.since >= GIVE_UP_SECONDS and not self.problem:
            log.error("fetch_abandoned", **fields, id=receipt)
            await self._store.write(ledger.add_receipts, [receipt], self._clock.now())
            del self._failures[receipt]


class _Unreadable(FeedError):
    """The server answered 200, with something else than the telegram."""
