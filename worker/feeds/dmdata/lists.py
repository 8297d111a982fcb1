"""How far back to page through DMDATA's list, for a gap and for a survey."""

from collections.abc import AsyncIterator, Callable, Collection

from handlers.registry import TELEGRAMS, WEATHER
from worker.feeds.dmdata.api import Api
from worker.feeds.plan import Listing, feed_time, newest_snapshot
from worker.plumbing.clock import Clock
from worker.tracking.precedence import SNAPSHOT_LAG_SECONDS

# A gap of more pages than this is long, however it began.
_MOST_PAGES = 20
_MOST_PAGES_OF_A_TYPE = 3
# Calls that a survey leaves for a gap.
_SPARE_CALLS = 4
_PREFIX_LENGTH = 4


class Lists:
    def __init__(self, api: Api, clock: Clock) -> None:
        self._api, self._clock = api, clock
        self.contracts: tuple[str, ...] = ()

    async def back_to(self, receipt: str | None, *, is_first: bool) -> tuple[list[Listing], bool]:
        """The listings, oldest first, and whether they reach the receipt or the list's start."""

        def reaches(listings: list[Listing]) -> bool:
            return is_first or any(one.receipt == receipt for one in listings)

        return await _until(reaches, self._all_types(0), _MOST_PAGES)

    async def since_snapshot(self) -> list[Listing]:
        def tells_all(listings: list[Listing]) -> bool:
            if snapshot := newest_snapshot(listings):
                return snapshot.sent - listings[0].sent >= SNAPSHOT_LAG_SECONDS
            return WEATHER not in self.contracts

        return (await _until(tells_all, self._all_types(_SPARE_CALLS), _MOST_PAGES))[0]

    async def of_types(self, codes: Collection[str]) -> list[Listing]:
        """What no snapshot has can be days old, so such types are asked for by name."""
        rows = {
            code: TELEGRAMS[code] for code in codes if TELEGRAMS[code].contract in self.contracts
        }
        recent = [code for code, row in rows.items() if row.recovered_from == "recent"]
        # A query takes five types, or one that is matched as a prefix.
        queries = {",".join(recent[at : at + 5]): None for at in range(0, len(recent), 5)}
        for code, row in rows.items():
            if code not in recent:
                queries[code[:_PREFIX_LENGTH] if row.recovered_from == "sections" else code] = None
        longest = max((row.lasts_seconds for row in rows.values()), default=0)

        def is_over(listings: list[Listing]) -> bool:
            now = feed_time(listings, self._clock.now())
            return any(now - one.listed > longest for one in listings)

        found = []
        for query in queries:
            pages = self._api.pages(spare=_SPARE_CALLS, type=query)
            # A river may have been silent for long, but an office's newest is near the top.
            most = _MOST_PAGES_OF_A_TYPE if query in rows and query not in recent else _MOST_PAGES
            found += (await _until(is_over, pages, most))[0]
        return found

    async def _all_types(self, spare: int) -> AsyncIterator[tuple[list[Listing], bool]]:
        is_first = True
        async for page, is_last in self._api.pages(
            spare=spare, classification=",".join(self.contracts)
        ):
            if is_first and is_last and not page and len(self.contracts) > 1:
                break
            is_first = False
            yield page, is_last
        # The list is never empty, so the filter was not understood. That must not pass for
        # having missed nothing.
        if is_first:
            async for page, is_last in self._api.pages(spare=spare):
                yield page, is_last


async def _until(
    is_enough: Callable[[list[Listing]], bool],
    pages: AsyncIterator[tuple[list[Listing], bool]],
    most_pages: int,
) -> tuple[list[Listing], bool]:
    listings: list[Listing] = []
    for _ in range(most_pages):
        page, is_last = await anext(pages)
        listings[:0] = page
        if is_last or is_enough(listings):
            return listings, True
    return listings, False
