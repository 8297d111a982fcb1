"""What is in force, as a list: for digests, `keiho status` and the page."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from handlers.codes import LEVEL, SEVERITIES, Severity
from handlers.events import AnyEvent
from worker.messages.facts import essentials, name_of
from worker.messages.message import ICONS
from worker.messages.places import PlaceList
from worker.messages.wording import Words


class Kind(NamedTuple):
    """What some events have in common. `notes` hold for them all."""

    name: str
    severity: Severity
    notes: tuple[str, ...]

    @property
    def heading(self) -> str:
        return f"{ICONS[self.severity]} {self.name}"


def kind_of(words: Words, event: AnyEvent) -> Kind:
    return Kind(name_of(words, event), SEVERITIES[event.gravity], tuple(essentials(words, event)))


def by_kind(words: Words, events: Iterable[AnyEvent]) -> dict[Kind, list[AnyEvent]]:
    """Gravest first."""
    groups = defaultdict(list)
    for event in events:
        groups[kind_of(words, event)].append(event)
    return dict(sorted(groups.items(), key=lambda group: -LEVEL[group[0].severity]))


def lines_under(kind: Kind, places: PlaceList) -> Iterator[str]:
    yield from filter(None, (*kind.notes, places.with_sites(), places.included()))
