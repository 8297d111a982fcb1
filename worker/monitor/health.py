"""What this process knows of its own condition."""

from collections.abc import Collection
from dataclasses import dataclass, field

from handlers.registry import SNAPSHOT, TELEGRAMS, event_type_of
from worker.pipeline.relay import Outcome
from worker.plumbing.redaction import scrub
from worker.routing.router import Router
from worker.store.base import Store

# One bad telegram is an accident. A run of them, of one type, is a format that has changed.
_RUN, _RUN_SECONDS, _LONG_RUN = 3, 60, 10
# A rare type may not come again for months, to show that it is understood.
FORGIVEN_SECONDS = 86400
_ANY_TYPE = "telegrams"


def suffices(telegram_types: Collection[str], router: Router) -> bool:
    """Ranks alone are not a working feed, unless the routes want nothing else."""
    wanted = {code for code in TELEGRAMS if router.wants(code)}
    vital = {code for code in wanted if event_type_of(code) != "possibility"} or wanted
    return not vital or not vital.isdisjoint(telegram_types)


@dataclass
class FeedHealth:
    """`is_hollow` while sockets open but bring nothing, not even a ping."""

    live: bool = False
    suffices: bool = True
    is_hollow: bool = False
    heard_at: float | None = None
    lost_at: float | None = None
    reconnects: int = 0
    problem: str | None = None


@dataclass
class _Run:
    since: float
    reason: str = ""
    latest: float = 0
    length: int = 0


@dataclass
class Health:
    started_at: float
    _store: Store
    feeds: dict[str, FeedHealth] = field(default_factory=dict)
    snapshot_at: float | None = None
    refusal: str | None = None
    _runs: dict[str, _Run] = field(default_factory=dict)

    @property
    def store_problem(self) -> str | None:
        return self._store.failure

    @property
    def is_ready(self) -> bool:
        return self.has_live_feed and self.store_problem is None

    @property
    def has_live_feed(self) -> bool:
        return any(feed.live and feed.suffices for feed in self.feeds.values())

    @property
    def has_working_feed(self) -> bool:
        return any(f.live and f.suffices and not f.is_hollow for f in self.feeds.values())

    @property
    def heard_at(self) -> float | None:
        return max((feed.heard_at for feed in self.feeds.values() if feed.heard_at), default=None)

    def observe(self, outcome: Outcome, now: float) -> None:
        is_subscribed = outcome.type in TELEGRAMS
        kinds = (str(outcome.type), _ANY_TYPE) if is_subscribed else (_ANY_TYPE,)
        if outcome.failed or (outcome.result == "skipped" and is_subscribed):
            for kind in kinds:
                run = self._runs.setdefault(kind, _Run(now))
                run.reason, run.latest, run.length = outcome.reason or "", now, run.length + 1
        elif outcome.result != "skipped":
            self._runs = {
                kind: run
                for kind, run in self._runs.items()
                if kind not in kinds and now - run.latest < FORGIVEN_SECONDS
            }
        if outcome.type == SNAPSHOT and outcome.result not in ("skipped", "unreadable"):
            self.snapshot_at = now

    def misunderstanding(self, now: float) -> tuple[float, str] | None:
        """Since when telegrams have not been understood, and why, if that is so."""
        for kind, run in sorted(self._runs.items()):  # A type's code sorts before _ANY_TYPE.
            if run.length >= (_RUN if now - run.since >= _RUN_SECONDS else _LONG_RUN):
                return run.since, f"{kind}: {scrub(run.reason)[:200]}"
        return None

    def resume(self, since: float, reason: str) -> None:
        """Take up a misunderstanding from before a restart, so that only its own end ends it."""
        kind, _, why = reason.partition(": ")
        self._runs[kind] = _Run(since, why, self.started_at, _LONG_RUN)
