"""One bounded HTTP request to a feed."""

from typing import Any

import aiohttp

from worker.plumbing.clock import Clock
from worker.plumbing.limits import MAX_PACKED_BYTES
from worker.plumbing.redaction import describe
from worker.plumbing.reply import Reply

_TIMEOUT = aiohttp.ClientTimeout(total=60, sock_connect=5, sock_read=10)
_LONGEST_WAIT_SECONDS = 300
# The simulator puts this on every answer.
REHEARSAL_HEADER = "X-Keiho-Rehearsal"


class FeedError(Exception):
    """`status` is 0 if no usable answer came."""

    def __init__(self, reason: str, status: int = 0, retry_after: float | None = None) -> None:
        super().__init__(reason)
        self.status, self.retry_after = status, min(retry_after or 0, _LONGEST_WAIT_SECONDS)

    @property
    def is_passing(self) -> bool:
        return self.status in (0, 408, 429) or self.status >= 500


class Hung(FeedError):
    """To ask again would hold up everything else for as long again."""


def is_rehearsal(reply: Reply) -> bool:
    return REHEARSAL_HEADER in reply.headers


def successful(reply: Reply) -> Reply:
    if reply.status != 200:
        raise FeedError(f"HTTP {reply.status}", reply.status, reply.retry_after)
    return reply


class Downloader:
    """One feed's requests. The date on its answers is the witness of the host's clock."""

    def __init__(self, feed: str, session: aiohttp.ClientSession, clock: Clock) -> None:
        self._feed, self._session, self._clock = feed, session, clock
        self.is_rehearsal = False

    async def __call__(self, method: str, url: str, **options: Any) -> Reply:
        """A body past the limit is cut just past it, for the pipeline to refuse by name."""
        try:
            async with self._session.request(method, url, timeout=_TIMEOUT, **options) as response:
                body = bytearray()
                while len(body) <= MAX_PACKED_BYTES and (chunk := await response.content.readany()):
                    body += chunk
        except TimeoutError as error:
            raise Hung(describe(error)) from None
        except (aiohttp.ClientError, OSError) as error:
            raise FeedError(describe(error)) from None
        reply = Reply(response.status, response.headers, bytes(body), self._clock.now())
        if reply.status < 400:
            self.is_rehearsal = is_rehearsal(reply)
            if date := reply.time_in("Date"):
                self._clock.witness(self._feed, date, date + reply.age)
        return reply
