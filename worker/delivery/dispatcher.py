"""Keeps one sender running for each sink, and wakes those that have work."""

import asyncio
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from typing import Any

import aiohttp

from handlers.events import REMOVED, Event, encode
from worker.config.setup import Setup
from worker.delivery.grouping import Grouped
from worker.delivery.reminders import follow_up
from worker.delivery.sender import OutboxCalls, Sender, attempt
from worker.monitor import alarms
from worker.monitor.alarms import Alarm
from worker.monitor.metrics import Metrics
from worker.plumbing.clock import Clock
from worker.plumbing.errors import StoreUnavailable
from worker.plumbing.news import News
from worker.plumbing.pause import Pause
from worker.sinks import sink_class
from worker.sinks.base import Answer, Context, Notebook, Post, Sent, Sink, View
from worker.store import format_1, notes, outbox
from worker.store.base import Db, Store
from worker.store.in_force import InForce
from worker.store.ledger import Stored
from worker.store.outbox import Ask, Backlog, Batch, Owed, Settlement

_POLL_SECONDS = 0.5
# How long a message to people waits for a catch-up that may be about to supersede it.
_CATCH_UP_SECONDS = 2


def post_of(sink: Sink[Any], event: Event) -> Post:
    """For an event that is not in the outbox."""
    now = sink.context.clock.now()
    stored = Stored(0, event.id, encode(event))
    present = {stored.subject: InForce(stored, None, now, 0)}
    owed = Owed([Batch(0, event.id[:12], now, now, [stored])], present)
    return sink.pack(sink.arrange(owed))


async def send_once(sink: Sink[Any], event: Event) -> Answer:
    return await attempt(sink, post_of(sink, event))


def _survey(db: Db) -> tuple[dict[str, Backlog], list[Alarm], object]:
    return outbox.backlogs(db), alarms.raised(db), notes.get(db, outbox.RETRY_NOTE)


def _settle(db: Db, groups: Sequence[Sequence[Settlement]]) -> list[None]:
    outbox.settle(db, [settlement for group in groups for settlement in group])
    return [None] * len(groups)


class Dispatcher:
    def __init__(
        self,
        setup: Setup,
        store: Store,
        session: aiohttp.ClientSession,
        news: News,
        metrics: Metrics,
        clock: Clock,
        view: View | None = None,
        pause: Pause | None = None,
    ) -> None:
        """Without a `view`, as from the command line, sinks only get their posts."""
        self._view, pause = view, pause or Pause(clock)
        self._setup, self._store, self._news = setup, store, news
        self._metrics, self._clock = metrics, clock
        notebook = Notebook(
            lambda key: store.read(notes.get, key),
            lambda key, value: store.write(notes.put, key, value),
        )
        self._context = Context(session, clock, setup.router.atlas, notebook=notebook)
        self._outbox = OutboxCalls(
            Grouped[Ask, Owed](lambda asked: store.read(outbox.heads, asked)),
            Grouped[Sequence[Settlement], None](lambda groups: store.write(_settle, groups)),
            lambda sink, subjects: store.write(follow_up, sink, subjects, setup.router),
            lambda: pause.wait(_CATCH_UP_SECONDS),
            self._release,
            self._turn_alarm,
        )
        self._group = asyncio.TaskGroup()
        self._poll_now, self._has_new_config = asyncio.Event(), False
        self.senders: dict[str, Sender] = {}
        self.backlogs: dict[str, Backlog] = {}
        self.alarms: list[Alarm] = []
        self.has_surveyed = asyncio.Event()
        news.listen(self._wake)

    async def _release(self, sink: str) -> None:
        if self._store.is_shared:
            with suppress(StoreUnavailable):
                await self._store.read(lambda db: db.release(sink))

    async def _turn_alarm(self, alarm: Alarm, down: bool) -> None:
        router, now = self._setup.router, self._clock.now()
        self._news.announce(await self._store.write(alarms.turn, alarm, router, now, down=down))

    def _wake(self, sinks: Iterable[str]) -> None:
        for name in sinks:
            if sender := self.senders.get(name):
                sender.wake()

    def hand_over(self, next_up: Mapping[str, Batch]) -> None:
        for name, batch in next_up.items():
            if sender := self.senders.get(name):
                sender.hand_over(batch)

    def reconfigure(self) -> None:
        """Follow the config in use. A sink whose settings are the same is left running."""
        wanted = self._setup.config.sinks
        router, self._has_new_config = self._setup.router, True
        self._context.atlas, self._context.routes_of = router.atlas, router.routes_of
        for name, sender in self.senders.items():
            if name not in wanted:
                sender.replace(None)
        for name, settings in wanted.items():
            sink = sink_class(settings.type)(name, settings, self._context)
            if name in self.senders:
                sender = self.senders[name]
                sender.replace(sender.sink if sender.sink.settings == settings else sink)
            else:
                self._metrics.failures.labels(name)
                self.senders[name] = Sender(
                    sink, self._outbox, self._metrics, self._clock, self._view
                )
                self._group.create_task(self._run_sender(name))

    async def _run_sender(self, name: str) -> None:
        await self.has_surveyed.wait()
        await self.senders[name].run()
        del self.senders[name]
        if name in self._setup.config.sinks:  # It came back while it was stopping.
            self.reconfigure()

    async def run(self) -> None:
        async with self._group:
            self.reconfigure()
            self._group.create_task(self._store.listen(self._on_news))
            await self._poll()

    def _on_news(self) -> None:
        self._poll_now.set()
        self._news.announce()

    async def _poll(self) -> None:
        """Finds the work that other processes queued, or that a dead replica left."""
        last_retry: object = None
        while True:
            self._poll_now.clear()
            with suppress(StoreUnavailable):
                if not self.has_surveyed.is_set():
                    await self._finish_upgrade()
                self.backlogs, self.alarms, retry = await self._store.read(_survey)
                alarmed = {alarm.subject for alarm in self.alarms if alarm.cause == "sink"}
                for name, sender in self.senders.items():
                    sender.observe(self.backlogs.get(name, Backlog()), is_alarmed=name in alarmed)
                    if retry != last_retry:
                        sender.hurry()
                last_retry = retry
                if self._has_new_config:
                    await self._close_alarms(alarmed - self._setup.config.sinks.keys())
                self.has_surveyed.set()
            await self._clock.within(_POLL_SECONDS, self._poll_now.wait())

    async def _close_alarms(self, removed: Iterable[str | None]) -> None:
        """Only a sink's own sender would, and these have none."""
        for name in removed:
            await self._turn_alarm(Alarm("sink", name, 0, REMOVED), False)
        self._has_new_config = False

    async def _finish_upgrade(self) -> None:
        if await self._store.read(format_1.lacks_audiences):
            await self._store.write(format_1.adopt_audiences, self._setup.router, self._clock.now())

    async def drain(self, patience: float) -> None:
        """Wait until each sink has been sent all, or has been failing for `patience` seconds."""
        await self._until_all(lambda sender: sender.is_settled(patience))

    async def keep_step(self) -> None:
        """Wait only for the sinks that are keeping up."""
        await self._until_all(lambda sender: sender.is_struggling or sender.is_settled(0))

    async def _until_all(self, is_done: Callable[[Sender], bool]) -> None:
        await self.has_surveyed.wait()
        while not all(map(is_done, self.senders.values())):
            await asyncio.sleep(0.005)

    async def send_unstored(self, event: Event, sinks: Iterable[str]) -> list[str]:
        """For news that the store itself is down. Returns the sinks that did not take it."""
        names = [name for name in sinks if name in self.senders]
        answers = await asyncio.gather(*(send_once(self.senders[n].sink, event) for n in names))
        return [name for name, a in zip(names, answers, strict=True) if not isinstance(a, Sent)]
