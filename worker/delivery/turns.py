"""Whose turn it is, so that one bad post cannot hold up the rest. No I/O and no clock.

A failure may be the sink's or the post's. So the first in line is tried in rounds, and once that
has gone on for a while, each round ends with probes: other posts, or smaller ones. If a probe is
taken, the fault lay with what failed just before it. That is set aside, to be tried again on its
own. While the whole sink is down no probe is taken, and the order is kept.
"""

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from worker.plumbing.pacing import Backoff
from worker.sinks.base import Item


class Patience(NamedTuple):
    """The rounds before a probe, and the seconds before an item is hopeless.

    Only a hopeless item may be given up for its sequel, or be passed by lesser news.
    """

    rounds: int
    seconds: float


REFUSED, FAILED = Patience(4, 10), Patience(6, 90)
# A sink may well recover in the course of a slow failure, so that shows nothing about the post.
UNANSWERED = Patience(2, float("inf"))


@dataclass
class _Failure:
    since: float
    patience: Patience
    probes: int = 0
    is_aside: bool = False
    retry_at: float = float("-inf")
    backoff: Backoff = field(default_factory=lambda: Backoff(0.5, 60))

    @property
    def hopeless_at(self) -> float:
        seconds = self.patience.seconds
        return self.since + (min(seconds, FAILED.seconds) if self.is_aside else seconds)


@dataclass
class _Round:
    is_probing: bool = False
    probes: int = 0
    failed_alone: set[Hashable] = field(default_factory=set)


class Turn(NamedTuple):
    """No items: nothing more can be tried in this round."""

    items: Sequence[Item] = ()
    is_brief: bool = False


class Turns:
    """For a program: one item a post, oldest first."""

    def __init__(self) -> None:
        self._failures: dict[Hashable, _Failure] = {}
        self._round, self._failed_rounds = _Round(), 0

    @property
    def troubled(self) -> int:
        return len(self._failures)

    @property
    def is_stuck(self) -> bool:
        """Whether this round went on to probes, which fresh news could be one of."""
        return self._round.is_probing

    def seconds_failing(self, item: Item, now: float) -> float:
        return now - self._failures[item.key].since if item.key in self._failures else 0

    def is_aside(self, item: Item) -> bool:
        return item.key in self._failures and self._failures[item.key].is_aside

    def next_retry(self, now: float) -> float:
        """When something that is set aside, or waits behind that, is next worth a look."""
        aside = [one for one in self._failures.values() if one.is_aside]
        hopeless = (one.hopeless_at for one in aside if one.hopeless_at > now)
        return min((*(one.retry_at for one in aside), *hopeless), default=now)

    def begin_round(self) -> None:
        self._round = _Round()

    def hurry(self) -> None:
        self.begin_round()
        for failure in self._failures.values():
            failure.retry_at = float("-inf")

    def choose(self, items: Sequence[Item], now: float) -> Turn:
        keys = {item.key for item in items}
        self._failures = {key: one for key, one in self._failures.items() if key in keys}
        ready = list(self._ready(items, now)) if self._failures else items
        in_line = [item for item in ready if not self.is_aside(item)]
        if self._round.is_probing:
            probe = self._probe(in_line, now)
            return Turn([probe], is_brief=True) if probe else Turn()
        if ready and self.is_aside(ready[0]):
            return Turn(ready[:1], is_brief=self._is_hopeless(ready[0].key, now))
        return Turn(self._post_of(in_line))

    def _ready(self, items: Sequence[Item], now: float) -> Iterator[Item]:
        """Those that are due, and are not behind an earlier step of their own subjects."""
        held, failed = set[str](), self._round.failed_alone
        hopeless: dict[str, Item] = {}
        for item in items:
            failure, subjects = self._failures.get(item.key), item.subjects
            is_due = not failure or failure.retry_at <= now
            if is_due and item.key not in failed and held.isdisjoint(subjects):
                # What would be given up for it has one last try first.
                earlier = (hopeless[one] for one in subjects if one in hopeless)
                yield item if failed else next(earlier, item)
            if self._is_hopeless(item.key, now):
                hopeless |= dict.fromkeys(subjects, item)
            else:
                held |= subjects

    def _post_of(self, in_line: list[Item]) -> list[Item]:
        return in_line[:1]

    def _probe(self, in_line: list[Item], now: float) -> Item | None:
        """The least tried. Past the first of a round, only a few that have never been one."""
        probe = min(in_line, key=self._probes_of, default=None)
        most = 1 if probe and self._probes_of(probe) else 10
        return probe if self._round.probes < most else None

    def _probes_of(self, item: Item) -> int:
        return self._failures[item.key].probes if item.key in self._failures else 0

    def _is_hopeless(self, key: Hashable, now: float) -> bool:
        return key in self._failures and now >= self._failures[key].hopeless_at

    def taken(self, items: Sequence[Item]) -> None:
        for key in self._round.failed_alone & self._failures.keys() if self.is_stuck else ():
            self._failures[key].is_aside = True
        for item in items:
            self._failures.pop(item.key, None)
        self._failed_rounds = 0
        self.begin_round()

    def failed(self, items: Sequence[Item], patience: Patience, now: float) -> bool:
        """Note a failure that may be the post's own. Returns whether the round goes on."""
        for item in items:
            self._failures.setdefault(item.key, _Failure(now, patience)).patience = patience
        first = items[0]
        # keiho's own news must never keep the weather waiting.
        if len(items) == 1 and (self.is_aside(first) or not first.is_weather):
            self._set_aside(first, now)
        elif self._round.is_probing:
            self._failures[first.key].probes += 1
            self._round.probes += 1
            self._round.failed_alone.add(first.key)
        else:
            return self._first_failed(items, patience, now)
        return True

    def _first_failed(self, items: Sequence[Item], patience: Patience, now: float) -> bool:
        self._round.failed_alone.add(items[0].key)
        return self._count_round(patience)

    def _count_round(self, patience: Patience) -> bool:
        self._failed_rounds += 1
        self._round.is_probing = self._failed_rounds >= patience.rounds
        return self._round.is_probing

    def _set_aside(self, item: Item, now: float) -> None:
        failure = self._failures[item.key]
        failure.is_aside, failure.retry_at = True, now + failure.backoff.next()
        self._round.failed_alone.add(item.key)


class MergingTurns(Turns):
    """For people: many items a post, gravest first.

    Once a probe is taken, the bad part of the post that failed is sought by halves.
    """

    def __init__(self) -> None:
        super().__init__()
        self._failed_size = self._gravest = 0
        # While halving: the most items in a post, and whether the sink has just taken one.
        self._most: int | None = None
        self._is_working = False

    def _post_of(self, in_line: list[Item]) -> list[Item]:
        self._most = self._most if in_line else None
        return in_line[: self._most]

    def _probe(self, in_line: list[Item], now: float) -> Item | None:
        if not self._round.probes:
            self._gravest = in_line[0].gravity if in_line else 0
            return in_line[0] if in_line else None
        if not any(self._is_hopeless(key, now) for key in self._round.failed_alone):
            in_line = [item for item in in_line if item.gravity >= self._gravest]
        return min(in_line, key=self._probes_of, default=None) if self._round.probes < 3 else None

    def taken(self, items: Sequence[Item]) -> None:
        most = self._failed_size // 2 if self.is_stuck else 2 * (self._most or 0)
        self._most, self._is_working = most or None, True
        super().taken(items)

    def _first_failed(self, items: Sequence[Item], patience: Patience, now: float) -> bool:
        if not (self._most and self._is_working):
            self._failed_size, self._most = len(items), None
            return self._count_round(patience)
        self._most, self._is_working = len(items) // 2 or 1, len(items) > 1
        if len(items) == 1:
            self._set_aside(items[0], now)
        return True
