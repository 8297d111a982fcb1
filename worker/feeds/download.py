"""One bounded HTTP request to a feed."""

from typing import Any

import aiohttp

from worker.plumbing.clock import Clock
from worker.plumbing.limits import MAX_PACKED_BYTES
from worker.plumbing.redaction import describe
from worker.plumbing.reply import Reply

_TIMEOUT = aiohttp.ClientTimeout(total=60, sock_connect=5, sock_read=10)
_LONGEST_WAIT_SECONDS = 300


class FeedError(Exception):
    """`status` is 0 if no usable answer came."""

    def __init__(self, reason: str, status: int = 0, retry_after: float | None = None) -> None:
        super().__init__(reason)
        self.status, self.retry_after = status, min(retry_after or 0, _LONGEST_WAIT_SECONDS)

    @property
    def is_passing(self) -> bool:
        return self.status in (0, 408, 429) or self.status >= 500


def content_of(reply: Reply) -> bytes:
    if reply.status != 200:
        raise FeedError(f"HTTP {reply.status}", reply.status)
    return reply.body


class Downloader:
    def __init__(self, session: aiohttp.ClientSession, clock: Clock) -> None:
        self._session, self._clock = session, clock

    async def __call__(self, method: str, url: str, **options: Any) -> Reply:
        """A body past the limit is cut just past it, for the pipeline to refuse by name."""
        try:
            async with self._session.request(method, url, timeout=_TIMEOUT, **options) as response:
                body = bytearray()
                while len(body) <= MAX_PACKED_BYTES and (chunk := await response.content.readany()):
                    body += chunk
        except (aiohttp.ClientError, OSError) as error:
            raise FeedError(describe(error)) from None
        return Reply(response.status, response.headers, bytes(body), self._clock.now())
