"""What every sink provides, and the four answers that it can give."""

from abc import ABC, abstractmethod
from collections.abc import Awaitable, Callable, Hashable, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Generic, NamedTuple, Protocol, Self, TypeVar

import aiohttp

from worker.areas.atlas import Atlas
from worker.messages.message import Message
from worker.messages.timelines import Timeline
from worker.plumbing.clock import Clock
from worker.plumbing.pacing import Rate
from worker.plumbing.text import id_of
from worker.routing.picture import Digest, Picture
from worker.routing.router import Route
from worker.sinks.settings import SinkSettings
from worker.store.ledger import Stored
from worker.store.outbox import Batch, Owed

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
    # The post itself may be the cause, as with a 500.
    is_suspect: bool = False
    # The service had the post for long, and may have shown it.
    is_unanswered: bool = False


@dataclass(frozen=True)
class Rejected:
    """This post is refused. It stays owed, and others may soon go ahead of it."""

    reason: str
    # Trying again cannot mend it, so the alarm does not wait to see.
    is_final: bool = False


@dataclass(frozen=True)
class Gone:
    """The destination itself is refused. Everything waits, and it is tried again rarely."""

    reason: str


Answer = Sent | Retry | Rejected | Gone


class Notebook(NamedTuple):
    """What a sink must remember across restarts and replicas. Both may raise StoreUnavailable."""

    get: Callable[[str], Awaitable[Any]]
    put: Callable[[str, object], Awaitable[None]]


@dataclass
class Context:
    """What sinks share. A reload replaces `atlas` and `routes_of`."""

    session: aiohttp.ClientSession
    clock: Clock
    atlas: Atlas
    routes_of: Callable[[str], Sequence[Route]] = lambda sink: ()
    notebook: Notebook | None = None


class View(Protocol):
    """The present, for a sink that shows state. All but `doubts` may raise StoreUnavailable."""

    async def picture(self, sink: str) -> Picture: ...

    async def doubts(self) -> list[str]: ...

    async def version(self) -> Hashable:
        """It changes whenever a picture's events may have, and at least once a minute."""

    async def is_ours(self, sink: str) -> bool:
        """Whether this replica is the one that sends for the sink."""

    async def wait_for_news(self, seconds: float) -> None: ...


@dataclass(frozen=True)
class Item:
    """The least that can be posted: a batch for a program, a timeline for people."""

    # It stays the same until the item gains or loses its last step.
    key: Hashable
    batches: Sequence[Batch]
    events: Sequence[Stored]
    timeline: Timeline | None = None

    @property
    def subjects(self) -> set[str]:
        return {event.subject for event in self.events}

    @property
    def gravity(self) -> int:
        return self.timeline.gravity if self.timeline else 0

    @property
    def is_weather(self) -> bool:
        return all(event.is_weather for event in self.events)


@dataclass(frozen=True)
class Post:
    """What one attempt carries: the first `count` of the items offered."""

    sink: str
    batches: Sequence[Batch]
    events: Sequence[Stored]
    message: Message | None = None
    count: int = 1

    @classmethod
    def of(cls, sink: str, items: Sequence[Item]) -> Self:
        """All that some items hold, in the outbox's order."""
        batches = {batch.seq: batch for item in items for batch in item.batches}
        events = sorted(event for item in items for event in item.events)
        return cls(sink, [batches[seq] for seq in sorted(batches)], events, count=len(items))

    @property
    def key(self) -> str:
        """32 hex digits that stay the same across retries, restarts and replicas."""
        content = " ".join([self.sink, *(event.id for event in self.events)])
        return id_of(content)


class Sink(ABC, Generic[S]):
    Settings: ClassVar[type[SinkSettings]] = SinkSettings
    rates: ClassVar[tuple[Rate, ...]] = ()
    # Whether people read it, and so want the present, gravest first, rather than every step.
    merges: ClassVar[bool] = False
    # Whether the service knows a repeat by `Post.key`. A retry then keeps its events.
    is_idempotent: ClassVar[bool] = False

    def __init__(self, name: str, settings: S, context: Context) -> None:
        self.name, self.settings, self.context = name, settings, context

    def arrange(self, owed: Owed) -> list[Item]:
        """In the order in which they should go."""
        return [Item(batch.seq, [batch], batch.events) for batch in owed.batches]

    async def prepare(self) -> None:
        """Before each post for people is packed. It may raise StoreUnavailable."""
        return

    def pack(self, items: Sequence[Item], *, is_brief: bool = False) -> Post:
        """`is_brief` asks for the smallest post that says it, as larger ones have failed."""
        return Post(self.name, items[0].batches, items[0].events)

    def pack_digest(self, item: Item, digest: Digest, *, is_brief: bool = False) -> Post:
        """For a sink that `merges`. Any other is sent the stored envelope, as a batch."""
        raise NotImplementedError

    @abstractmethod
    async def send(self, post: Post) -> Answer: ...

    async def follow(self, view: View) -> None:
        """Runs beside the posts for as long as the daemon uses this sink."""
        return

    async def close(self) -> None:
        return
