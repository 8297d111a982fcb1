"""The metrics that are read from the daemon's present condition."""

from collections.abc import Iterator, Mapping
from typing import get_args

from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from handlers.events import Cause
from worker.delivery.dispatcher import Dispatcher
from worker.monitor.health import Health
from worker.pipeline.intake import Intake
from worker.plumbing.clock import Clock
from worker.store.outbox import Backlog


def _gauge(name: str, meaning: str, value: float) -> Metric:
    return GaugeMetricFamily(f"keiho_{name}", meaning, value)


def _by(label: str, name: str, meaning: str, values: Mapping[str, float]) -> Metric:
    kind = CounterMetricFamily if name.endswith("_total") else GaugeMetricFamily
    family = kind(f"keiho_{name}", meaning, labels=[label])
    for key, value in values.items():
        family.add_metric([key], value)
    return family


class Gauges(Collector):
    def __init__(
        self, health: Health, dispatcher: Dispatcher, intake: Intake, clock: Clock
    ) -> None:
        self._health, self._dispatcher = health, dispatcher
        self._intake, self._clock = intake, clock

    def collect(self) -> Iterator[Metric]:
        health, now = self._health, self._clock.now()
        yield _gauge("ready", "1 if a feed is up and the store is writable.", health.is_ready)
        yield _gauge("store_writable", "1 if the store is writable.", not health.store_problem)
        for name, at in (("frame", health.heard_at), ("snapshot", health.snapshot_at)):
            meaning = f"Time since the last {name}, or since the start."
            yield _gauge(f"last_{name}_age_seconds", meaning, now - (at or health.started_at))

        meaning = "How far the host's clock is ahead of the feeds', or 0 within four minutes."
        yield _gauge("clock_error_seconds", meaning, self._clock.host_error)
        feeds = health.feeds.items()
        yield _by("feed", "feed_up", "1 if the feed is up.", {k: health.is_up(f) for k, f in feeds})
        reconnects = {name: feed.reconnects for name, feed in feeds}
        yield _by("feed", "reconnects_total", "Attempts to connect again.", reconnects)

        yield _gauge("intake_queued", "Telegrams waiting to be read.", self._intake.queued)
        meaning = "Telegrams dropped from a full queue, for catch-up to fetch again."
        yield CounterMetricFamily("keiho_intake_dropped", meaning, self._intake.dropped)

        causes = [alarm.cause for alarm in self._dispatcher.alarms]
        counts: dict[str, float] = {
            cause: causes.count(cause)
            for cause in get_args(Cause)
            if cause not in ("store", "test")
        }
        yield _by("cause", "alarms", "System alarms that are raised.", counts)

        backlogs = self._dispatcher.backlogs
        sinks = [(name, backlogs.get(name, Backlog())) for name in self._dispatcher.senders]
        waiting = {name: backlog.waiting for name, backlog in sinks}
        yield _by("sink", "sink_backlog", "Batches waiting to be sent.", waiting)
        parked = {name: backlog.parked for name, backlog in sinks}
        yield _by("sink", "sink_parked", "Batches refused, which are still being tried.", parked)
        oldest = {name: now - (backlog.oldest or now) for name, backlog in sinks}
        yield _by("sink", "sink_oldest_age_seconds", "Age of the oldest waiting batch.", oldest)
