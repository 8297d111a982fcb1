"""The one delivery loop. Each sink has its own, so a slow one delays no other."""

import asyncio
from collections.abc import Awaitable, Callable
from contextlib import suppress
from typing import Any, NamedTuple

import structlog

from worker.monitor.alarms import Alarm
from worker.monitor.metrics import Metrics
from worker.plumbing.clock import Clock
from worker.plumbing.errors import StoreUnavailable
from worker.plumbing.pacing import Backoff, Pacer
from worker.sinks.base import Answer, Gone, Post, Rejected, Retry, Sent, Sink
from worker.store.outbox import Backlog, Batch, Settlement

log = structlog.get_logger()

DEAD_AFTER_SECONDS = 120
# A proxy's passing 403 looks just like a revoked URL, so the first probes come sooner.
FIRST_PROBE_SECONDS, RAREST_PROBE_SECONDS = 60, 600
_SLOW_ATTEMPT_SECONDS = 1
_LONGEST_WAIT_SECONDS = 3600
_MOST_BATCHES_MERGED = 1000
_MOST_TRACES_LOGGED = 20


class OutboxCalls(NamedTuple):
    oldest: Callable[[tuple[str, int]], Awaitable[list[Batch]]]
    settle: Callable[[Settlement], Awaitable[None]]
    release: Callable[[str], Awaitable[None]]
    turn_alarm: Callable[[Alarm, bool], Awaitable[None]]


async def attempt(sink: Sink[Any], post: Post) -> Answer:
    try:
        return await sink.send(post)
    except Exception as error:
        return _internal_error(sink, error)


def _internal_error(sink: Sink[Any], error: Exception) -> Rejected:
    """A bug parks the one message that meets it, and the rest flow on."""
    log.exception("internal_error", sink=sink.name)
    return Rejected(f"internal error: {type(error).__name__}")


class Sender:
    def __init__(
        self, sink: Sink[Any], outbox: OutboxCalls, metrics: Metrics, clock: Clock
    ) -> None:
        self.name, self.sink = sink.name, sink
        self._outbox, self._metrics, self._clock = outbox, metrics, clock
        self._has_work, self._hurry = asyncio.Event(), asyncio.Event()
        self._replaced = asyncio.Event()
        self._backoff = Backoff(0.5, 30)
        self._probes = Backoff(FIRST_PROBE_SECONDS, RAREST_PROBE_SECONDS)
        self._attempt_since: float | None = None
        self._pacers = [Pacer(rate, self._clock) for rate in sink.rates]
        self._successor: Sink[Any] | None = sink
        self._unanswered: Post | None = None
        self._is_busy = False
        self.resume_at: float | None = None
        self.failing_since: float | None = None
        self.error: str | None = None
        self.is_alarmed = False

    def wake(self) -> None:
        self._has_work.set()

    def hurry(self) -> None:
        """Cut a wait short, unless the service asked for it."""
        self._hurry.set()
        self.wake()

    def observe(self, backlog: Backlog, *, is_alarmed: bool) -> None:
        """Learn from the store, where another replica may have done the sending."""
        self.is_alarmed = is_alarmed
        if backlog.waiting:
            self.wake()
        elif not self._is_busy:
            self.failing_since = None
            self.error = self.error if is_alarmed else None

    def replace(self, sink: Sink[Any] | None) -> None:
        """Switch to new settings, or with None stop, once the attempt under way is settled."""
        self._successor = sink
        if sink is not self.sink:
            self._replaced.set()
        self.hurry()

    def is_settled(self, patience: float) -> bool:
        """Idle, or waiting to retry something that will by then have failed for too long."""
        if self.resume_at and self.failing_since:
            return self.resume_at - self.failing_since > patience
        return not self._is_busy and not self._has_work.is_set()

    @property
    def is_struggling(self) -> bool:
        since = self._attempt_since
        is_slow = since is not None and self._clock.monotonic() - since > _SLOW_ATTEMPT_SECONDS
        return is_slow or self.failing_since is not None

    async def run(self) -> None:
        try:
            while await self._has_work.wait() and await self._adopt_successor():
                self._is_busy = True
                try:
                    await self._deliver_next()
                except StoreUnavailable:
                    await self._clock.sleep(0.25)
                    self.wake()
                self._is_busy = False
        finally:
            await self.sink.close()

    async def _adopt_successor(self) -> bool:
        self._replaced.clear()
        if self._successor is None:
            await self._outbox.release(self.name)
            return False
        if self._successor is not self.sink:
            await self.sink.close()
            self.sink, self._unanswered = self._successor, None
            self._pacers = [Pacer(rate, self._clock) for rate in self.sink.rates]
        return True

    async def _deliver_next(self) -> None:
        # Pace first and read after, so that whatever came meanwhile is merged in.
        while delay := max((pacer.delay() for pacer in self._pacers), default=0):
            await self._clock.sleep(delay)
        self._has_work.clear()
        self._hurry.clear()
        # A sink that takes one batch is read a second, to learn whether more is waiting.
        limit = _MOST_BATCHES_MERGED if self.sink.merges else 2
        backlog = await self._outbox.oldest((self.name, limit))
        if not backlog:
            self._unanswered = None
            return
        post, answer = await self._send(backlog)
        for pacer in self._pacers:
            pacer.spend()
        await self._settle(post, answer)
        is_left = len(post.events) < sum(len(batch.events) for batch in backlog)
        if is_left or isinstance(answer, Retry | Gone):
            self.wake()
        await (self._succeed(post, answer) if isinstance(answer, Sent) else self._fail(answer))

    async def _send(self, backlog: list[Batch]) -> tuple[Post, Answer]:
        sink = self.sink
        try:
            post = (
                await asyncio.to_thread(self._pack, backlog) if sink.merges else self._pack(backlog)
            )
        except Exception as error:
            return Post(self.name, backlog[:1], backlog[0].events), _internal_error(sink, error)
        self._attempt_since = self._clock.monotonic()
        answer = await attempt(sink, post)
        self._attempt_since = None
        if not isinstance(answer, Retry):
            self._unanswered = None
        elif sink.is_idempotent and not answer.is_throttled:  # A throttled one was not taken.
            self._unanswered = post
        return post, answer

    def _pack(self, backlog: list[Batch]) -> Post:
        """A post that the service may have taken keeps its events, and so its key."""
        if held := self._unanswered:
            seqs = {event.seq for event in held.events}
            same = [b._replace(events=[e for e in b.events if e.seq in seqs]) for b in backlog]
            backlog = [batch for batch in same if batch.events] or backlog
        return self.sink.pack(backlog)

    async def _settle(self, post: Post, answer: Answer) -> None:
        """Nothing more is sent until this is durable, so a crash repeats one post at most."""
        traces = dict.fromkeys(batch.trace for batch in post.batches[:_MOST_TRACES_LOGGED])
        fields = {"sink": self.name, "trace": " ".join(traces)}
        error = None if isinstance(answer, Sent) else answer.reason
        if error is None:
            log.info("delivered", **fields, events=len(post.events))
        else:
            outcome = type(answer).__name__.lower()
            log.warning("delivery_failed", **fields, outcome=outcome, reason=error)
        rows, tried = [b.seq for b in post.batches], {e.seq for e in post.events}
        settlement = Settlement(self.name, rows, tried, error, park=isinstance(answer, Rejected))
        while True:
            try:
                return await self._outbox.settle(settlement)
            except StoreUnavailable:
                await self._clock.sleep(0.25)

    async def _succeed(self, post: Post, answer: Sent) -> None:
        metrics = self._metrics
        metrics.deliveries.labels(self.name).inc()
        for batch in post.batches:
            metrics.delivery_seconds.observe(self._clock.now() - batch.origin)
        self._backoff.reset()
        self._probes.reset()
        self.failing_since = self.error = None
        if self.is_alarmed:
            await self._turn_alarm(down=False)
        if answer.pause:
            await self._clock.sleep(min(answer.pause, _LONGEST_WAIT_SECONDS))

    async def _fail(self, answer: Retry | Rejected | Gone) -> None:
        now = self._clock.now()
        self._metrics.failures.labels(self.name).inc()
        self.failing_since, self.error = self.failing_since or now, answer.reason
        asked = answer.after if isinstance(answer, Retry) else None
        wait = (self._probes if isinstance(answer, Gone) else self._backoff).next()
        if asked is not None:
            wait = min(max(asked, min(wait, 1)), _LONGEST_WAIT_SECONDS)
        is_dead = now + (asked or 0) - self.failing_since >= DEAD_AFTER_SECONDS
        if (is_dead or not isinstance(answer, Retry)) and not self.is_alarmed:
            await self._turn_alarm(down=True)
        if isinstance(answer, Rejected):
            return
        self.resume_at = now + wait
        if asked is not None:
            await self._clock.within(wait, self._replaced.wait())
        else:
            if isinstance(answer, Retry) and answer.is_unreachable:
                await self._outbox.release(self.name)  # Another replica may have a better network.
            await self._clock.within(wait, self._hurry.wait())
        self.resume_at = None

    async def _turn_alarm(self, *, down: bool) -> None:
        alarm = Alarm("sink", self.name, self.failing_since or self._clock.now(), self.error)
        # If the store is away, the next attempt tries this again.
        with suppress(StoreUnavailable):
            await self._outbox.turn_alarm(alarm, down)
            self.is_alarmed = down
