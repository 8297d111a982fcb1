"""One of JMA's lists of files: its short feed, and its long one where that does not reach."""

import asyncio

import structlog

from worker.config.model import Jma
from worker.feeds.download import Downloader, FeedError, successful
from worker.feeds.jma.atom import read_feed
from worker.feeds.jma.rhythm import Rhythm
from worker.feeds.plan import Listing
from worker.plumbing.clock import Clock
from worker.plumbing.reply import Reply

log = structlog.get_logger()

# A long feed is rebuilt hourly, so it may take that long to meet the short one.
LONG_FEED_SECONDS = 600
# How long an index may stand still, and how long once it is seen to be rebuilt even without news.
_LONGEST_CALM_SECONDS, _LONGEST_REBUILD_SECONDS = 6 * 3600, 15 * 60
_VALIDATORS = {"ETag": "If-None-Match", "Last-Modified": "If-Modified-Since"}


class AtomFeed:
    """A feed as last seen, for conditional requests."""

    def __init__(self, settings: Jma, name: str, download: Downloader, clock: Clock) -> None:
        self._download, self._clock, self._name = download, clock, f"{name}.xml"
        self._url = f"{settings.feed_url.rstrip('/')}/{self._name}"
        self.forget()

    def forget(self) -> None:
        self._conditions: dict[str, str] = {}
        self.entries: list[Listing] = []

    @property
    def modified(self) -> str | None:
        return self._conditions.get("If-Modified-Since")

    async def read(self) -> Reply:
        try:
            reply = await self._download("GET", self._url, headers=self._conditions)
            if reply.status == 304:
                return reply
            latest = max(self._clock.now(), self._clock.host_time())
            self.entries = await asyncio.to_thread(
                read_feed, successful(reply).body, self._url, latest
            )
        except FeedError as error:
            raise FeedError(f"{self._name}: {error}", error.status) from None
        self._conditions = {
            ask: reply.headers[name] for name, ask in _VALIDATORS.items() if name in reply.headers
        }
        return reply


class Index:
    def __init__(self, settings: Jma, name: str, download: Downloader, clock: Clock) -> None:
        self._clock, self._rhythm = clock, Rhythm(settings.poll_seconds)
        self._short = AtomFeed(settings, name, download, clock)
        self._long = AtomFeed(settings, f"{name}_l", download, clock)
        self.due_at = self._long_due_at = float("-inf")
        self._has_long = True
        self._reading_long = asyncio.Lock()
        self.error: FeedError | None = FeedError("not read yet")
        self._name, self._changed_at = name, clock.monotonic()
        self._longest_still = _LONGEST_CALM_SECONDS

    @property
    def entries(self) -> list[Listing]:
        return self._short.entries

    async def refresh(self) -> None:
        asked_at, before, modified = self._clock.monotonic(), self.entries, self._short.modified
        try:
            reply = await self._short.read()
            self._rhythm.note(reply, asked_at)
            self.error = None
            self._note_change(before, modified)
        except FeedError as error:
            self.error = error
        self.due_at = asked_at + self._rhythm.wait(asked_at)
        if self.entries and {one.receipt for one in before}.isdisjoint(
            o.receipt for o in self.entries
        ):
            self._long_due_at = asked_at  # A new gap.

    def _note_change(self, before: list[Listing], modified: str | None) -> None:
        has_news = self.entries[-1:] != before[-1:]
        if has_news or modified != self._short.modified:
            self._changed_at = self._clock.monotonic()
            if modified and not has_news:
                self._longest_still = _LONGEST_REBUILD_SECONDS

    @property
    def stall(self) -> str | None:
        """A snapshot proves only the index that lists it."""
        still = self._clock.monotonic() - self._changed_at
        is_stalled = still > self._longest_still
        return f"{self._name}.xml has stood still for {still // 60:.0f} min" if is_stalled else None

    async def since(self, sent: float) -> tuple[list[Listing], bool]:
        """The entries from a send time on, and whether they run from there without a hole."""
        short = self.entries
        if sent and (not short or short[0].sent <= sent):
            return short, True
        async with self._reading_long:
            if self._clock.monotonic() >= self._long_due_at:
                await self._read_long()
        long = self._long.entries
        meets = bool(long) and (not short or long[-1].sent >= short[0].sent)
        entries = {one.receipt: one for one in (*(o for o in long if o.sent >= sent), *short)}
        return list(entries.values()), meets or not self._has_long

    def forget_long(self) -> None:
        """It has some twenty thousand entries."""
        if self._long.entries and not self._reading_long.locked():
            self._long.forget()
            self._long_due_at = float("-inf")

    async def _read_long(self) -> None:
        """Without it the short feed still serves, and the next snapshot repairs the warnings."""
        self._has_long, self._long_due_at = True, self._clock.monotonic() + LONG_FEED_SECONDS
        try:
            await self._long.read()
            self._has_long = bool(self._long.entries)
        except FeedError as error:
            log.warning("catch_up_failed", feed="jma", reason=str(error))
            if error.is_passing:
                self._long_due_at = self.due_at
            else:
                self._has_long = False
