"""Sinks that people read: a backlog becomes as few messages as the service's limit allows."""

from abc import abstractmethod
from bisect import bisect_left
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import ClassVar, TypeVar

from handlers.codes import LEVEL, Severity
from worker.messages.composer import Composer
from worker.messages.message import Message
from worker.messages.timelines import Timeline, timelines_in
from worker.plumbing.reply import Reply
from worker.plumbing.settings import BadValue, SecretUrl
from worker.sinks.base import Answer, Post, Sink
from worker.sinks.http import Request, classify, send_request
from worker.sinks.settings import SinkSettings
from worker.store.outbox import Batch

# More than one prefecture's telegram holds.
_FIRST_GUESS = 512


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

    def pack(self, backlog: Sequence[Batch]) -> Post:
        """The worst news that fits in one message. The rest is merged anew next time."""
        timelines = timelines_in(backlog)
        # One moment for all the trials: a note of lateness must not appear after the measuring.
        composer = Composer(self.settings.language, self.context.atlas, self.context.clock.now())
        message_of = cache(lambda count: self._compose(composer, timelines[:count]))
        count = _most(len(timelines), lambda count: self.fits(message_of(count)))
        told, message = timelines[:count], self._shortened(message_of(count))
        events = sorted(step.stored for timeline in told for step in timeline.steps)
        batches = {step.batch.seq: step.batch for timeline in told for step in timeline.steps}
        return Post(self.name, [batches[seq] for seq in sorted(batches)], events, message)

    def _shortened(self, message: Message) -> Message:
        """One timeline alone cannot be split, so if it is too long it loses the end of its body."""
        if self.fits(message) or not message.body:
            return message

        def cut(length: int) -> Message:
            return replace(message, body=f"{message.body[:length]}…")

        return cut(_most(len(message.body), lambda length: self.fits(cut(length))))

    def _compose(self, composer: Composer, timelines: Sequence[Timeline]) -> Message:
        settings = self.settings
        message = composer.compose(timelines, settings.template)
        if any(
            timeline.calls_for_attention(LEVEL[settings.mention_from]) for timeline in timelines
        ):
            return replace(message, mention=settings.mention)
        return message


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
        return await send_request(self.context, self.request(message, key), self.classify)
