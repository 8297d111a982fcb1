"""Chooses what to fetch from a feed's list of telegrams. No I/O and no clock."""

import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from handlers.registry import SNAPSHOT, TELEGRAMS, TelegramType
from worker.tracking.precedence import SNAPSHOT_LAG_SECONDS

# Steps older than this are history: what matters then is what is in force.
SHORT_GAP_SECONDS = 3600
_ARCHIVE_SECONDS = 7 * 86400
# A river's telegram may not list all of its municipalities, so earlier ones are read too.
_EARLIER_RIVER_TELEGRAMS = 3
_RIVER_WORDS = {
    "特別警報": 5,
    "発生情報": 5,
    "危険警報": 4,
    "危険情報": 4,
    "注意報": 2,
    "注意情報": 2,
}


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
    title: str = ""
    # Under any of these keys, a copy of it from the other feed is known.
    copy_keys: tuple[str, ...] = ()

    @property
    def row(self) -> TelegramType:
        return TELEGRAMS[self.type]


def feed_time(listings: Iterable[Listing], now: float) -> float:
    """The time to measure ages from. A mirror of an archive is judged on its own day."""
    newest = max((one.listed for one in listings), default=now)
    return newest if now - newest > _ARCHIVE_SECONDS else now


def newest_snapshot(listings: Sequence[Listing]) -> Listing | None:
    return next((one for one in reversed(listings) if one.type == SNAPSHOT), None)


def with_twins_in_order(listings: Sequence[Listing]) -> list[Listing]:
    """The lesser of a pair moves behind its twin. Nothing else changes places."""
    ordered = list(listings)
    for one in (one for one in listings if one.row.wait_seconds):
        twins = [
            at
            for at, other in enumerate(ordered)
            if other.type == one.row.successor
            and abs(other.sent - one.sent) <= one.row.wait_seconds
        ]
        if twins and twins[-1] > ordered.index(one):
            ordered.insert(twins[-1], ordered.pop(ordered.index(one)))
    return ordered


class Steps(NamedTuple):
    """Fetch `urgent` and then `later`, each in order."""

    urgent: list[Listing]
    later: list[Listing]


def steps(
    missed: Sequence[Listing], *, gap_seconds: float, budget: int, now: float
) -> Steps | None:
    """How to replay what was missed, which is oldest first. None if the gap is too long for it."""
    snapshot = newest_snapshot(missed)
    missed = with_twins_in_order([one for one in missed if one.type != SNAPSHOT or one is snapshot])
    urgent = [one for one in missed if one.row.is_urgent]
    is_old = any(now - one.listed > SHORT_GAP_SECONDS for one in missed)
    if len(urgent) > budget or (gap_seconds > SHORT_GAP_SECONDS and is_old):
        return None
    return Steps(urgent, [one for one in missed if not one.row.is_urgent])


def present(listings: Sequence[Listing], now: float) -> Steps:
    """What tells the present, from listings that are oldest first. The order of states is free."""
    snapshot = newest_snapshot(listings)
    known_until = snapshot.sent - SNAPSHOT_LAG_SECONDS if snapshot else 0
    by_kind = defaultdict(list)
    for one in reversed(listings):
        # However old the snapshot is, it must not be applied without what followed it.
        is_needed = snapshot is not None and one.row.recovered_from == "snapshot"
        if one.type != SNAPSHOT and (is_needed or now - one.listed < one.row.lasts_seconds):
            by_kind[one.row.recovered_from].append(one)
    unseen = _newest_of_each(one for one in by_kind["snapshot"] if one.sent > known_until)
    bulletins = with_twins_in_order(by_kind["recent"][::-1])
    sections = _sections(by_kind["sections"])
    issued = {(one.type, one.office, one.place) for one in by_kind["newest"]}
    standing = [
        one
        for one in _newest_of_each(by_kind["newest"])
        if (one.row.successor, one.office, one.place) not in issued
    ]
    high = [one for some in sections if _river_level(some[0]) >= 3 for one in _telling(some)]
    low = [some[0] for some in sections if _river_level(some[0]) < 3]
    urgent = [*unseen, *high, *(one for one in bulletins if one.row.is_urgent), *low]
    in_flood = (some for some in sections if _river_level(some[0]))
    earlier = [o for some in in_flood for o in some[1:][:_EARLIER_RIVER_TELEGRAMS] if o not in high]
    later = [*earlier, *(one for one in bulletins if not one.row.is_urgent), *standing]
    # Warnings before forecasts, and what is surely routed before what may be.
    later.sort(key=lambda one: (one.row.is_bulky, not one.row.is_urgent, one.place is None))
    return Steps([snapshot, *urgent] if snapshot else urgent, later)


def _newest_of_each(newest_first: Iterable[Listing]) -> list[Listing]:
    newest: dict[object, Listing] = {}
    for one in newest_first:
        newest.setdefault((one.type, one.office, one.place, one.test), one)
    return list(newest.values())


def _sections(newest_first: Iterable[Listing]) -> list[list[Listing]]:
    """Each section's telegrams, newest first. The gravest sections come first."""
    by_section = defaultdict(list)
    for one in newest_first:
        name = re.split("レベル|氾濫|はん濫", one.title)[0]
        by_section[(name, one.office, one.test) if name else one.receipt].append(one)
    return sorted(by_section.values(), key=lambda some: _river_level(some[0]), reverse=True)


def _telling(section: list[Listing]) -> list[Listing]:
    """After a breach, the full list of municipalities is in a telegram from before it."""
    newest, *earlier = section
    if _river_level(newest) < 5 or not earlier:
        return [newest]
    return [next((one for one in earlier if _river_level(one) < 5), earlier[-1]), newest]


def _river_level(listing: Listing) -> int:
    """By its title. One that does not say may be at any level."""
    if listing.title.endswith("解除"):
        return 0
    return next((level for word, level in _RIVER_WORDS.items() if word in listing.title), 3)
