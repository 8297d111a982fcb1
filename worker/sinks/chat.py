"""Sinks that people read: a backlog becomes as few messages as the service's limit allows."""

from abc import abstractmethod
from bisect import bisect_left
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property
from itertools import takewhile
from typing import ClassVar, TypeVar

from handlers.codes import LEVEL, Severity
from worker.messages.composer import Composer
from worker.messages.message import Message
from worker.messages.timelines import Timeline, timelines_in
from worker.plumbing.reply import Reply
from worker.plumbing.settings import BadValue, SecretUrl
from worker.sinks.base import Answer, Item, Post, Sink
from worker.sinks.http import Caller, Request, classify
from worker.sinks.settings import SinkSettings
from worker.store.outbox import Owed

# More than one prefecture's telegram holds.
_FIRST_GUESS = 512
_BRIEF_CHARACTERS = 300


@dataclass(frozen=True, kw_only=True)
class ChatSettings(SinkSettings):
    template: str = ""
    mention: str = ""
    mention_from: Severity = "warning"

    def validate(self) -> None:
        if len(self.mention) > 500:
            raise BadValue("mention", "should be at most 500 characters")
        if self.template:
            from worker.messages.template import check

            if problem := check(self.template):
                raise BadValue("template", problem)


@dataclass(frozen=True, kw_only=True)
class HookSettings(ChatSettings):
    url: SecretUrl


C = TypeVar("C", bound=ChatSettings)


class ChatSink(Sink[C]):
    Settings: ClassVar[type[SinkSettings]] = ChatSettings
    merges = True

    @abstractmethod
    def fits(self, message: Message) -> bool:
        """Whether the message, once escaped, is within the service's limits."""

    @abstractmethod
    async def say(self, message: Message, key: str) -> Answer: ...

    async def send(self, post: Post) -> Answer:
        assert post.message is not None
        return await self.say(post.message, post.key)

    def arrange(self, owed: Owed) -> list[Item]:
        return [
            Item(
                timeline.steps[-1].stored.seq,
                [step.batch for step in timeline.steps],
                [step.stored for step in timeline.steps],
                timeline,
            )
            for timeline in timelines_in(owed, self.context.clock.now())
        ]

    def pack(self, items: Sequence[Item], *, is_brief: bool = False) -> Post:
        """The gravest news that fits in one message. The rest is merged anew next time."""
        offered = [item.timeline for item in items if item.timeline]
        timelines = list(takewhile(lambda one: one.kind == offered[0].kind, offered))
        composer = Composer(self.settings.language, self.context.atlas)
        message_of = cache(lambda count: self._compose(composer, timelines[:count]))
        count = _most(len(timelines), lambda count: self.fits(message_of(count)))
        message = self._shortened(message_of(count))
        if is_brief and len(message.body) > _BRIEF_CHARACTERS:
            message = _cut(message, _BRIEF_CHARACTERS)
        events = sorted(event for item in items[:count] for event in item.events)
        batches = {batch.seq: batch for item in items[:count] for batch in item.batches}
        return Post(self.name, [batches[seq] for seq in sorted(batches)], events, message, count)

    def _shortened(self, message: Message) -> Message:
        """One timeline alone cannot be split, so if it is too long it loses the end of its body."""
        if self.fits(message) or not message.body:
            return message
        return _cut(message, _most(len(message.body), lambda n: self.fits(_cut(message, n))))

    def _compose(self, composer: Composer, timelines: Sequence[Timeline]) -> Message:
        settings = self.settings
        message = composer.compose(timelines, settings.template)
        if any(
            timeline.calls_for_attention(LEVEL[settings.mention_from]) for timeline in timelines
        ):
            return replace(message, mention=settings.mention)
        return message


def _cut(message: Message, length: int) -> Message:
    return replace(message, body=f"{message.body[:length]}…")


def _most(total: int, fits: Callable[[int], bool]) -> int:
    """How many of `total` fit, and at least one. The cost follows the answer, not the total."""
    fitting, count = 1, min(total, _FIRST_GUESS)
    while fits(count):
        if count == total:
            return total
        fitting, count = count, min(total, count * 2)
    return fitting + bisect_left(range(fitting + 1, count), True, key=lambda n: not fits(n))


class HttpChatSink(ChatSink[C]):
    @abstractmethod
    def request(self, message: Message, key: str) -> Request: ...

    def classify(self, reply: Reply) -> Answer:
        return classify(reply)

    async def say(self, message: Message, key: str) -> Answer:
        return await self._caller.send(self.request(message, key), self.classify)

    @cached_property
    def _caller(self) -> Caller:
        return Caller(self.context, is_idempotent=self.is_idempotent)
