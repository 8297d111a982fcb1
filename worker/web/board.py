"""What the status page shows, sorted and worded here so that the page holds no name tables."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Sequence
from datetime import datetime, timedelta
from itertools import groupby, islice
from typing import Any, TypeVar

from handlers.codes import LEVEL, OTHER, SEVERITIES
from handlers.events import AnyEvent, PossibilityEvent, SystemEvent, WarningEvent
from handlers.fields import JST
from worker.areas.atlas import Place
from worker.areas.builtin import PREFECTURES
from worker.messages.facts import ending, name_of, trouble_in
from worker.messages.message import Language
from worker.messages.places import PlaceList, place_name
from worker.messages.standing import kind_of
from worker.messages.wording import Words
from worker.tracking.state import Span, seconds, still_ahead
from worker.web.exchange import AreaFilter
from worker.web.gently import paced

K = TypeVar("K", bound=Hashable)
Fields = dict[str, Any]

_RANKS = ("medium", "high")
_DAY = timedelta(days=1)
_FEWEST_DAYS, _MOST_DAYS = 3, 8
_MOST_CHANGES = 12
# Places named in one line. A page narrowed to some areas names them all.
_MOST_PLACES, _MOST_PLACES_IN_BRIEF = 8, 3


def _grouped(events: Iterable[AnyEvent], key: Callable[[AnyEvent], K]) -> dict[K, list[AnyEvent]]:
    groups = defaultdict(list)
    for event in paced(events):
        groups[key(event)].append(event)
    return groups


def _worst(events: Iterable[AnyEvent]) -> str:
    return SEVERITIES[max((event.gravity for event in paced(events)), default=0)]


def _weight(events: Sequence[AnyEvent]) -> tuple[object, ...]:
    """Sorts the worst first, then the most widespread, and drills last."""
    levels = [event.gravity for event in paced(events)]
    return events[0].drill, *(-levels.count(level) for level in reversed(LEVEL.values()))


def _is_ranked(event: AnyEvent) -> bool:
    return isinstance(event, PossibilityEvent) and event.detail.rank in _RANKS and not event.drill


def _movement(event: AnyEvent) -> str:
    """Only a warning that has really ended may read as lifted."""
    if isinstance(event, WarningEvent):
        return ending(event) or ("worsened" if event.is_escalation else event.change)
    return "dropped" if event.change == "cleared" else event.change


def _telegram_of(event: AnyEvent) -> object:
    return event.telegram, event.issued_at, event.drill


class Board:
    def __init__(self, areas: AreaFilter, language: Language, horizon: int) -> None:
        self._areas, self._atlas, self._words = areas, areas.atlas, Words(language)
        self._horizon = horizon

    def draw(self, in_force: Iterable[AnyEvent], recent: Iterable[AnyEvent]) -> Fields:
        events = self._taken(in_force)
        real = [event for event in events if not event.drill]
        return {
            "filter": [self._name(place) for place in self._areas.places],
            "worst": _worst(real),
            "prefectures": self._prefectures(real),
            "areas": self._by_area([event for event in paced(events) if not _is_ranked(event)]),
            "possibility": self._possibility(list(filter(_is_ranked, paced(events)))),
            "changes": self._changes(self._taken(recent)),
        }

    def _taken(self, events: Iterable[AnyEvent]) -> list[AnyEvent]:
        return list(filter(self._areas.takes, paced(events)))

    def _name(self, place: Place) -> str:
        return place_name(place, self._atlas, self._words) or place.code

    def _where(self, events: Sequence[AnyEvent], most: int | None) -> str:
        return PlaceList(events, self._atlas, self._words).text(most)

    def _home(self, event: AnyEvent) -> str:
        """The key of the event's prefecture, or else of its own area, such as a region."""
        place = self._atlas.place_of(event)
        return (self._atlas.prefecture_of(place) or place).key if place else ""

    def _prefectures(self, events: Sequence[AnyEvent]) -> list[Fields]:
        atlas, wanted = self._atlas, self._areas.places
        homes = [(atlas.place(key), found) for key, found in _grouped(events, self._home).items()]
        return [
            {
                "code": place.code,
                "name": self._name(place),
                "severity": _worst(e for home, of in homes if atlas.touch(home, place) for e in of),
                "shown": not wanted or any(atlas.touch(one, place) for one in wanted),
            }
            for place in paced(map(atlas.place, PREFECTURES))
        ]

    def _by_area(self, events: Sequence[AnyEvent]) -> list[Fields]:
        homes = _grouped(events, lambda event: (self._home(event), event.drill))
        return [self._area(found) for found in sorted(homes.values(), key=_weight)]

    def _area(self, events: Sequence[AnyEvent]) -> Fields:
        first = events[0]
        home = self._atlas.place(self._home(first), first.area.name if first.area else "")
        kinds = _grouped(events, lambda event: kind_of(self._words, event))
        return {
            "code": home.code if home.tier == "prefecture" else None,
            "name": self._name(home),
            "severity": _worst(events),
            "drill": first.drill,
            "kinds": [
                {**kind._asdict(), "count": len(of), "where": self._within(of)}
                for kind, of in paced(sorted(kinds.items(), key=lambda kind: _weight(kind[1])))
            ],
        }

    def _within(self, events: Sequence[AnyEvent]) -> str:
        most = None if self._areas.places else _MOST_PLACES
        return PlaceList(events, self._atlas, self._words).names(most)

    def _spans(self, events: Iterable[AnyEvent]) -> tuple[Span, ...]:
        raised = [
            (seconds(period.start), seconds(period.end), _RANKS.index(period.rank))
            for event in events
            if isinstance(event, PossibilityEvent)
            for period in event.detail.periods
            if period.rank in _RANKS and seconds(period.end) > self._horizon
        ]
        return still_ahead(raised, 0)

    def _possibility(self, events: Sequence[AnyEvent]) -> Fields:
        """An area's short and week ranges share a row, and so do areas that are ranked alike."""
        rows: dict[tuple[str, tuple[Span, ...]], list[AnyEvent]] = defaultdict(list)
        for found in paced(_grouped(events, lambda e: (e.area and e.area.code, e.hazard)).values()):
            first = found[0]
            hazard = first.name if first.hazard == OTHER else self._words.hazard(first.hazard)
            if spans := self._spans(found):
                rows[hazard, spans].append(first)
        today = datetime.fromtimestamp(self._horizon, JST).replace(hour=0, minute=0, second=0)
        last = max((end for _, spans in rows for _, end, _ in spans), default=0)
        days = [today + _DAY * number for number in range(_MOST_DAYS)]
        days = days[: max(_FEWEST_DAYS, sum(seconds(day) < last for day in days))]
        return {
            "days": [{"start": seconds(day), "name": self._words.day(day)} for day in days],
            "rows": [
                {
                    "hazard": hazard,
                    "where": self._where(found, _MOST_PLACES_IN_BRIEF),
                    "periods": list(map(self._period, spans)),
                }
                for (hazard, spans), found in sorted(
                    rows.items(), key=lambda row: min((-s[2], s[0]) for s in row[0][1])
                )
            ],
        }

    def _period(self, span: Span) -> Fields:
        start, end, rank = span
        name = self._words.period(*(datetime.fromtimestamp(at, JST) for at in (start, end)))
        return {"start": start, "end": end, "rank": _RANKS[rank], "name": name}

    def _changes(self, events: Sequence[AnyEvent]) -> list[Fields]:
        """The last telegram's first. Outlooks are left out, as they would bury the rest."""
        told = [event for event in events if event.type != "outlook"]
        runs = [list(run) for _, run in groupby(paced(told), _telegram_of)]
        groups = (
            group
            for run in reversed(runs)
            for group in sorted(_grouped(run, self._caption).values(), key=_weight)
        )
        return [self._change(group) for group in islice(groups, _MOST_CHANGES)]

    def _caption(self, event: AnyEvent) -> tuple[str, str, str]:
        """Which way it moved, what it is, and how severe."""
        if isinstance(event, SystemEvent):
            return event.detail.state, trouble_in(self._words, event.detail), "none"
        return _movement(event), name_of(self._words, event), SEVERITIES[event.gravity]

    def _change(self, events: Sequence[AnyEvent]) -> Fields:
        change, name, severity = self._caption(events[0])
        return {
            "at": events[0].issued_at.astimezone(JST).isoformat(),
            "change": change,
            "name": name,
            "severity": "unknown" if change == "lapsed" else severity,
            "where": self._where(events, _MOST_PLACES_IN_BRIEF),
            "drill": events[0].drill,
        }
