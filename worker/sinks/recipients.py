"""Sinks with several recipients, each with an outcome of its own.

A post stays in the outbox until the last recipient has it. Meanwhile the sink notes who has
had which events, and words each retry anew for those who lack some.
"""

import asyncio
from abc import abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cache
from typing import NamedTuple

import structlog

from worker.messages.message import Message
from worker.messages.timelines import Timeline
from worker.plumbing.errors import StoreUnavailable
from worker.sinks.base import Answer, Context, Gone, Item, Post, Rejected, Retry, Sent
from worker.sinks.chat import C, ChatSink, parts_of

log = structlog.get_logger()

Failure = Retry | Rejected | Gone
_LONGEST_REST_SECONDS = 120
_REPORT_AGAIN_SECONDS = 86400
_MOST_EVENTS_REMEMBERED = 100_000


class ServiceFailed(Exception):
    """The fault is no recipient's, so the next would meet it too."""

    def __init__(self, answer: Answer) -> None:
        self.answer = answer


class Letter(NamedTuple):
    parts: Sequence[Message]
    key: str
    events: frozenset[str]


@dataclass(frozen=True)
class CatchUp(Post):
    """A post that some have had in part, with what each recipient lacks."""

    letters: Mapping[str, Sequence[Letter]] = field(default_factory=dict)


class _Setback(NamedTuple):
    """A recipient's last failure. Until its rest is over, only other events are worth a try."""

    answer: Failure
    events: frozenset[str]
    since: float
    rests_until: float


class RecipientsSink(ChatSink[C]):
    def __init__(self, name: str, settings: C, context: Context) -> None:
        super().__init__(name, settings, context)
        # For each event that is still owed to some, those who are done with it.
        self._done: dict[str, set[str]] = {}
        self._noted: dict[str, list[str]] = {}
        self._setbacks: dict[str, _Setback] = {}
        self._reported_at: dict[str, float] = {}
        # News that the store is down comes past the outbox, perhaps amid another attempt.
        self._turn = asyncio.Lock()

    @property
    @abstractmethod
    def recipients(self) -> Sequence[str]: ...

    @abstractmethod
    async def tell(self, recipient: str, message: Message, key: str) -> Answer:
        """Gone means that this recipient is refused. May raise ServiceFailed."""

    async def hang_up(self) -> None:
        """Called after each attempt."""

    async def prepare(self) -> None:
        if notebook := self.context.notebook:
            noted = await notebook.get(f"recipients/{self.name}") or {}
            if noted != self._noted:  # From before a restart or reload, or another replica's.
                self._noted, self._done = noted, {event: set(some) for event, some in noted.items()}

    async def _note(self) -> None:
        noted = {event: sorted(some) for event, some in self._done.items()}
        if self.context.notebook and noted != self._noted:
            with suppress(StoreUnavailable):
                await self.context.notebook.put(f"recipients/{self.name}", noted or None)
                self._noted = noted

    def pack(self, items: Sequence[Item], *, is_brief: bool = False) -> Post:
        post = CatchUp.of(self.name, items)
        events = frozenset(event.id for event in post.events)
        if not self._is_begun(events):
            return super().pack(items, is_brief=is_brief)
        # It takes every item, or what one recipient is stuck on would hold up the others' news.
        letters_for = cache(lambda had: list(self._letters(items, had)))
        letters = {
            one: letters_for(frozenset(e for e in events if one in self._done.get(e, ())))
            for one in self.recipients
        }
        return replace(post, letters=letters)

    def _letters(self, items: Sequence[Item], had: frozenset[str]) -> Iterator[Letter]:
        rest = [self._without(item, had) for item in items if item.events[-1].id not in had]
        while rest:
            post = super().pack(rest)
            yield _letter(post)
            rest = rest[post.count :]

    def _without(self, item: Item, had: frozenset[str]) -> Item:
        if item.timeline is None:
            return item
        steps = [step for step in item.timeline.steps if step.stored.id not in had]
        timeline = Timeline(steps, is_past=item.timeline.is_past, now=self.context.clock.now())
        # The same kind as before, though the clock has moved on.
        timeline.seconds_late = item.timeline.seconds_late
        return replace(item, events=[step.stored for step in steps], timeline=timeline)

    async def send(self, post: Post) -> Answer:
        if isinstance(post, CatchUp):
            return await self._deliver(post.letters, frozenset(e.id for e in post.events))
        return await self._deliver_to_all(_letter(post))

    async def say(self, message: Message, key: str) -> Answer:
        return await self._deliver_to_all(Letter([message], key, frozenset([key])))

    async def _deliver_to_all(self, letter: Letter) -> Answer:
        return await self._deliver(dict.fromkeys(self.recipients, (letter,)), letter.events)

    async def _deliver(
        self, letters: Mapping[str, Sequence[Letter]], events: frozenset[str]
    ) -> Answer:
        async with self._turn:
            answer = await self._attempt(letters, events)
            await self._note()
        if (task := asyncio.current_task()) and task.cancelling():
            raise asyncio.CancelledError  # An SMTP client's waits can swallow a cancellation.
        return answer

    async def _attempt(
        self, letters: Mapping[str, Sequence[Letter]], events: frozenset[str]
    ) -> Answer:
        try:
            # Whoever failed last time may be slow to fail again.
            for recipient in sorted(letters, key=self._setbacks.__contains__):
                await self._serve(recipient, letters[recipient])
        except ServiceFailed as failed:
            return failed.answer
        finally:
            await self.hang_up()
        answer = self._verdict(letters, events)
        excess = list(self._done)[:-_MOST_EVENTS_REMEMBERED]
        for event in events if isinstance(answer, Sent) else excess:
            self._done.pop(event, None)
        return answer

    def _is_begun(self, events: frozenset[str]) -> bool:
        return any(event in self._done for event in events)

    def _lacking(self, recipient: str, letters: Sequence[Letter]) -> frozenset[str]:
        events = (event for letter in letters for event in letter.events)
        return frozenset(event for event in events if recipient not in self._done.get(event, ()))

    async def _serve(self, recipient: str, letters: Sequence[Letter]) -> None:
        lacking, last = self._lacking(recipient, letters), self._setbacks.get(recipient)
        now = self.context.clock.monotonic()
        is_resting = last and now < last.rests_until and lacking <= last.events
        if not lacking or (is_resting and self._is_begun(lacking)):
            return
        failure: Failure | None = None
        for letter in (letter for letter in letters if letter.events & lacking):
            answer = await self._tell_all(recipient, letter)
            if isinstance(answer, Sent):
                self._note_done(recipient, letter.events)
                continue
            failure = answer
            if not isinstance(answer, Rejected):
                break
        if failure is None:
            self._setbacks.pop(recipient, None)
            self._reported_at.pop(recipient, None)
            return
        since = last.since if last and type(last.answer) is type(failure) else now
        rest = min((now - since) / 4, _LONGEST_REST_SECONDS)
        self._setbacks[recipient] = _Setback(failure, lacking, since, now + rest)
        if len(self.recipients) > 1:
            outcome = type(failure).__name__.lower()
            fields = {"sink": self.name, "recipient": recipient, "outcome": outcome}
            log.error("recipient_failed", **fields, reason=failure.reason)

    async def _tell_all(self, recipient: str, letter: Letter) -> Answer:
        answer: Answer = Sent()
        for number, message in enumerate(letter.parts):
            answer = await self.tell(recipient, message, f"{letter.key}{number or ''}")
            if not isinstance(answer, Sent):
                break
        return answer

    def _note_done(self, recipient: str, events: frozenset[str]) -> None:
        for event in events:
            self._done.setdefault(event, set()).add(recipient)

    def _verdict(self, letters: Mapping[str, Sequence[Letter]], events: frozenset[str]) -> Answer:
        """A refused address is not waited for, unless nobody else has the news either."""
        behind, refused = [], []
        for recipient in letters:
            if lacking := self._lacking(recipient, letters[recipient]):
                is_refused = isinstance(self._setbacks[recipient].answer, Gone)
                if is_refused and all(event in self._done for event in lacking):
                    self._note_done(recipient, lacking)
                    refused.append(recipient)
                else:
                    behind.append(recipient)
        if unreported := self._to_report(refused):
            # This raises the alarm. The retry then finds that nobody is owed the post.
            reasons = (self._failure_of(one).reason for one in unreported[:3])
            return Rejected("; ".join(reasons), is_final=True)
        if not behind:
            return Sent()
        failures = map(self._failure_of, behind)
        answer = min(failures, key=lambda one: (Retry, Rejected, Gone).index(type(one)))
        if isinstance(answer, Retry) and self._is_begun(events):
            # After a suspect failure, the sender soon lets fresh news cut its waits short.
            return Retry(answer.reason, is_suspect=True, is_unanswered=answer.is_unanswered)
        return answer

    def _to_report(self, refused: Sequence[str]) -> list[str]:
        now, never = self.context.clock.monotonic(), float("-inf")
        due = [r for r in refused if now - self._reported_at.get(r, never) >= _REPORT_AGAIN_SECONDS]
        self._reported_at |= dict.fromkeys(due, now)
        return due

    def _failure_of(self, recipient: str) -> Failure:
        """By its number, as an alarm shows the reason to the readers of other sinks."""
        answer, count = self._setbacks[recipient].answer, len(self.recipients)
        who = f"recipient {self.recipients.index(recipient) + 1} of {count}"
        return replace(answer, reason=f"{who}: {answer.reason}") if count > 1 else answer


def _letter(post: Post) -> Letter:
    messages = [part.message for part in parts_of(post)]
    return Letter(messages, post.key, frozenset([e.id for e in post.events] or [post.key]))
