"""What is remembered about an area, and what tracking hands back.

State is the newest statement of each telegram type about an area. Keeping a maximum does not
depend on arrival order, and a statement that lists nothing is the stored "none".
"""

import hashlib
import zlib
from collections.abc import Callable, Container, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any

from msgspec import Struct

from handlers.codes import OTHER, Severity, alert_level
from handlers.events import Change, Event, Source, encode
from handlers.parts import Area
from handlers.reports import Head
from handlers.river_parts import River
from worker.tracking.river_state import Plain, Section, ToldRiver, Watch

DRILL_PREFIX = "drill/"

Span = tuple[int, int, int]  # start, end, level
Move = tuple[Change, Severity, Severity]  # change, previous, severity


# These three are the stored format: add fields at the end, with defaults, and reorder none.
class HazardState(Struct, array_like=True, gc=False):
    """One hazard in one area, as one telegram gave it. Every tracker reads it alike."""

    # Higher is worse, and 0 is over.
    level: int
    name: str
    since: int
    # The telegram type.
    source: str
    # What tells two states of one level apart: a condition, a serial, a set of figures.
    variant: str = ""
    # The periods that it is forecast for.
    spans: tuple[Span, ...] = ()
    # A checksum of the rest, which is news only in a correction.
    digest: int = 0
    # Kept where a later telegram may end it without naming the area.
    area_name: str = ""
    # A flood's rivers, and the lines of VPWW54's notice that may be about it.
    rivers: tuple[ToldRiver, ...] = ()
    notices: tuple[str, ...] = ()


class Statement(Struct, array_like=True, gc=False):
    """What one telegram said about one area.

    A hazard that it does not list is none as of `none_since`, and perhaps only until
    `known_until`. If `none_since` is None, it says nothing about such a hazard.
    """

    issued: int
    sent: int
    amended: bool
    whole: bool
    hazards: dict[str, HazardState]
    none_since: int | None
    known_until: int
    # When it came, if it had no stamp to be placed by.
    arrived: int = 0

    def speaks_for(self, hazard_key: str) -> bool:
        return self.none_since is not None or hazard_key in self.hazards

    def level_of(self, hazard_key: str) -> int:
        return self.hazards[hazard_key].level if hazard_key in self.hazards else 0

    def as_of(self, hazard_key: str) -> int:
        state = self.hazards.get(hazard_key)
        return state.since if state else self.none_since or 0

    def supersedes(self, held: "Statement") -> bool:
        """Newer wins. Telegrams of the very same second are ranked by content, worst first."""
        ours, theirs = (self.issued, self.sent), (held.issued, held.sent)
        return ours > theirs if ours != theirs else self._content() > held._content()

    def _content(self) -> tuple[Any, ...]:
        hazards = [
            (c.level, hazard_key, c.variant, c.spans, c.notices)
            for hazard_key, c in self.hazards.items()
        ]
        return self.amended, self.whole, sorted(hazards, reverse=True)


class Record(Struct, array_like=True, gc=False):
    """`statements` is by telegram type, and `announced` the state that events last gave.

    `listed_by` names the telegram type that lists a kind which is unknown or outside its group.
    """

    statements: dict[str, Statement] = {}
    announced: dict[str, HazardState] = {}
    listed_by: dict[str, str] = {}
    # For floods: of an area's record, of a section's, and of the one record on all sections.
    plain: Plain | None = None
    section: Section | None = None
    watch: Watch | None = None
    # Of the one record on zones: the names of the codes that snapshots list, and no longer do.
    zones: dict[str, str] = {}
    retired: dict[str, str] = {}

    def admit(self, source: str, statement: Statement) -> bool:
        """Keep the statement if it is the newest of its type."""
        held = self.statements.get(source)
        if held is not None and not statement.supersedes(held):
            return False
        if not statement.whole:
            # What a damaged telegram leaves out stays as it was, and keeps its own time.
            statement.none_since = held.none_since if held else None
            if held:
                statement.hazards = held.hazards | statement.hazards
                statement.known_until = held.known_until
        self.statements[source] = statement
        return True


Load = Callable[[Sequence[str]], dict[str, Record]]


@dataclass
class Changes:
    """The effect of one telegram.

    `subjects` has the subject of each of the `events`.
    `expiry` gives the time at which a subject stops being shown without any event.
    `river_news` has the rivers of floods that only have new figures, or a name at last.
    """

    head: Head
    records: dict[str, Record] = field(default_factory=dict)
    events: list[Event] = field(default_factory=list)
    subjects: list[str] = field(default_factory=list)
    expiry: dict[str, int] = field(default_factory=dict)
    river_news: dict[str, list[River]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        head = self.head
        self.issued, self._sent = seconds(head.issued_at), seconds(head.sent_at)
        self._is_amended = head.is_correction or head.is_cancellation
        self._source = Source(head.type, head.office, head.title, head.headline)

    def key(self, family: str, subject: str) -> str:
        return f"{DRILL_PREFIX if self.head.drill else ''}{family}/{subject}"

    def statement(self, hazards: dict[str, HazardState], *, whole: bool = True) -> Statement:
        issued = self.issued
        return Statement(issued, self._sent, self._is_amended, whole, hazards, issued, issued)

    def drop_ends_except(self, subjects: Container[str]) -> None:
        pairs = zip(self.events, self.subjects, strict=True)
        kept = [(event, key) for event, key in pairs if event.severity != "none" or key in subjects]
        self.events[:], self.subjects[:] = [event for event, _ in kept], [key for _, key in kept]

    def emit(
        self,
        event_type: Callable[..., Event],
        key: str,
        hazard_key: str,
        area: Area,
        state: HazardState,
        move: Move,
        detail: object,
        issued_at: datetime | None = None,
    ) -> None:
        head, (change, previous, severity) = self.head, move
        # Only what JSON and XML are sure to agree on goes into the id.
        content = (head.type, self.issued, self._sent, key, hazard_key, move)
        identity = encode((content, state.level, state.variant, state.spans))
        is_over = severity == "none"
        self.subjects.append(f"{key}/{hazard_key}")
        self.events.append(
            event_type(
                id=hashlib.blake2b(identity, digest_size=16).hexdigest(),
                change=change,
                hazard=hazard_of(hazard_key),
                severity=severity,
                previous=previous,
                alert_level=None if is_over else alert_level(state.name),
                area=area,
                name=state.name,
                issued_at=issued_at or head.issued_at,
                drill=head.drill,
                telegram=self._source,
                detail=detail,
            )
        )


def hazard_key_of(hazard: str, own_name: str) -> str:
    """Unknown things all have the hazard `other`, but each keeps a state of its own."""
    return f"{OTHER}:{own_name}" if hazard == OTHER else hazard


def hazard_of(hazard_key: str) -> str:
    return hazard_key.partition(":")[0]


def seconds(time: datetime) -> int:
    return int(time.timestamp())


def digest(*values: object) -> int:
    return zlib.crc32(encode(values))


def still_ahead(spans: Sequence[Span], now: int) -> tuple[Span, ...]:
    """The spans from `now` on, joined where they touch, so that passing time is no change."""
    ahead: list[Span] = []
    for start, end, level in sorted(spans):
        if end <= now:
            continue
        if ahead and ahead[-1][1] >= start and ahead[-1][2] == level:
            ahead[-1] = (ahead[-1][0], max(end, ahead[-1][1]), level)
        else:
            ahead.append((max(start, now), end, level))
    return tuple(ahead)


def direction(before: int, after: int) -> Change | None:
    if before == after:
        return None
    if not before or not after:
        return "issued" if after else "cleared"
    return "upgraded" if after > before else "downgraded"


def notice_move(change: Change) -> Move:
    previous: Severity = "none" if change == "issued" else "notice"
    return change, previous, "none" if change == "cleared" else "notice"
