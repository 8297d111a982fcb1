"""One of JMA's lists of files: its short feed, and its long one where that leaves a gap."""

import asyncio

import structlog

from worker.config.model import Jma
from worker.feeds.download import Downloader, FeedError, content_of
from worker.feeds.jma.atom import read_feed
from worker.feeds.plan import Listing
from worker.plumbing.clock import Clock

log = structlog.get_logger()

# A long feed is rebuilt hourly, so it may take that long to meet the short one.
LONG_FEED_SECONDS = 600
_VALIDATORS = {"ETag": "If-None-Match", "Last-Modified": "If-Modified-Since"}


class _Feed:
    """An Atom feed as last seen, for conditional requests."""

    def __init__(self, settings: Jma, name: str, download: Downloader) -> None:
        self._download, self._name = download, f"{name}.xml"
        self._url = f"{settings.feed_url.rstrip('/')}/{self._name}"
        self.forget()

    def forget(self) -> None:
        self._conditions: dict[str, str] = {}
        self.entries: list[Listing] = []

    async def read(self) -> None:
        try:
            answer = await self._download("GET", self._url, headers=self._conditions)
            if answer.status == 304:
                return
            self.entries = await asyncio.to_thread(read_feed, content_of(answer), self._url)
        except FeedError as error:
            raise FeedError(f"{self._name}: {error}", error.status) from None
        self._conditions = {
            ask: answer.headers[name] for name, ask in _VALIDATORS.items() if name in answer.headers
        }


class Index:
    """A `checkpoint` is the send time up to which every file has been dealt with."""

    def __init__(self, settings: Jma, name: str, download: Downloader, clock: Clock) -> None:
        self._clock, self._poll_seconds = clock, settings.poll_seconds
        self._short = _Feed(settings, name, download)
        self._long = _Feed(settings, f"{name}_l", download)
        self._short_due = self._long_due = float("-inf")
        self._has_long = True
        self.problem: str | None = None

    @property
    def is_due(self) -> bool:
        return self._clock.monotonic() >= self._short_due

    async def refresh(self, checkpoint: float | None) -> None:
        now, before = self._clock.monotonic(), self._short.entries
        self._short_due = now + self._poll_seconds
        try:
            await self._short.read()
        except FeedError as error:
            self.problem = str(error)
            return
        self.problem, entries = None, self._short.entries
        is_new_gap = bool(entries) and set(before).isdisjoint(entries)
        if self._reaches(checkpoint):
            self._long.forget()
        elif is_new_gap or now >= self._long_due:
            await self._read_long()

    async def _read_long(self) -> None:
        """Without it the short feed still serves, and the next snapshot repairs the warnings."""
        self._has_long, self._long_due = True, self._clock.monotonic() + LONG_FEED_SECONDS
        try:
            await self._long.read()
            self._has_long = bool(self._long.entries)
        except FeedError as error:
            log.warning("catch_up_failed", feed="jma", reason=str(error))
            if error.is_passing:
                self._long_due = self._short_due
            else:
                self._has_long = False

    def _reaches(self, checkpoint: float | None) -> bool:
        entries = self._short.entries
        return checkpoint is not None and bool(entries) and entries[0].sent <= checkpoint

    def entries_since(self, checkpoint: float | None) -> list[Listing]:
        return [
            *(one for one in self._long.entries if one.sent >= (checkpoint or 0)),
            *self._short.entries,
        ]

    def whole_until(self, checkpoint: float | None) -> tuple[float | None, bool]:
        """How far the entries run on without a hole, and whether that is the end."""
        short, long = self._short.entries, self._long.entries
        if long:
            checkpoint = max(checkpoint or 0, long[-1].sent)
        if not short or not self._has_long or self._reaches(checkpoint):
            return max(checkpoint or 0, short[-1].sent if short else 0), True
        return checkpoint, False
