"""What is in force at a set time. It may be cut from its end, so what matters comes first."""

from collections import defaultdict
from collections.abc import Sequence
from datetime import datetime

from msgspec.structs import replace

from handlers.codes import Severity
from handlers.events import AnyEvent, BulletinEvent, EarlyEvent, PossibilityEvent
from worker.areas.atlas import Atlas
from worker.messages.facts import credit, name_of, rank_lines
from worker.messages.links import link_for
from worker.messages.message import ICONS, MAX_TITLE_CHARACTERS, Language, Message, as_body, clip
from worker.messages.places import NamedPlaces, PlaceList
from worker.messages.standing import Kind, by_kind, lines_under
from worker.messages.wording import Words
from worker.plumbing.clock import moment
from worker.routing.picture import IN_FORCE, Digest

_RANKS = ("high", "medium")
_MAX_SUMMARY_CHARACTERS = 90

Groups = dict[Kind, list[AnyEvent]]


def compose_digest(digest: Digest, language: Language, atlas: Atlas, named: NamedPlaces) -> Message:
    words, (events, doubts, weather_time) = Words(language), digest.picture
    at = moment(weather_time)
    events = [event for event in events if not event.drill and not _has_lapsed(event, at)]
    in_force = by_kind(words, (event for event in events if event.type in IN_FORCE))
    ranks = _ranks_ahead(words, events, at)
    further = by_kind(words, (e for e in events if e.type not in (*IN_FORCE, "possibility")))

    def entries(groups: Groups) -> list[str]:
        return [
            line
            for kind, alike in groups.items()
            for line in (kind.heading, *lines_under(kind, PlaceList(alike, atlas, words, named)))
        ]

    lines = [words("rehearsal note")] if digest.is_rehearsal else []
    lines.append(words("digest time", when=words.moment(digest.taken)))
    if doubts:
        lines += [words("cannot tell"), *map(words.doubt, doubts), words("deaf note")]
    elif not in_force:
        lines.append(words("digest calm"))
    names_end = 0
    for section, groups in (("in force", in_force), ("ranks", ranks), ("further", further)):
        if groups:
            heading = words(f"digest {section}")
            lines += ["", words("last known", what=heading) if doubts else heading]
            lines += entries(groups)
            if named and groups is in_force:
                names_end = len(as_body(lines))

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
    mark = words("rehearsal") if digest.is_rehearsal else ""
    title = words("digest", when=words.clock(digest.due), summary=summary)
    title = clip(f"{mark}{'⚠️' if doubts else ICONS[severity]} {title}", MAX_TITLE_CHARACTERS)
    link = link_for(events, atlas, words)
    return Message(
        title,
        as_body(lines),
        credit(words, events),
        severity,
        link=link,
        names_end=names_end,
        sequel_title=clip(words("sequel", title=title), MAX_TITLE_CHARACTERS),
    )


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
