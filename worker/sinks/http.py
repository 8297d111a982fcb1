"""One HTTP attempt, and the usual reading of its answer."""

import re
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from urllib.parse import urlsplit

import aiohttp
from yarl import URL

from worker.plumbing.redaction import describe
from worker.plumbing.reply import Reply
from worker.plumbing.settings import BadValue
from worker.sinks.base import Answer, Context, Gone, Rejected, Retry, Sent

PATIENCE_SECONDS, _LONGEST_PATIENCE_SECONDS, _CONNECT_SECONDS = 15.0, 60, 5
# A gateway that gives up after this long has probably passed the post on.
_SLOW_SECONDS = 5
_MAX_REPLY_BYTES = 16 * 1024


@dataclass(frozen=True)
class Request:
    url: str
    body: bytes
    headers: Mapping[str, str] = field(default_factory=dict)
    content_type: str = "application/json"


def with_query(url: str, name: str, value: str) -> str:
    """Sets one parameter, and leaves the escapes of the others as they are."""
    parts = urlsplit(url)
    others = [pair for pair in parts.query.split("&") if pair.partition("=")[0] not in ("", name)]
    return parts._replace(query="&".join([*others, f"{name}={value}"])).geturl()


def check_token(token: str, url: str) -> None:
    if not re.fullmatch("[!-~]*", token):
        raise BadValue("token", "should be the token alone, in ASCII and without spaces")
    if token and "@" in urlsplit(url).netloc:
        raise BadValue("token", "give either a token or a user and password in url, not both")


def classify(reply: Reply, gone: tuple[int, ...] = (401, 403, 404, 410)) -> Answer:
    if 200 <= reply.status < 300:
        return Sent()
    if 300 <= reply.status < 400:
        # Following it would hand the secrets to another host, or turn the POST into a GET.
        return Retry(f"HTTP {reply.status}: redirects are not followed; set url to the new address")
    if reply.status in (408, 425, 429) or reply.status >= 500:
        is_suspect = reply.status >= 500 and reply.status != 503 and reply.retry_after is None
        is_throttled = reply.status == 429
        return Retry(
            reply.reason, reply.retry_after, is_throttled=is_throttled, is_suspect=is_suspect
        )
    return Gone(reply.reason) if reply.status in gone else Rejected(reply.reason)


class Caller:
    """One sink's requests. Giving up on an answer may double a post, so it learns to wait."""

    def __init__(self, context: Context, *, is_idempotent: bool) -> None:
        self._context, self._last_took = context, 0.0
        self._least = PATIENCE_SECONDS * (1 if is_idempotent else 2)

    async def send(self, request: Request, read: Callable[[Reply], Answer]) -> Answer:
        patience = min(max(self._least, 2 * self._last_took), _LONGEST_PATIENCE_SECONDS)
        started = time.monotonic()
        try:
            answer = read(await self._exchange(request, patience))
        except (aiohttp.ClientConnectorError, aiohttp.ConnectionTimeoutError) as error:
            return Retry(describe(error), is_unreachable=True)
        except (aiohttp.ClientError, OSError) as error:
            answer = Retry(describe(error), is_unreachable=True, is_suspect=True)
        self._last_took = time.monotonic() - started
        is_slow = self._last_took >= min(_SLOW_SECONDS, patience)
        if is_slow and isinstance(answer, Retry) and answer.is_suspect:
            return replace(answer, is_unanswered=True)
        return answer

    async def _exchange(self, request: Request, patience: float) -> Reply:
        async with self._context.session.post(
            # Some URLs are signed, so their escapes must be sent exactly as given.
            URL(request.url, encoded=request.url.isascii()),
            data=request.body,
            headers={"Content-Type": request.content_type, **request.headers},
            allow_redirects=False,
            timeout=aiohttp.ClientTimeout(total=patience, sock_connect=_CONNECT_SECONDS),
        ) as response:
            body = await _reply_body(response)
        return Reply(response.status, response.headers, body, self._context.clock.now())


async def _reply_body(response: aiohttp.ClientResponse) -> bytes:
    """The status has decided already, so a body that breaks off must not cause a repeat."""
    body = b""
    try:
        while len(body) < _MAX_REPLY_BYTES and (chunk := await response.content.readany()):
            body += chunk
    except (aiohttp.ClientError, OSError):
        pass
    return body
