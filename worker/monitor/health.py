"""What this process knows of its own condition. A feed is well only on fresh proof."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

from handlers.registry import FORECAST, SNAPSHOT, TELEGRAMS, WEATHER
from worker.monitor.understanding import Understanding
from worker.pipeline.arrival import Arrival, Outcome
from worker.plumbing.clock import Clock
from worker.routing.router import CurrentRouter, Router
from worker.store.base import Store

# Snapshots come every ten minutes. In eleven live days the longest gap was under fourteen.
PROOF_SECONDS = 15 * 60
# From a snapshot's stamp until JMA's feed has listed it and keiho has asked.
TRANSIT_SECONDS = 180


@dataclass
class FeedHealth:
    """`live` is only the connection. `is_hollow` while sockets open but bring not even a ping."""

    # By the monotonic clock. A new feed has this long to bring its first snapshot.
    proven_until: float
    snapshot_stamp: float | None = None
    live: bool = False
    is_hollow: bool = False
    is_new_socket: bool = False
    is_rehearsal: bool = False
    contracts: tuple[str, ...] = (WEATHER, FORECAST)
    heard_at: float | None = None
    reconnects: int = 0
    problem: str | None = None
    refusal: str | None = None
    # By the monotonic clock: when it last brought a snapshot.
    proven_at: float = float("-inf")
    # Whether it knows of a warning, or of a gap, that it has failed to fetch.
    is_behind: Callable[[], bool] = bool


@lru_cache(1)
def needed_contracts(router: Router) -> set[str]:
    """A feed needs one of these. Ranks alone will not do, unless the routes want nothing else."""
    wanted = {row.contract for code, row in TELEGRAMS.items() if router.wants(code)}
    return wanted - {FORECAST} or wanted or {WEATHER, FORECAST}


@lru_cache(1)
def _needs_snapshots(router: Router) -> bool:
    return router.wants(SNAPSHOT)


class Health:
    def __init__(self, router: CurrentRouter, store: Store, clock: Clock) -> None:
        self._router, self._store, self._clock = router, store, clock
        self._started = clock.monotonic()
        self.feeds: dict[str, FeedHealth] = {}
        self.understanding = Understanding()
        # How recent the weather in the newest snapshot is.
        self.snapshot_at: float | None = None
        self.snapshot_before_start: float | None = None

    def add_feed(self, name: str) -> FeedHealth:
        self.feeds[name] = FeedHealth(self._started + PROOF_SECONDS)
        return self.feeds[name]

    @property
    def uptime(self) -> float:
        return self._clock.monotonic() - self._started

    @property
    def started_at(self) -> float:
        return self._clock.now() - self.uptime

    @property
    def needs_snapshots(self) -> bool:
        return _needs_snapshots(self._router())

    def suffices(self, feed: FeedHealth) -> bool:
        return not needed_contracts(self._router()).isdisjoint(feed.contracts)

    def is_up(self, feed: FeedHealth) -> bool:
        needs_proof = self.needs_snapshots and WEATHER in feed.contracts and not feed.is_rehearsal
        return feed.live and (not needs_proof or self._clock.monotonic() < self._proven_until(feed))

    def problem_of(self, feed: FeedHealth) -> str | None:
        if feed.live and not self.suffices(feed):
            return f"the contract is only for {feed.contracts[0]}"
        if feed.live and not self.is_up(feed):
            return f"it has brought no sound, current snapshot for {PROOF_SECONDS // 60} minutes"
        return feed.problem or feed.refusal

    @property
    def store_problem(self) -> str | None:
        return self._store.failure

    @property
    def is_ready(self) -> bool:
        return self.is_hearing and self.store_problem is None

    @property
    def is_hearing(self) -> bool:
        return any(self.is_up(feed) and self.suffices(feed) for feed in self.feeds.values())

    @property
    def has_live_feed(self) -> bool:
        return any(feed.live and self.suffices(feed) for feed in self.feeds.values())

    @property
    def is_behind(self) -> bool:
        live = [feed for feed in self.feeds.values() if feed.live and self.suffices(feed)]
        return bool(live) and all(feed.is_behind() for feed in live)

    @property
    def has_working_feed(self) -> bool:
        return any(f.live and self.suffices(f) and not f.is_hollow for f in self.feeds.values())

    @property
    def heard_at(self) -> float | None:
        return max((feed.heard_at for feed in self.feeds.values() if feed.heard_at), default=None)

    def observe(self, arrival: Arrival, outcome: Outcome) -> None:
        self.understanding.observe(outcome, self._clock.now(), arrival.receipt)
        if outcome.snapshot_at is None:
            return
        if feed := self.feeds.get(arrival.source):
            self.prove(feed, outcome.snapshot_at)
            return
        # A fetched snapshot vouches for a new socket, but not for one that should have carried it.
        self._note_snapshot(outcome.snapshot_at, is_rehearsal=bool(arrival.is_rehearsal))
        for feed in self.feeds.values():
            if feed.is_new_socket:
                feed.is_new_socket = False
                self.prove(feed, outcome.snapshot_at)

    def prove(self, feed: FeedHealth, stamp: float) -> None:
        """A snapshot counts once, and for as long as its stamp allows."""
        if stamp > (feed.snapshot_stamp or 0):
            age = self._clock.now() - self._note_snapshot(stamp, is_rehearsal=feed.is_rehearsal)
            feed.snapshot_stamp, feed.proven_at = stamp, self._clock.monotonic()
            feed.proven_until = self._clock.monotonic() - age + PROOF_SECONDS

    def _note_snapshot(self, stamp: float, *, is_rehearsal: bool) -> float:
        now = self._clock.now()
        at = now if is_rehearsal else min(now, stamp + TRANSIT_SECONDS)
        self.snapshot_at = max(at, self.snapshot_at or 0)
        return at

    def _proven_until(self, feed: FeedHealth) -> float:
        """A restart proves nothing where snapshots were overdue before it."""
        before = self.snapshot_before_start
        was_overdue = before is not None and self.started_at - before >= PROOF_SECONDS
        return self._started if was_overdue and feed.snapshot_stamp is None else feed.proven_until
