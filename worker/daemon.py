"""Wires the parts together, and starts, reloads and stops them."""

import asyncio
from collections.abc import Iterator
from contextlib import AbstractAsyncContextManager, AsyncExitStack, suppress
from functools import partial

import aiohttp
import structlog

from handlers.registry import is_bulky
from worker.config.model import Config, Http
from worker.config.routes import load_router
from worker.config.setup import Setup
from worker.delivery.dispatcher import Dispatcher
from worker.delivery.reminders import Reminders
from worker.delivery.schedule import Schedule
from worker.delivery.view import StoreView
from worker.feeds.dmdata.feed import DmdataFeed
from worker.feeds.download import Downloader
from worker.feeds.jma.feed import JmaFeed
from worker.monitor.doubts import Position, doubts
from worker.monitor.health import Health
from worker.monitor.heartbeat import beat
from worker.monitor.metrics import Metrics
from worker.monitor.watch import Watch
from worker.pipeline.arrival import Arrival, Outcome, log_outcome
from worker.pipeline.intake import Intake
from worker.pipeline.relay import process
from worker.plumbing import systemd
from worker.plumbing.clock import Clock
from worker.plumbing.errors import StoreUnavailable, unwrapped
from worker.plumbing.memory import release_when_quiet
from worker.plumbing.news import News
from worker.plumbing.pause import Pause
from worker.plumbing.session import new_session
from worker.plumbing.tasks import OnFailure, Part, vital
from worker.reloading import Reloader, require_feed_and_sink
from worker.store import open_store, retention
from worker.store.base import Store

log = structlog.get_logger()

# Leaves time to close down within 10 s.
DRAIN_SECONDS = 8.5
_PRUNE_SECONDS, _SCRAP_SECONDS = 3600, 0.005


class Daemon:
    setup: Setup
    store: Store
    health: Health
    intake: Intake
    dispatcher: Dispatcher
    view: StoreView
    feeds: list[DmdataFeed | JmaFeed]

    def __init__(self, config: Config, clock: Clock | None = None) -> None:
        require_feed_and_sink(config)
        self._config, self._clock = config, clock or Clock()
        self._stopping, self._reloading = asyncio.Event(), asyncio.Event()
        self._has_parsed_much = asyncio.Event()
        self._news, self._pause, self.metrics = News(), Pause(self._clock), Metrics()
        self.started = asyncio.Event()
        self.url: str | None = None

    def stop(self) -> None:
        self._stopping.set()

    def reload(self) -> None:
        self._reloading.set()

    async def run(self, on_failure: OnFailure = lambda _: None) -> None:
        """Until stopped. If any part dies the whole does, for the supervisor to restart it.

        `on_failure` hears of that before the other parts are closed, which may hang.
        """
        config = self._config
        router = await asyncio.to_thread(load_router, config)
        if self._stopping.is_set():
            return
        async with AsyncExitStack() as stack:
            self.setup, clock = Setup(config, router), self._clock
            self.store = store = open_store(config.state, "daemon")
            stack.callback(store.close)
            session = await stack.enter_async_context(new_session())
            self.health = Health(self.setup.current_router, store, clock)
            self.intake = Intake(self._process, self._on_outcome, clock)
            self.view = view = StoreView(
                self.setup.current_router,
                self._doubts,
                store,
                self._news,
                clock,
            )
            self.dispatcher = Dispatcher(
                self.setup, store, session, self._news, self.metrics, clock, view, self._pause
            )
            self.feeds = list(self._feeds(session))
            if config.http:
                self.url = await stack.enter_async_context(self._server(config.http))
            with unwrapped():
                await self._run_parts(session, on_failure)
        log.info("stopped")

    def _doubts(self, stored: Position | None) -> list[str]:
        found = doubts(self.health, stored, self._clock.now())
        return found or ([] if self._pause.has_been_clear else ["behind"])

    def _feeds(self, session: aiohttp.ClientSession) -> Iterator[DmdataFeed | JmaFeed]:
        config, router, clock = self._config, self.setup.current_router, self._clock
        intake, store, health, pause = self.intake, self.store, self.health, self._pause
        if config.dmdata:
            yield DmdataFeed(
                config.dmdata,
                owner=None if config.is_anonymous else config.instance if store.is_shared else "",
                is_alone=config.jma is None,
                router=router,
                download=Downloader("dmdata", session, clock),
                intake=intake,
                store=store,
                health=health,
                pause=pause,
                clock=clock,
            )
        if config.jma:
            yield JmaFeed(
                config.jma,
                router=router,
                download=Downloader("jma", session, clock),
                intake=intake,
                store=store,
                health=health,
                pause=pause,
                clock=clock,
            )

    def _server(self, settings: Http) -> AbstractAsyncContextManager[str]:
        # Loaded only here, to spare the memory of a daemon that serves nothing.
        from worker.web import events, gauges, page, probes, server, status

        setup, store, health, clock = self.setup, self.store, self.health, self._clock
        readings = gauges.Gauges(health, self.dispatcher, self.intake, clock)
        routes = [
            *probes.probe_routes(health, self.metrics.registry, readings),
            *status.Status(setup, store, health, self.dispatcher, clock).routes(),
            *events.Events(setup.current_router, store, self._news, clock).routes(),
            *page.page_routes(),
        ]
        return server.serve(settings, routes)

    async def _run_parts(
        self,
        session: aiohttp.ClientSession,
        on_failure: OnFailure,
    ) -> None:
        setup, dispatcher, clock = self.setup, self.dispatcher, self._clock
        watch = Watch(setup, self.health, self.store, self._news, dispatcher.send_unstored, clock)
        reminders = Reminders(
            setup.current_router,
            lambda: bool(self.health.snapshot_at),
            self.store,
            self._news,
            self._pause,
            clock,
        )

        def is_surveyed() -> bool:
            return any(feed.survey.is_done for feed in self.feeds)

        schedule = Schedule(
            setup, self.view, is_surveyed, self.store, self._news, self._pause, clock
        )

        def follow_setup() -> None:
            dispatcher.reconfigure()
            self._pause.release("reload")  # Reminders look at once.

        async def after_upgrade(part: Part) -> None:
            await dispatcher.has_surveyed.wait()
            await part()

        reloader = Reloader(setup, follow_setup, self._reloading, self.metrics, clock)

        def is_all_well() -> bool:
            return dispatcher.has_surveyed.is_set() and watch.is_all_well(dispatcher.alarms)

        async with asyncio.TaskGroup() as group:

            def start(*parts: Part) -> list[asyncio.Task[None]]:
                return [group.create_task(vital(part, on_failure)) for part in parts]

            workers = start(dispatcher.run, schedule.run, watch.run, systemd.pet_watchdog)
            workers += start(*(partial(after_upgrade, p) for p in (reminders.run, self.intake.run)))
            workers += start(self._prune, reloader.follow_area_table)
            workers += start(lambda: release_when_quiet(self._has_parsed_much, self._clock))
            workers += start(
                lambda: beat(lambda: setup.config.heartbeat_url, is_all_well, session, clock)
            )
            # These bring new work, so they stop first.
            listeners = start(reloader.serve_reloads, *(feed.run for feed in self.feeds))
            log.info("started", feeds=list(self.health.feeds), http=self.url)
            systemd.notify("READY=1")
            self.started.set()
            await self._stopping.wait()
            systemd.notify("STOPPING=1")
            log.info("stopping")
            for task in listeners:
                task.cancel()
            if not await self._clock.within(DRAIN_SECONDS, self._wind_down(listeners)):
                log.warning("drain_incomplete", unread=self.intake.queued)
            for task in workers:
                task.cancel()

    async def _wind_down(self, listeners: list[asyncio.Task[None]]) -> None:
        await asyncio.wait(listeners)
        for feed in self.health.feeds.values():
            feed.live = False
        await self.drain()

    async def drain(self) -> None:
        while self.intake.queued:
            await asyncio.sleep(0.005)
        if self.store.failure is None:
            await self.dispatcher.drain(DRAIN_SECONDS)

    def _process(self, arrival: Arrival) -> Outcome:
        clock = self._clock
        latest = max(clock.now(), clock.host_time()) if clock.is_witnessed else None
        return process(arrival, self.store, self.setup.router, clock.now(), latest)

    def _on_outcome(self, arrival: Arrival, outcome: Outcome) -> None:
        if outcome.events:
            self._news.announce(outcome.owed)
            self.dispatcher.hand_over(outcome.next_up)
        asyncio.get_running_loop().call_later(_SCRAP_SECONDS, setattr, outcome, "scrap", None)
        log_outcome(arrival, outcome)
        self.metrics.observe(outcome)
        self.health.observe(arrival, outcome)
        if outcome.failed or (outcome.was_read and is_bulky(arrival.type)):
            self._has_parsed_much.set()

    async def _prune(self) -> None:
        while True:
            with suppress(StoreUnavailable):
                if expired := await self.store.write(retention.prune, self._clock.now()):
                    self.metrics.expired.inc(expired)
                    log.error("outbox_expired", batches=expired)
            await self._clock.sleep(_PRUNE_SECONDS)
