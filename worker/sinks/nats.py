"""Events on NATS JetStream, one acknowledged message each."""

import asyncio
import re
from dataclasses import dataclass
from importlib.metadata import version
from importlib.util import find_spec
from pathlib import Path
from urllib.parse import urlsplit

from worker.plumbing.errors import missing_extra
from worker.plumbing.redaction import describe, scrub
from worker.plumbing.settings import BadValue, Secret
from worker.sinks.base import Answer, Context, Gone, Post, Rejected, Retry, Sent, Sink
from worker.sinks.settings import SinkSettings

try:
    from nats import errors
    from nats.js.errors import APIError

    from worker.sinks.nats_link import NO_FILE, NOT_ALLOWED, Link
except ImportError:
    raise missing_extra("nats", "the nats sink") from None

_REFUSED = re.compile(f"authorization|authentication|{NOT_ALLOWED}", re.IGNORECASE)
# Older clients send the login in clear whenever the server's greeting does not ask for TLS.
_FIRST_WITH_SAFE_TLS = (2, 17)
# Nodes that have left are remembered too, and each may cost a timeout.
_MOST_PEERS = 5


@dataclass(frozen=True, kw_only=True)
class NatsSettings(SinkSettings):
    url: Secret
    token: Secret = ""
    credentials: Path = NO_FILE

    @property
    def servers(self) -> list[str]:
        return self.url.replace(",", " ").split()

    def validate(self) -> None:
        if not self.servers or not all(map(_is_server_url, self.servers)):
            raise BadValue("url", "should be like nats://host:4222, or tls://host:4222")
        has_tls = any(urlsplit(url).scheme == "tls" for url in self.servers)
        if has_tls and _client_version() < _FIRST_WITH_SAFE_TLS:
            raise BadValue("url", "tls:// is not safe with this nats-py; upgrade to 2.17 or later")
        if self.credentials != NO_FILE and not find_spec("nkeys"):
            raise BadValue(
                "credentials", "needs the nkeys package, which keiho's nats extra installs"
            )


def _client_version() -> tuple[int, ...]:
    return tuple(map(int, re.findall(r"\d+", version("nats-py"))))


def _is_server_url(text: str) -> bool:
    try:
        url = urlsplit(text)
        return url.scheme in ("nats", "tls") and bool(url.hostname) and url.port != 0
    except ValueError:
        return False


def _address(url: str) -> str:
    return urlsplit(url).netloc.rpartition("@")[2]


def _classify(error: Exception) -> Answer:
    if isinstance(error, APIError):
        return Retry(f"JetStream: {scrub(error.description or 'not enabled, or not ready')}")
    if isinstance(error, OSError):
        return Retry(describe(error), is_unreachable=True)
    if isinstance(error, errors.SecureConnWantedError):
        return Retry("the server offers no TLS, so nothing was sent; turn it on, or use nats://")
    reason = scrub(str(error).removeprefix("nats: ").strip("'"))[:200]
    return Gone(reason) if _REFUSED.search(reason) else Retry(reason)


class NatsSink(Sink[NatsSettings]):
    Settings = NatsSettings

    def __init__(self, name: str, settings: NatsSettings, context: Context) -> None:
        super().__init__(name, settings, context)
        self._link: Link | None = None
        self._peers: list[str] = []
        # News that the store is down comes past the outbox, perhaps amid another attempt.
        self._turn = asyncio.Lock()

    async def send(self, post: Post) -> Answer:
        async with self._turn:
            return await self._publish(post)

    async def _publish(self, post: Post) -> Answer:
        try:
            link = await self._connected()
            # One at a time: with several in flight, a later one could outlive a failed one.
            refusals = [await link.publish(event) for event in post.events]
        except (errors.Error, OSError) as error:
            await self.close()
            return _classify(error)
        await link.add_copies()
        return next((Rejected(reason) for reason in refusals if reason), Sent())

    async def _connected(self) -> Link:
        if self._link and self._link.client.is_connected:
            return self._link
        await self.close()
        named, failures = self.settings.servers, []
        addresses = set(map(_address, named))
        for url in named + [peer for peer in self._peers if _address(peer) not in addresses]:
            try:
                return await self._connect(url)
            except (errors.Error, OSError) as error:
                failures.append(error)
        # A node that answered knows more of the cause than one that is down.
        raise min(failures, key=lambda error: isinstance(error, OSError))

    async def _connect(self, url: str) -> Link:
        await self.close()
        self._link = link = Link(url)
        await link.connect(self.settings.token, self.settings.credentials)
        await link.ensure_stream()
        return link

    async def close(self) -> None:
        link, self._link = self._link, None
        if link:
            self._peers = list(dict.fromkeys([*link.peers, *self._peers]))[:_MOST_PEERS]
            await link.close()
