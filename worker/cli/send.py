"""Sending from the command line: keiho send-test, and --send"""

import asyncio
import time
from argparse import Namespace
from collections.abc import Callable, Iterable
from typing import Any

import structlog

from worker.areas.atlas import Atlas
from worker.cli.locating import required_config
from worker.config.binding import suggest
from worker.config.model import Config
from worker.config.setup import Setup
from worker.delivery.dispatcher import Dispatcher, post_of
from worker.delivery.sender import attempt
from worker.monitor.alarms import Alarm, event_for
from worker.monitor.metrics import Metrics
from worker.pipeline.arrival import Outcome
from worker.plumbing.clock import Clock
from worker.plumbing.errors import UsageError, unwrapped
from worker.plumbing.news import News
from worker.plumbing.session import new_session
from worker.routing.router import Router
from worker.sinks import sink_class
from worker.sinks.base import Context, Post, Sent, Sink
from worker.sinks.settings import SinkSettings
from worker.store import outbox
from worker.store.base import Store

log = structlog.get_logger()

_PATIENCE_SECONDS = 15


def settings_of(config: Config, name: str) -> SinkSettings:
    if name not in config.sinks:
        raise UsageError(f"{config.path}: there is no sink {name!r}; {suggest(name, config.sinks)}")
    return config.sinks[name]


def send_test(arguments: Namespace) -> int:
    name, now = arguments.sink, time.time()
    settings = settings_of(required_config(arguments), name)
    event, router = event_for(Alarm("test", name, now), now, down=False), Router((), Atlas(), ())
    code = asyncio.run(send_alone(name, settings, router, lambda sink: post_of(sink, event)))
    if code == 0:
        print(f"sent to {name}")
    return code


async def send_alone(
    name: str, settings: SinkSettings, router: Router, pack: Callable[[Sink[Any]], Post]
) -> int:
    """One attempt, past the outbox."""
    async with new_session() as session:
        context = Context(session, Clock(), router.atlas, router.routes_of)
        sink = sink_class(settings.type)(name, settings, context)
        try:
            answer = await attempt(sink, pack(sink))
        finally:
            await sink.close()
    if not isinstance(answer, Sent):
        log.error("delivery_failed", sink=name, reason=answer.reason)
    return int(not isinstance(answer, Sent))


def deliver(config: Config, router: Router, store: Store, outcomes: Iterable[Outcome] = ()) -> int:
    """Sends what is queued, then each telegram's events before the next is read, unmerged."""
    steps = iter(outcomes)

    async def run() -> int:
        failed = False
        async with new_session() as session, asyncio.TaskGroup() as group:
            news = News()
            dispatcher = Dispatcher(Setup(config, router), store, session, news, Metrics(), Clock())
            task = group.create_task(dispatcher.run())
            await dispatcher.keep_step()
            while outcome := await asyncio.to_thread(next, steps, None):
                failed |= outcome.failed
                news.announce(outcome.owed)
                await dispatcher.keep_step()
            await dispatcher.drain(_PATIENCE_SECONDS)
            task.cancel()
        for sink, backlog in (await store.read(outbox.backlogs)).items():
            if sink in config.sinks:
                log.error("undelivered", sink=sink, batches=backlog.waiting + backlog.parked)
                failed = True
        return int(failed)

    with unwrapped():
        return asyncio.run(run())
