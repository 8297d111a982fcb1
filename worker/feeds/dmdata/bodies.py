"""Fetches bodies within DMDATA's limit, and never one that the socket delivered."""

from worker.feeds.dmdata.api import Api
from worker.feeds.dmdata.holdback import Holdback
from worker.feeds.fetcher import Fetcher
from worker.feeds.plan import Listing
from worker.pipeline.intake import Intake
from worker.plumbing.clock import Clock
from worker.store.base import Store

SOURCE = "dmdata catch-up"
# What forecasts, and a survey's warnings, leave unused for the warnings of a further gap.
SPARED_BY_FORECASTS, SPARED_BY_SURVEY = 20, 5


class Bodies:
    def __init__(
        self, api: Api, holdback: Holdback, intake: Intake, store: Store, clock: Clock
    ) -> None:
        self._api, self._holdback, self._clock = api, holdback, clock
        self.fetcher = Fetcher(intake, store, clock, SOURCE, api.body, (401, 402, 403, 429))
        self.settle = intake.settle

    @property
    def budget(self) -> int:
        return max(self._api.bodies.available, SPARED_BY_FORECASTS)

    async def fetch(
        self, listing: Listing, now: float, since: float | None, spare: int = 0
    ) -> None:
        while not await self._has_come(listing):
            if not (delay := self._api.body_delay(spare)):
                return await self.fetcher.fetch(listing, now, since)
            await self._clock.sleep(delay)
        if since is not None:  # The replay has reached its place in the order.
            self._holdback.release_through(listing.receipt)
        return None

    async def fetch_if_spare(self, listing: Listing, now: float, since: float) -> bool:
        if self._api.bodies.delay(SPARED_BY_FORECASTS) and not await self._has_come(listing):
            return False
        await self.fetch(listing, now, since)
        return True

    async def _has_come(self, listing: Listing) -> bool:
        receipt, is_held = listing.receipt, self._holdback.holds
        # The holdback is asked twice, as the socket goes on delivering while the store is read.
        return is_held(receipt) or not await self.fetcher.unread([listing]) or is_held(receipt)
