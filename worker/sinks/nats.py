"""Events on NATS JetStream, one acknowledged message each."""

import asyncio
import re
from contextlib import suppress
from dataclasses import dataclass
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
        if self.credentials != NO_FILE and not find_spec("nkeys"):
            raise BadValue(
                "credentials", "needs the nkeys package, which keiho's nats extra installs"
            )


def _is_server_url(text: str) -> bool:
    try:
        url = urlsplit(text)
        return url.scheme in ("nats", "tls") and bool(url.hostname) and url.port != 0
    except ValueError:
        return False


def _classify(error: Exception) -> Answer:
    if isinstance(error, APIError):
        return Retry(f"JetStream: {scrub(error.description or 'not enabled, or not ready')}")
    if isinstance(error, OSError):
        return Retry(describe(error), is_unreachable=True)
    reason = scrub(str(error).removeprefix("nats: ").strip("'"))[:200]
    return Gone(reason) if _REFUSED.search(reason) else Retry(reason)


class NatsSink(Sink[NatsSettings]):
    Settings = NatsSettings

    def __init__(self, name: str, settings: NatsSettings, context: Context) -> None:
        super().__init__(name, settings, context)
        self._link: Link | None = None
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
        return next((Rejected(reason) for reason in refusals if reason), Sent())

    async def _connected(self) -> Link:
        if self._link and self._link.client.is_connected:
            return self._link
        *others, last = self.settings.servers
        for url in others:
            with suppress(errors.Error, OSError):
                return await self._connect(url)
        return await self._connect(last)

    async def _connect(self, url: str) -> Link:
        await self.close()
        self._link = link = Link()
        await link.connect(url, self.settings.token, self.settings.credentials)
        await link.ensure_stream()
        return link

    async def close(self) -> None:
        link, self._link = self._link, None
        if link:
            await link.close()
