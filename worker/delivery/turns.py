"""Whose turn it is, so that one bad post cannot hold up the rest. No I/O and no clock.

A failure may be the sink's or the post's. So the first in line is tried in rounds, and once that
has gone on for a while, each round ends with a probe: another post, or a smaller one. If a probe
is taken, the fault lay with what failed just before it. That is set aside, to be tried again on
its own. While the whole sink is down no probe is taken, and the order is kept.
"""

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from worker.plumbing.pacing import Backoff
from worker.sinks.base import Item


class Patience(NamedTuple):
    """The rounds before a probe, and the seconds before a post's own sequel may be one."""

    rounds: int
    seconds: float


REFUSED, FAILED = Patience(4, 10), Patience(6, 90)
# Rounds that each run into a timeout are few and long.
_STUCK_AFTER_SECONDS = 30
_MOST_PROBES = 10


@dataclass
class _Failure:
    since: float
    patience: Patience
    probes: int = 0
    # Set once it is set aside.
    retry_at: float | None = None
    backoff: Backoff = field(default_factory=lambda: Backoff(0.5, 60))

    def is_hopeless(self, now: float) -> bool:
        return now - self.since >= self.patience.seconds


class Turn(NamedTuple):
    """No items: nothing more can be tried in this round."""

    items: Sequence[Item] = ()
    is_brief: bool = False


class Turns:
    def __init__(self, *, merges: bool) -> None:
        self._merges = merges
        self._failures: dict[Hashable, _Failure] = {}
        self._failed_alone: set[Hashable] = set()  # In this round.
        self._rounds, self._failed_size = 0, 0
        self._probes, self._is_probing = 0, False
        # While the bad part of a merged post is sought by halves: how many items a post may have.
        self._most: int | None = None
        self._was_taken = False

    @property
    def has_trouble(self) -> bool:
        return bool(self._failures)

    @property
    def is_stuck(self) -> bool:
        """Whether the last round went on to probes, which fresh news could be one of."""
        return self._is_probing

    def seconds_aside(self, item: Item, now: float) -> float:
        return now - self._failures[item.key].since if self._is_aside(item) else 0

    def next_retry(self, now: float) -> float:
        """When something that is set aside, or waits behind that, is next worth a look."""
        aside = [one for one in self._failures.values() if one.retry_at is not None]
        times = [one.retry_at or now for one in aside]
        times += [one.since + one.patience.seconds for one in aside if not one.is_hopeless(now)]
        return min(times, default=now)

    def begin_round(self, *, hurry: bool = False) -> None:
        self._failed_alone, self._probes, self._is_probing = set(), 0, False
        for failure in self._failures.values() if hurry else ():
            failure.retry_at = failure.retry_at and 0.0

    def choose(self, items: Sequence[Item], now: float) -> Turn:
        keys = {item.key for item in items}
        self._failures = {key: one for key, one in self._failures.items() if key in keys}
        ready = list(self._ready(items, now)) if self._failures else items
        in_line = [item for item in ready if not self._is_aside(item)]
        if self._is_probing:
            return self._probe(in_line, now)
        if ready and self._is_aside(ready[0]):
            return Turn(ready[:1], is_brief=self._failures[ready[0].key].is_hopeless(now))
        if not in_line:
            self._most = None
        return Turn(in_line[: self._most])

    def _ready(self, items: Sequence[Item], now: float) -> Iterator[Item]:
        """Those that are due, and are not behind an earlier step of their own subjects."""
        held: set[str] = set()
        passable: dict[str, Item] = {}
        for item in items:
            failure, subjects = self._failures.get(item.key), item.subjects
            is_due = not failure or (failure.retry_at or 0) <= now
            if is_due and item.key not in self._failed_alone and held.isdisjoint(subjects):
                # What would be given up for it has one last try first.
                earlier = (passable[one] for one in subjects if one in passable)
                yield item if self._failed_alone else next(earlier, item)
            if failure and failure.is_hopeless(now):
                passable |= dict.fromkeys(subjects, item)
            else:
                held |= subjects

    def _probe(self, in_line: list[Item], now: float) -> Turn:
        """The least tried. Past the first few of a round, only what has never been a probe."""
        if self._merges and not any(self._is_hopeless(key, now) for key in self._failed_alone):
            # People should hear the gravest first, so lesser news is not rushed ahead of it.
            in_line = [] if self._probes else in_line[:1]
        probe = min(in_line, key=self._probes_of, default=None)
        if probe is None:
            return Turn()
        most = 2 if self._merges else 1 if self._probes_of(probe) else _MOST_PROBES
        return Turn([probe], is_brief=True) if self._probes < most else Turn()

    def _is_hopeless(self, key: Hashable, now: float) -> bool:
        return key in self._failures and self._failures[key].is_hopeless(now)

    def _probes_of(self, item: Item) -> int:
        return self._failures[item.key].probes if item.key in self._failures else 0

    def _is_aside(self, item: Item) -> bool:
        return item.key in self._failures and self._failures[item.key].retry_at is not None

    def taken(self, items: Sequence[Item], now: float) -> None:
        if self._is_probing:
            for key in self._failed_alone & self._failures.keys():
                self._failures[key].retry_at = self._failures[key].retry_at or now
            self._most = self._failed_size // 2 or None
        elif self._most:
            self._most *= 2
        for item in items:
            self._failures.pop(item.key, None)
        self._rounds, self._was_taken = 0, True
        self.begin_round()

    def failed(self, items: Sequence[Item], patience: Patience, now: float) -> bool:
        """Note a failure that may be the post's own. Returns whether the round goes on."""
        failures = [self._failures.setdefault(one.key, _Failure(now, patience)) for one in items]
        first, failure = items[0], failures[0]
        was_taken, self._was_taken = self._was_taken, self._was_taken and len(items) > 1
        if self._most and was_taken and len(items) > 1:
            self._most = len(items) // 2
        elif len(items) == 1 and (
            self._is_aside(first) or not first.is_weather or (self._most and was_taken)
        ):
            # keiho's own news must never keep the weather waiting.
            failure.retry_at = now + failure.backoff.next()
            self._failed_alone.add(first.key)
        elif self._is_probing:
            failure.probes, self._probes = failure.probes + 1, self._probes + 1
            self._failed_alone.add(first.key)
        else:
            self._rounds, self._failed_size, self._most = self._rounds + 1, len(items), None
            is_long = self._rounds > 1 and now - failure.since >= _STUCK_AFTER_SECONDS
            self._is_probing = is_long or self._rounds >= patience.rounds
            if not self._merges:
                self._failed_alone.add(first.key)
            return self._is_probing
        return True
