"""Chooses what to fetch after a gap, from a feed's list of recent telegrams."""

from collections.abc import Callable, Collection, Iterable, Sequence
from typing import NamedTuple

from handlers.registry import SNAPSHOT, TELEGRAMS
from worker.tracking.precedence import SNAPSHOT_LAG_SECONDS

# Steps older than this are history: what matters then is what is in force.
SHORT_GAP_SECONDS = 3600
_FORECAST_LIFE_SECONDS = 7 * 86400


class Listing(NamedTuple):
    """JMA `sent` it and the feed `listed` it. `place` is its area's key, if that can be told."""

    receipt: str
    type: str
    sent: float
    listed: float
    office: str
    place: str | None
    url: str
    test: bool = False

    @property
    def recovered_from(self) -> str:
        return TELEGRAMS[self.type].recovered_from

    @property
    def is_bulletin(self) -> bool:
        return self.recovered_from == "recent"

    @property
    def is_urgent(self) -> bool:
        return TELEGRAMS[self.type].is_urgent


class Plan(NamedTuple):
    """Fetch `urgent` and then `later`, each in order. The rest need never be fetched."""

    urgent: list[Listing]
    later: list[Listing]
    passed_over: set[str]
    is_short: bool


def latest_time(listings: Iterable[Listing]) -> float:
    """Ages are measured on the feed's own clock."""
    return max((one.listed for one in listings), default=0)


def newest_snapshot(listings: Sequence[Listing]) -> Listing | None:
    return next((one for one in reversed(listings) if one.type == SNAPSHOT), None)


def _newest_of_each(listings: Iterable[Listing]) -> list[Listing]:
    """Each telegram supersedes the last of its type and office, except for bulletins."""
    newest: dict[object, Listing] = {}
    for one in listings:
        key = one.receipt if one.is_bulletin else (one.type, one.office, one.place, one.test)
        newest.pop(key, None)
        newest[key] = one
    return list(newest.values())


def beyond_snapshot(listings: Sequence[Listing], latest: float) -> list[Listing]:
    """What holds now but is in no snapshot: forecasts, and the old format for its floods."""
    issued = {(one.type, one.office, one.place) for one in listings}
    return _newest_of_each(
        one
        for one in listings
        if one.recovered_from == "newest"
        and (TELEGRAMS[one.type].successor, one.office, one.place) not in issued
        and latest - one.listed < _FORECAST_LIFE_SECONDS
    )


def plan(
    listings: Sequence[Listing],
    known: Collection[str],
    is_routed: Callable[[Listing], bool],
    *,
    budget: int,
    gap_seconds: float | None,
    latest: float,
) -> Plan:
    """`listings` are oldest first. `gap_seconds` is None unless they reach back past the gap."""
    snapshot = newest_snapshot(listings)
    current = [one for one in listings if one.type != SNAPSHOT or one is snapshot]
    routed = [one for one in current if is_routed(one)]

    def missing(some: Iterable[Listing]) -> list[Listing]:
        return [one for one in some if one.receipt not in known]

    urgent = missing(one for one in routed if one.is_urgent)
    is_short = (
        gap_seconds is not None
        and len(urgent) <= budget
        and (gap_seconds <= SHORT_GAP_SECONDS or all(_is_recent(one, latest) for one in urgent))
    )
    if is_short:
        later = missing(one for one in routed if not one.is_urgent)
        if len(urgent) + len(later) > budget:
            later = _newest_of_each(later)
        elif len(missing(current)) <= budget // 2:
            # A place is only read off a title, so the others are fetched too if that is cheap.
            later += missing(one for one in current if one.is_urgent and not is_routed(one))
    else:
        urgent = missing(_in_force([one for one in routed if one.is_urgent], latest))
        if len(urgent) > budget:
            urgent = _newest_of_each(urgent)
        later = missing(one for one in beyond_snapshot(routed, latest) if one not in urgent)
    passed_over = {one.receipt for one in missing(listings)} - {o.receipt for o in urgent + later}
    return Plan(urgent, later, passed_over, is_short)


def _is_recent(listing: Listing, latest: float) -> bool:
    return latest - listing.listed <= SHORT_GAP_SECONDS


def _in_force(steps: list[Listing], latest: float) -> list[Listing]:
    """The snapshot, what it cannot have known, the last hour's bulletins, and what followed."""
    snapshot = newest_snapshot(steps)
    if snapshot is None:
        last_words = {one for one in _newest_of_each(steps) if not one.is_bulletin}
        return [one for one in steps if one in last_words or _is_recent(one, latest)]
    position = steps.index(snapshot)
    unseen = _newest_of_each(
        one
        for one in steps[:position]
        if (one.is_bulletin and _is_recent(one, latest))
        or (one.recovered_from != "newest" and snapshot.sent - one.sent < SNAPSHOT_LAG_SECONDS)
    )
    return [snapshot, *unseen, *steps[position + 1 :]]
