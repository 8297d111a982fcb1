"""One HTTP attempt, and the usual reading of its answer."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from urllib.parse import urlsplit

import aiohttp
from yarl import URL

from worker.plumbing.redaction import describe
from worker.plumbing.reply import Reply
from worker.plumbing.settings import BadValue
from worker.sinks.base import Answer, Context, Gone, Rejected, Retry, Sent

TIMEOUT = aiohttp.ClientTimeout(total=15, sock_connect=5)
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
        return Retry(reply.reason, reply.retry_after, is_throttled=reply.status == 429)
    return Gone(reply.reason) if reply.status in gone else Rejected(reply.reason)


async def send_request(
    context: Context, request: Request, read: Callable[[Reply], Answer]
) -> Answer:
    try:
        async with context.session.post(
            # Some URLs are signed, so their escapes must be sent exactly as given.
            URL(request.url, encoded=request.url.isascii()),
            data=request.body,
            headers={"Content-Type": request.content_type, **request.headers},
            allow_redirects=False,
            timeout=TIMEOUT,
        ) as response:
            body = await _reply_body(response)
    except (aiohttp.ClientError, OSError) as error:
        return Retry(describe(error), is_unreachable=True)
    return read(Reply(response.status, response.headers, body, context.clock.now()))


async def _reply_body(response: aiohttp.ClientResponse) -> bytes:
    """The status has decided already, so a body that breaks off must not cause a repeat."""
    body = b""
    try:
        while len(body) < _MAX_REPLY_BYTES and (chunk := await response.content.readany()):
            body += chunk
    except (aiohttp.ClientError, OSError):
        pass
    return body
