"""What is in force at a set time. It may be cut from its end, so what matters comes first."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from datetime import datetime

from msgspec.structs import replace

from handlers.codes import Severity
from handlers.events import AnyEvent, BulletinEvent, EarlyEvent, PossibilityEvent
from worker.areas.atlas import Atlas, Place
from worker.messages.facts import credit, name_of, rank_lines
from worker.messages.links import link_for
from worker.messages.message import ICONS, MAX_TITLE_CHARACTERS, Language, Message, as_body, clip
from worker.messages.places import NamedPlaces, PlaceList
from worker.messages.standing import Kind, by_kind, lines_under
from worker.messages.wording import Words

_RANKS = ("high", "medium")
_IN_FORCE = ("warning", "bulletin")
_MAX_SUMMARY_CHARACTERS = 90

Groups = dict[Kind, list[AnyEvent]]


def compose_digest(
    events: Sequence[AnyEvent],
    doubts: Sequence[str],
    at: datetime,
    language: Language,
    atlas: Atlas,
    named_places: Iterable[Place],
    *,
    is_rehearsal: bool,
) -> Message:
    """`named_places` are those of the sink's routes: `Route.all_places`."""
    words, named = Words(language), NamedPlaces(named_places)
    events = [event for event in events if not event.drill and not _has_lapsed(event, at)]
    in_force = by_kind(words, (event for event in events if event.type in _IN_FORCE))
    ranks = _ranks_ahead(words, events, at)
    further = by_kind(words, (e for e in events if e.type not in (*_IN_FORCE, "possibility")))

    def entries(groups: Groups) -> list[str]:
        return [
            line
            for kind, alike in groups.items()
            for line in (kind.heading, *lines_under(kind, PlaceList(alike, atlas, words, named)))
        ]

    lines = [words("rehearsal note")] if is_rehearsal else []
    lines.append(words("digest time", when=words.moment(at)))
    if doubts:
        lines += [words("cannot tell"), *map(words.doubt, doubts), words("deaf note")]
    elif not in_force:
        lines.append(words("digest calm"))
    for section, groups in (("in force", in_force), ("ranks", ranks), ("further", further)):
        if groups:
            heading = words(f"digest {section}")
            lines += ["", words("last known", what=heading) if doubts else heading]
            lines += entries(groups)

    severity: Severity = next((kind.severity for kind in (*in_force, *ranks, *further)), "none")
    if doubts:
        summary = words("digest doubt", why=words.doubt(doubts[0]))
    elif in_force:
        kind, alike = next(iter(in_force.items()))
        where = PlaceList(alike, atlas, words, named).with_sites(2, 2)
        summary = words("digest worst", what=kind.name, where=where)
        summary = clip(summary, _MAX_SUMMARY_CHARACTERS)
        summary += words("more groups", count=len(in_force) - 1) if len(in_force) > 1 else ""
    else:
        summary = words("digest only ranks" if ranks else "digest nothing")
    mark = words("rehearsal") if is_rehearsal else ""
    title = words("digest", when=words.clock(at), summary=summary)
    title = clip(f"{mark}{'⚠️' if doubts else ICONS[severity]} {title}", MAX_TITLE_CHARACTERS)
    link = link_for(events, atlas, words)
    return Message(title, as_body(lines), credit(words, events), severity, link=link)


def _has_lapsed(event: AnyEvent, at: datetime) -> bool:
    if isinstance(event, BulletinEvent) and event.detail.valid_until:
        return event.detail.valid_until <= at
    return event.severity == "none" or (isinstance(event, EarlyEvent) and event.detail.end <= at)


def _ranks_ahead(words: Words, events: Sequence[AnyEvent], at: datetime) -> Groups:
    """Each is named for the periods that are left, which may rank lower than the whole did."""
    ahead = []
    for event in events:
        if isinstance(event, PossibilityEvent):
            periods = [p for p in event.detail.periods if p.end > at and p.rank in _RANKS]
            if periods:
                rank = min((period.rank for period in periods), key=_RANKS.index)
                detail = replace(event.detail, periods=periods, rank=rank)
                ahead.append(replace(event, detail=detail))
    groups: Groups = defaultdict(list)
    for event in sorted(ahead, key=lambda e: (e.detail.periods[0].start, e.detail.rank)):
        kind = Kind(name_of(words, event), event.severity, tuple(rank_lines(words, event)))
        groups[kind].append(event)
    return groups
