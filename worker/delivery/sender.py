"""The one delivery loop. Each sink has its own, so a slow one delays no other."""

import asyncio
from collections.abc import Awaitable, Callable, Hashable, Sequence
from contextlib import suppress
from itertools import takewhile
from typing import Any, NamedTuple

import structlog

from worker.delivery import digests, leftovers
from worker.delivery.trouble import Trouble
from worker.delivery.turns import FAILED, REFUSED, UNANSWERED, MergingTurns, Turns
from worker.delivery.waits import LONGEST_WAIT_SECONDS, Wait, Waits
from worker.monitor.alarms import Alarm
from worker.monitor.metrics import Metrics
from worker.plumbing.clock import Clock
from worker.plumbing.errors import StoreUnavailable, unwrapped
from worker.plumbing.pacing import Pacer
from worker.sinks.base import Answer, Gone, Item, Post, Rejected, Retry, Sent, Sink, View
from worker.store.ledger import Stored
from worker.store.outbox import Ask, Backlog, Batch, Owed, Settlement

log = structlog.get_logger()

_SLOW_ATTEMPT_SECONDS = 1
_STORE_RETRY_SECONDS = _SHORTEST_REST_SECONDS = 0.25
_MOST_TRACES_LOGGED = _MOST_IN_DOUBT = 20
_NEAR_BATCHES, _ALL_BATCHES = 16, 2**31 - 1


class OutboxCalls(NamedTuple):
    oldest: Callable[[Ask], Awaitable[Owed]]
    settle: Callable[[Sequence[Settlement]], Awaitable[None]]
    follow_up: Callable[[str, Sequence[str]], Awaitable[None]]
    wait_for_catch_up: Callable[[], Awaitable[None]]
    release: Callable[[str], Awaitable[None]]
    turn_alarm: Callable[[Alarm, bool], Awaitable[None]]


async def attempt(sink: Sink[Any], post: Post) -> Answer:
    try:
        return await sink.send(post)
    except Exception as error:
        return _internal_error(sink, error)


def _internal_error(sink: Sink[Any], error: Exception) -> Rejected:
    """It counts against the post that met it, and the rest flow on."""
    log.exception("internal_error", sink=sink.name)
    return Rejected(f"internal error: {type(error).__name__}")


class Sender:
    def __init__(
        self,
        sink: Sink[Any],
        outbox: OutboxCalls,
        metrics: Metrics,
        clock: Clock,
        view: View | None,
    ) -> None:
        self.name, self.trouble = sink.name, Trouble(sink.name)
        self._outbox, self._metrics, self._clock = outbox, metrics, clock
        self._view = view
        self._has_work, self._hurry = asyncio.Event(), asyncio.Event()
        self._replaced = asyncio.Event()
        self._successor: Sink[Any] | None = sink
        self._attempt_since: float | None = None
        self._is_busy, self._last_seq = False, 0
        self._limit, self._looks_far = 0, False
        self._last_failure: Retry | Rejected | Gone = Retry("")
        self._known: dict[int, Stored] = {}
        self._in_hand: Batch | None = None
        self.resume_at: float | None = None
        self._use(sink)

    def _use(self, sink: Sink[Any]) -> None:
        self.sink, self._turns, self._waits = (
            sink,
            MergingTurns() if sink.merges else Turns(),
            Waits(),
        )
        self._pacers = [Pacer(rate, self._clock) for rate in sink.rates]
        # The items of each post that the service may have taken, and would know again by its key.
        self._in_doubt: list[set[Hashable]] = []

    def wake(self) -> None:
        self._has_work.set()

    def hand_over(self, batch: Batch) -> None:
        """A batch that was first in the queue. It still is, unless this has been near it since."""
        if not self._is_busy and batch.seq > self._last_seq:
            self._in_hand = self._in_hand or batch

    def hurry(self) -> None:
        """Cut a wait short, unless the service asked for it."""
        self._hurry.set()
        self.wake()

    def observe(self, backlog: Backlog, *, is_alarmed: bool) -> None:
        """Learn from the store, where another replica may have done the sending."""
        self.trouble.is_alarmed = is_alarmed
        is_news = backlog.last_seq > self._last_seq
        self._last_seq = max(backlog.last_seq, self._last_seq)
        if is_news or (backlog.last_seq and not self._is_busy):
            self.wake()
        elif not self._is_busy:
            self.trouble.forget()

    def replace(self, sink: Sink[Any] | None) -> None:
        """Switch to new settings, or with None stop, once the attempt under way is settled."""
        self._successor = sink
        if sink is not self.sink:
            self._replaced.set()
        self.hurry()

    def is_settled(self, patience: float) -> bool:
        """Idle, or waiting to retry something that will by then have failed for too long."""
        if self.resume_at and self.trouble.since:
            return self.resume_at - self.trouble.since > patience
        return bool(self.resume_at) or not (self._is_busy or self._has_work.is_set())

    @property
    def is_struggling(self) -> bool:
        since = self._attempt_since
        is_slow = since is not None and self._clock.monotonic() - since > _SLOW_ATTEMPT_SECONDS
        return is_slow or self.trouble.since is not None

    async def run(self) -> None:
        while self._successor:
            if self._successor is not self.sink:
                self._use(self._successor)
            try:
                with unwrapped():
                    await self._serve()
            finally:
                await self.sink.close()
        await self._outbox.release(self.name)

    async def _serve(self) -> None:
        """Until the sink is replaced or removed."""
        async with asyncio.TaskGroup() as group:
            following = self._view and group.create_task(self.sink.follow(self._view))
            while await self._has_work.wait() and self._successor is self.sink:
                self._replaced.clear()
                self._is_busy = True
                try:
                    await self._deliver_next()
                except StoreUnavailable:
                    await self._clock.sleep(_STORE_RETRY_SECONDS)
                    self.wake()
                self._is_busy = False
            if isinstance(following, asyncio.Task):
                following.cancel()

    async def _deliver_next(self) -> None:
        # Pace first and read after, so that whatever came meanwhile is merged in.
        while delay := max((pacer.delay() for pacer in self._pacers), default=0):
            await self._clock.sleep(delay)
        if self.sink.merges:
            await self._outbox.wait_for_catch_up()
        self._has_work.clear()
        if self._hurry.is_set():
            self._hurry.clear()
            self._turns.hurry()
        owed = await self._read()
        if owed.is_anothers:
            return self.trouble.hand_over()
        if late := digests.missed(owed, self._clock.now()):
            log.error("digest_missed", sink=self.name, digests=len(late))
            await self._outbox.settle([self._striking(late, owed)])
            return self.wake()
        if self.sink.merges and (subjects := leftovers.superseded(owed)):
            await self._outbox.follow_up(self.name, subjects)
            return self.wake()
        try:
            items = await self._arrange(owed) if owed.batches else []
        except Exception as error:
            return await self._fail([], _internal_error(self.sink, error))
        if self.trouble.is_open and self.trouble.has_ended(items):
            await self._recover()
        now = self._clock.monotonic()
        if self._turns.troubled and not self.sink.merges:
            items = leftovers.with_gravest_parts(
                items, lambda item: self._turns.seconds_failing(item, now)
            )
        turn = self._turns.choose(items, now)
        if not turn.items and len(owed.batches) >= self._limit:
            self._looks_far = True
            return self.wake()
        if not turn.items:
            return await self._end_round() if items else self._turns.begin_round()
        offered = self._same_as_before(turn.items)
        post, answer = await self._send(offered, is_brief=turn.is_brief)
        tried = offered[: post.count]
        await self._settle(post, answer, self._done_with(post, answer, tried, items, owed), owed)
        if not isinstance(answer, Sent):
            return await self._fail(tried, answer)
        if len(post.events) < sum(len(item.events) for item in items) or self.trouble.is_open:
            self.wake()
        else:
            self._known = {}
        return await self._succeed(post, tried, answer)

    async def _read(self) -> Owed:
        """For a program the next batch and one more, unless those are in trouble."""
        is_simple = not (self.sink.merges or self._turns.troubled)
        self._limit = 2 if is_simple else self._turns.troubled + _NEAR_BATCHES
        if self.sink.merges or self._looks_far:
            self._limit = _ALL_BATCHES
        now = None if is_simple else self._clock.now()
        in_hand, self._in_hand = self._in_hand, None
        if in_hand and is_simple:
            owed = Owed([in_hand])
            self.wake()  # More may be behind it.
        else:
            owed = await self._outbox.oldest(Ask(self.name, self._limit, self._known, now))
        self._known = {} if is_simple else {e.seq: e for b in owed.batches for e in b.events}
        self._last_seq = max([self._last_seq, *(batch.seq for batch in owed.batches[-1:])])
        return owed

    async def _arrange(self, owed: Owed) -> list[Item]:
        """Wording a nationwide backlog takes long enough to delay other sinks, so in a thread."""
        if not self.sink.merges:
            return self.sink.arrange(owed)
        changes, waiting = digests.set_apart(owed)
        items = await asyncio.to_thread(self.sink.arrange, changes)
        # Changes that one recipient keeps deferring must not hold a digest up for the others.
        is_stuck = all(batch.has_failed for batch in changes.batches)
        first = [item for item in waiting if is_stuck and not item.batches[0].has_failed]
        return [*first, *items, *(item for item in waiting if item not in first)]

    async def _pack(self, items: Sequence[Item], *, is_brief: bool) -> Post:
        sink, first = self.sink, items[0]
        if not sink.merges:
            return sink.pack(items, is_brief=is_brief)
        await sink.prepare()
        if first.timeline:
            changes = [item for item in items if item.timeline]
            return await asyncio.to_thread(sink.pack, changes, is_brief=is_brief)
        digest = await digests.renewed(self.name, first.events[0], self._view, self._clock.now())
        return await asyncio.to_thread(sink.pack_digest, first, digest, is_brief=is_brief)

    def _same_as_before(self, items: Sequence[Item]) -> Sequence[Item]:
        """A post in doubt goes again as it was, in its turn, unless it is out of date."""
        if not self._in_doubt:
            return items
        keys = {item.key for item in items}
        whole = [post for post in self._in_doubt if post <= keys]
        if same := next((post for post in whole if items[0].key in post), None):
            return [item for item in items if item.key in same]
        return list(takewhile(lambda item: not any(item.key in post for post in whole), items))

    async def _send(self, items: Sequence[Item], *, is_brief: bool) -> tuple[Post, Answer]:
        sink = self.sink
        try:
            post = await self._pack(items, is_brief=is_brief)
        except StoreUnavailable:
            raise
        except Exception as error:
            unmade = Post(self.name, items[0].batches, items[0].events, count=len(items))
            return unmade, _internal_error(sink, error)
        self._attempt_since = self._clock.monotonic()
        answer = await attempt(sink, post)
        self._attempt_since = None
        for pacer in self._pacers:
            pacer.spend()
        if sink.merges and sink.is_idempotent:
            keys = {item.key for item in items[: post.count]}
            if not isinstance(answer, Retry):
                self._in_doubt = [one for one in self._in_doubt if one.isdisjoint(keys)]
            elif not answer.is_throttled and all(map(keys.isdisjoint, self._in_doubt)):
                self._in_doubt = [*self._in_doubt, keys][-_MOST_IN_DOUBT:]
        return post, answer

    def _done_with(
        self, post: Post, answer: Answer, tried: Sequence[Item], items: Sequence[Item], owed: Owed
    ) -> Sequence[Stored]:
        """The events to strike from the outbox unsent."""
        # A post that got no answer may have been taken, so what it overtook must not follow it.
        is_unanswered = isinstance(answer, Retry) and answer.is_unanswered
        may_be_taken = isinstance(answer, Sent) or (is_unanswered and not self.sink.merges)
        skipped = leftovers.overtaken(post, items) if may_be_taken and self._turns.troubled else []
        if not skipped and not isinstance(answer, Sent):
            if not self._is_past_trying(tried[0], owed):
                return leftovers.needless(items)
            skipped = list(tried[0].events)
        if skipped:
            log.warning("steps_given_up", sink=self.name, events=len(skipped))
        return skipped

    def _is_past_trying(self, item: Item, owed: Owed) -> bool:
        failing = self._turns.seconds_failing(item, self._clock.monotonic())
        is_old = failing >= leftovers.GIVE_UP_SECONDS
        return is_old and self._turns.is_aside(item) and leftovers.is_outdated(item, owed)

    async def _settle(
        self, post: Post, answer: Answer, struck: Sequence[Stored], owed: Owed
    ) -> None:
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
        settlements = [Settlement(self.name, rows, tried, error, park=isinstance(answer, Rejected))]
        if struck:
            settlements.append(self._striking(struck, owed))
        while True:
            try:
                return await self._outbox.settle(settlements)
            except StoreUnavailable:
                await self._clock.sleep(_STORE_RETRY_SECONDS)

    def _striking(self, events: Sequence[Stored], owed: Owed) -> Settlement:
        seqs = {event.seq for event in events}
        rows = [b.seq for b in owed.batches if any(e.seq in seqs for e in b.events)]
        return Settlement(self.name, rows, seqs)

    async def _succeed(self, post: Post, items: Sequence[Item], answer: Sent) -> None:
        self._metrics.deliveries.labels(self.name).inc()
        for batch in post.batches:
            self._metrics.delivery_seconds.observe(self._clock.now() - batch.origin)
        self._turns.taken(items)
        self._looks_far = False
        self._waits.reset()
        self.trouble.note_success()
        if answer.pause:
            await self._clock.sleep(min(answer.pause, LONGEST_WAIT_SECONDS))

    async def _fail(self, items: Sequence[Item], answer: Retry | Rejected | Gone) -> None:
        self._metrics.failures.labels(self.name).inc()
        self._last_failure = answer
        is_refused = isinstance(answer, Rejected)
        is_suspect = is_refused or (isinstance(answer, Retry) and answer.is_suspect)
        # Refusing keiho's own news raises no alarm, or two such sinks would alarm each other.
        is_own_news = bool(items) and not items[0].is_weather
        if not (is_suspect and is_own_news) and self.trouble.note_failure(
            answer, self._clock.now()
        ):
            await self._turn_alarm(down=True)
        is_unanswered = isinstance(answer, Retry) and answer.is_unanswered
        may_double = is_unanswered and not self.sink.is_idempotent
        patience, now = (
            REFUSED if is_refused else UNANSWERED if is_unanswered else FAILED,
            self._clock.monotonic(),
        )
        if items and is_suspect and not may_double and self._turns.failed(items, patience, now):
            return self.wake()
        return await self._rest_after(answer, may_double=may_double)

    async def _end_round(self) -> None:
        if self._turns.is_stuck:
            return await self._rest_after(self._last_failure, may_double=False)
        now = self._clock.monotonic()
        return await self._rest(
            Wait(max(self._turns.next_retry(now) - now, _SHORTEST_REST_SECONDS), 0)
        )

    async def _rest_after(self, answer: Retry | Rejected | Gone, *, may_double: bool) -> None:
        wait = self._waits.after(answer, may_double=may_double, is_stuck=self._turns.is_stuck)
        if isinstance(answer, Retry) and answer.is_unreachable:
            await self._outbox.release(self.name)  # Another replica may have a better network.
        await self._rest(wait)

    async def _rest(self, wait: Wait) -> None:
        clock, cut = self._clock, self._replaced if wait.is_asked else self._hurry
        self.resume_at, end = clock.now() + wait.seconds, clock.monotonic() + wait.seconds
        is_cut = wait.least > 0 and await clock.within(min(wait.least, wait.seconds), cut.wait())
        if not is_cut and not wait.is_asked and end > clock.monotonic():
            await clock.within(end - clock.monotonic(), self._has_work.wait())
        self.resume_at = None
        self._turns.begin_round()
        self.wake()

    async def _recover(self) -> None:
        await self._turn_alarm(down=False)
        self.trouble.forget()

    async def _turn_alarm(self, *, down: bool) -> None:
        # If the store is away, the next attempt tries this again.
        with suppress(StoreUnavailable):
            await self._outbox.turn_alarm(self.trouble.alarm(self._clock.now()), down)
            self.trouble.is_alarmed = down
