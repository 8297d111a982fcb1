"""Sinks that people read: a backlog becomes as few messages as the service's limit allows."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property
from itertools import takewhile
from typing import ClassVar, TypeVar

from handlers.codes import LEVEL, Severity
from worker.messages.composer import Composer
from worker.messages.cutting import Fits, Part, in_parts, most
from worker.messages.digest import compose_digest
from worker.messages.message import Message
from worker.messages.places import NamedPlaces
from worker.messages.timelines import Timeline, timelines_in
from worker.plumbing.pacing import Pacer
from worker.plumbing.reply import Reply
from worker.plumbing.settings import BadValue, SecretUrl
from worker.plumbing.text import id_of
from worker.routing.picture import Digest
from worker.routing.router import Route
from worker.sinks.base import Answer, Context, Item, Post, Sent, Sink
from worker.sinks.http import Caller, Request, classify
from worker.sinks.settings import SinkSettings
from worker.store.outbox import Owed

_BRIEF_CHARACTERS = 300
_MOST_UNFINISHED = 32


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


@dataclass(frozen=True)
class ChatPost(Post):
    """It has several parts only if one subject has more names than a message holds."""

    parts: Sequence[Part] = ()


def parts_of(post: Post) -> Sequence[Part]:
    assert post.message is not None
    return post.parts if isinstance(post, ChatPost) else [Part(post.message)]


C = TypeVar("C", bound=ChatSettings)


class ChatSink(Sink[C]):
    Settings: ClassVar[type[SinkSettings]] = ChatSettings
    merges = True

    def __init__(self, name: str, settings: C, context: Context) -> None:
        super().__init__(name, settings, context)
        self._routes: Sequence[Route] = ()
        self._named = NamedPlaces()
        # By `Post.key`, so that a retry does not repeat the parts that were taken.
        self._untold: dict[str, int] = {}
        # The sender paces posts, and counts each as one request.
        self._part_pacers = [Pacer(rate, context.clock) for rate in self.rates]

    @abstractmethod
    def fits(self, message: Message) -> bool:
        """Whether the message, once escaped, is within the service's limits."""

    @abstractmethod
    async def say(self, message: Message, key: str) -> Answer: ...

    async def send(self, post: Post) -> Answer:
        answer: Answer = Sent()
        for number, part in enumerate(parts_of(post)):
            if number:
                await self._wait_between_parts(answer)
            answer = await self.say(part.message, self._key_of_next_part(post))
            for pacer in self._part_pacers:
                pacer.spend()
            if not isinstance(answer, Sent):
                break
            self._untold.pop(post.key, None)
            if part.untold:
                self._untold = dict([*self._untold.items()][-_MOST_UNFINISHED:])
                self._untold[post.key] = part.untold
        return answer

    async def _wait_between_parts(self, last: Answer) -> None:
        pause = last.pause if isinstance(last, Sent) else 0
        if delay := max([pause, *(pacer.delay() for pacer in self._part_pacers)]):
            await self.context.clock.sleep(delay)

    def _key_of_next_part(self, post: Post) -> str:
        if untold := self._untold.get(post.key):
            return id_of(f"{post.key} {untold}")
        return post.key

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
        composer = Composer(self.settings.language, self.context.atlas, self._named_places())
        message_of = cache(lambda count: self._compose(composer, timelines[:count]))

        fits = self._fits_briefly if is_brief else self.fits
        count = most(len(timelines), lambda count: fits(message_of(count)))
        post = replace(Post.of(self.name, items[:count]), message=message_of(count))
        return self._in_parts(post, fits)

    def pack_digest(self, item: Item, digest: Digest, *, is_brief: bool = False) -> Post:
        atlas, named = self.context.atlas, self._named_places()
        message = compose_digest(digest, self.settings.language, atlas, named)
        # A room that hears of changes has had its mention already.
        if not self.settings.changes and LEVEL[message.severity] >= max(
            LEVEL[self.settings.mention_from], 1
        ):
            message = replace(message, mention=self.settings.mention, is_alarm=True)
        post = Post(self.name, item.batches, item.events, message)
        return self._in_parts(post, self._fits_briefly if is_brief else self.fits)

    def _fits_briefly(self, message: Message) -> bool:
        return len(message.body) <= _BRIEF_CHARACTERS and self.fits(message)

    def _in_parts(self, post: Post, fits: Fits) -> Post:
        assert post.message is not None
        parts = in_parts(post.message, fits, self._untold.get(post.key, 0))
        return ChatPost(self.name, post.batches, post.events, parts[0].message, post.count, parts)

    def _named_places(self) -> NamedPlaces:
        routes = self.context.routes_of(self.name)
        if routes is not self._routes:
            self._routes, self._named = routes, NamedPlaces.of(routes)
        return self._named

    def _compose(self, composer: Composer, timelines: Sequence[Timeline]) -> Message:
        settings = self.settings
        message = composer.compose(timelines, settings.template)
        if any(
            timeline.calls_for_attention(LEVEL[settings.mention_from]) for timeline in timelines
        ):
            return replace(message, mention=settings.mention)
        return message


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
