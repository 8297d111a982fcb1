"""Counters of what has happened. Gauges are read at each scrape, in worker/web/gauges.py."""

from prometheus_client import CollectorRegistry, Counter, Histogram

from handlers.registry import TELEGRAMS
from worker.pipeline.arrival import Outcome

# Labels come from a fixed list, so that no input can add series.
_OTHER = "other"
_BUCKETS = (0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 10, 30, 60, 300, 1800)


class Metrics:
    def __init__(self) -> None:
        self.registry = CollectorRegistry()

        def counter(name: str, meaning: str, *labels: str) -> Counter:
            return Counter(f"keiho_{name}", meaning, labels, registry=self.registry)

        self.telegrams = counter("telegrams", "Telegrams received.", "type", "result")
        self.unknown_codes = counter("unknown_codes", "Codes that no table has.", "type")
        self.events = counter("events", "Events raised.", "type")
        self.deliveries = counter("sink_deliveries", "Messages delivered.", "sink")
        self.failures = counter("sink_failures", "Delivery attempts that failed.", "sink")
        self.expired = counter("outbox_expired", "Batches given up after the retention time.")
        self.reloads = counter("reloads", "Reloads of the config.", "result")
        # A series that is born at 1 shows no increase, so alerts need it to start at 0.
        for kind in (*TELEGRAMS, _OTHER):
            self.unknown_codes.labels(kind)
            for result in ("partial", "unreadable"):
                self.telegrams.labels(kind, result)
        self.delivery_seconds = Histogram(
            "keiho_delivery_seconds",
            "Time from a telegram's frame to its delivery.",
            buckets=_BUCKETS,
            registry=self.registry,
        )

    def observe(self, outcome: Outcome) -> None:
        kind = outcome.type if outcome.type in TELEGRAMS else _OTHER
        self.telegrams.labels(kind, outcome.result).inc()
        if outcome.unknown:
            self.unknown_codes.labels(kind).inc(len(outcome.unknown))
        if outcome.events:
            self.events.labels(outcome.events[0].type).inc(len(outcome.events))
