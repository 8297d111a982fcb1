"""While a feed catches up, the state passes through things that are already over."""

import asyncio

from worker.plumbing.clock import Clock


class Pause:
    """Feeds hold it, and whoever tells people of the present waits for it, briefly."""

    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self._since: dict[str, float] = {}
        # Set, and replaced, at each release.
        self.released = asyncio.Event()
        # Until the feeds' first catch-up is over, the state is that of the last stop.
        self.has_been_clear = False

    def hold(self, name: str) -> None:
        self._since.setdefault(name, self._clock.monotonic())

    def release(self, name: str) -> None:
        self._since.pop(name, None)
        self.has_been_clear |= not self._since
        self.released.set()
        self.released = asyncio.Event()

    async def wait(self, seconds: float) -> None:
        """Until nothing holds it but what began over `seconds` ago, and for no longer than that."""
        end = self._clock.monotonic() + seconds
        while self._since:
            left = min(max(self._since.values()) + seconds, end) - self._clock.monotonic()
            if left <= 0:
                return
            await self._clock.within(left, self.released.wait())
