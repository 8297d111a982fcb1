"""Events as JSON, signed by the Standard Webhooks scheme."""

import base64
import hmac
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property, partial

from handlers.fields import JST
from worker.plumbing.clock import TOLERANCE_SECONDS
from worker.plumbing.reply import Reply
from worker.plumbing.settings import BadValue, Secret, SecretUrl
from worker.sinks.base import Answer, Item, Post, Retry, Sink
from worker.sinks.http import Caller, Request, classify
from worker.sinks.settings import SinkSettings


@dataclass(frozen=True, kw_only=True)
class WebhookSettings(SinkSettings):
    url: SecretUrl
    secret: Secret = ""

    @property
    def keys(self) -> list[bytes]:
        """Several secrets, separated by spaces, all sign: that is how one is rotated."""
        encoded = [one.removeprefix("whsec_").rstrip("=") for one in self.secret.split()]
        return [base64.b64decode(one + "=" * (-len(one) % 4), validate=True) for one in encoded]

    def validate(self) -> None:
        try:
            is_valid = all(self.keys)
        except ValueError:
            is_valid = False
        if not is_valid:
            fix = 'make one with: echo "whsec_$(openssl rand -base64 32)"'
            raise BadValue("secret", f"should be whsec_ followed by base64; {fix}")


def sign(key: bytes, identity: str, timestamp: str, body: bytes) -> str:
    signature = hmac.digest(key, f"{identity}.{timestamp}.".encode() + body, "sha256")
    return f"v1,{base64.b64encode(signature).decode()}"


def _envelope(post: Post) -> bytes:
    if post.events and post.events[0].is_digest:
        return post.events[0].body
    queued = datetime.fromtimestamp(post.batches[0].queued, JST)
    return b'{"type":"keiho.events","timestamp":"%b","data":[%b]}' % (
        queued.isoformat(timespec="milliseconds").encode(),
        b",".join([event.body for event in post.events]),
    )


class WebhookSink(Sink[WebhookSettings]):
    Settings = WebhookSettings
    is_idempotent = True
    _receiver_ahead = 0.0
    # Set once the receiver has called a post too large.
    _most_events: int | None = None

    @cached_property
    def _caller(self) -> Caller:
        return Caller(self.context, is_idempotent=self.is_idempotent)

    def pack(self, items: Sequence[Item], *, is_brief: bool = False) -> Post:
        return Post(self.name, items[0].batches, items[0].events[: self._most_events])

    async def send(self, post: Post) -> Answer:
        body = _envelope(post)
        identity, timestamp = (
            f"msg_{post.key}",
            str(int(self.context.clock.now() + self._receiver_ahead)),
        )
        headers = {"webhook-id": identity, "webhook-timestamp": timestamp}
        if self.settings.secret:
            signatures = (sign(key, identity, timestamp, body) for key in self.settings.keys)
            headers["webhook-signature"] = " ".join(signatures)
        request = Request(self.settings.url, body, headers)
        return await self._caller.send(request, partial(self._classify, post))

    def _classify(self, post: Post, reply: Reply) -> Answer:
        if reply.status == 413 and len(post.events) > 1:
            self._most_events = len(post.events) // 2
            return Retry(reply.reason, after=0)
        # A receiver checks the timestamp by its own clock, so after a refusal that one is used.
        if 400 <= reply.status < 500 and (date := reply.time_in("Date")):
            ahead = date - reply.at
            self._receiver_ahead = ahead if abs(ahead) > TOLERANCE_SECONDS else 0
        return classify(reply, gone=(410,))
