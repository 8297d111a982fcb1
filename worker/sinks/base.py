"""What every sink provides, and the four answers that it can give."""

import hashlib
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar, Generic, TypeVar

import aiohttp

from worker.areas.atlas import Atlas
from worker.messages.message import Message
from worker.plumbing.clock import Clock
from worker.plumbing.pacing import Rate
from worker.sinks.settings import SinkSettings
from worker.store.ledger import Stored
from worker.store.outbox import Batch

S = TypeVar("S", bound=SinkSettings)


@dataclass(frozen=True)
class Sent:
    """`pause` is how long the service asks to be left alone now."""

    pause: float = 0


@dataclass(frozen=True)
class Retry:
    """May work later. `after` is the service's own wait, in seconds, if it gave one."""

    reason: str
    after: float | None = None
    is_unreachable: bool = False
    is_throttled: bool = False


@dataclass(frozen=True)
class Rejected:
    """This message is refused. It is parked, and the next one is tried."""

    reason: str


@dataclass(frozen=True)
class Gone:
    """The destination itself is refused. Everything waits, and it is tried again rarely."""

    reason: str


Answer = Sent | Retry | Rejected | Gone


@dataclass
class Context:
    """What sinks share. `atlas` is replaced when the area table is refreshed."""

    session: aiohttp.ClientSession
    clock: Clock
    atlas: Atlas


@dataclass(frozen=True)
class Post:
    """What one attempt carries: some or all of the events of `batches`."""

    sink: str
    batches: Sequence[Batch]
    events: Sequence[Stored]
    message: Message | None = None

    @property
    def key(self) -> str:
        """32 hex digits that stay the same across retries, restarts and replicas."""
        content = " ".join([self.sink, *(event.id for event in self.events)])
        return hashlib.blake2b(content.encode(), digest_size=16).hexdigest()


class Sink(ABC, Generic[S]):
    Settings: ClassVar[type[SinkSettings]] = SinkSettings
    rates: ClassVar[tuple[Rate, ...]] = ()
    # Whether `pack` is shown the whole backlog, or just its oldest batch.
    merges: ClassVar[bool] = False
    # Whether the service knows a repeat by `Post.key`. A retry then keeps its events.
    is_idempotent: ClassVar[bool] = False

    def __init__(self, name: str, settings: S, context: Context) -> None:
        self.name, self.settings, self.context = name, settings, context

    def pack(self, backlog: Sequence[Batch]) -> Post:
        return Post(self.name, backlog[:1], backlog[0].events)

    @abstractmethod
    async def send(self, post: Post) -> Answer: ...

    async def close(self) -> None:
        return
