"""Events: one change of one hazard in one area. These are what sinks receive."""

from collections.abc import Callable
from datetime import datetime
from typing import Literal

import msgspec
from msgspec import UNSET, Struct, UnsetType

from handlers.codes import LEVEL, Severity
from handlers.parts import (
    Area,
    Bound,
    Grade,
    Note,
    Observation,
    OtherKind,
    Quantity,
    RankedPeriod,
    Risk,
)
from handlers.reports import WarnedArea
from handlers.river_parts import FloodNotice, River

Change = Literal["issued", "upgraded", "downgraded", "cleared", "ongoing", "updated", "retracted"]


class Source(Struct, gc=False):
    """The telegram that brought the change."""

    type: str
    office: str
    title: str
    headline: str | None


class Event(Struct, kw_only=True, tag_field="type", gc=False):
    id: str
    change: Change
    hazard: str
    severity: Severity
    previous: Severity
    alert_level: int | None = None
    area: Area | None
    name: str
    issued_at: datetime
    drill: bool = False
    telegram: Source | None
    # Only there if a sink takes it for its sites: their names.
    sites: tuple[str, ...] | UnsetType = UNSET
    # Only there, and true, if it comes of the simulator.
    rehearsal: bool | UnsetType = UNSET

    @property
    def type(self) -> str:
        return str(self.__struct_config__.tag)

    @property
    def gravity(self) -> int:
        """The level that it stands for now."""
        return LEVEL[self.severity]

    @property
    def reach(self) -> int:
        """The higher of both severities, so that a filter lets a warning's end through too."""
        return max(LEVEL[self.severity], LEVEL[self.previous])

    @property
    def is_escalation(self) -> bool:
        """Whether it is an `updated` that calls for attention as a raise does."""
        return False


class WarningDetail(Struct, gc=False):
    code: str | None = None
    status: str | None = None
    condition: str | None = None
    attentions: tuple[str, ...] = ()
    additions: tuple[str, ...] = ()
    next_kinds: list[OtherKind] = []
    risks: list[Risk] = []
    quantities: list[Quantity] = []
    expected: list[Grade] = []
    coast_sections: list[WarnedArea] = []
    comments: list[Note] = []
    previous_name: str | None = None
    replaced_by: str | None = None
    city_parts: tuple[str, ...] = ()
    # The rest are for floods. A field that is UNSET is false, and is left out of the JSON.
    rivers: list[River] | UnsetType = UNSET
    ended_rivers: list[River] | UnsetType = UNSET
    notices: list[FloodNotice] | UnsetType = UNSET
    previous_notices: list[FloodNotice] | UnsetType = UNSET
    escalated_by: tuple[str, ...] | UnsetType = UNSET
    lapsed: bool | UnsetType = UNSET


class WarningEvent(Event, kw_only=True, tag="warning"):
    """A warning or advisory in one municipality."""

    detail: WarningDetail

    @property
    def gravity(self) -> int:
        """A river in VPWW54's notice may be this area's, so its level counts too."""
        notices = self.detail.notices or ()
        return max([LEVEL[self.severity], *(LEVEL[notice.severity] for notice in notices)])

    @property
    def reach(self) -> int:
        level = max(LEVEL[self.severity], LEVEL[self.previous])
        for notice in (*(self.detail.notices or ()), *(self.detail.previous_notices or ())):
            level = max(level, LEVEL[notice.severity])
        return level

    @property
    def is_escalation(self) -> bool:
        return self.change == "updated" and bool(self.detail.escalated_by)


class PossibilityDetail(Struct):
    range: Literal["short", "week"]
    rank: str
    previous_rank: str | None
    periods: list[RankedPeriod]
    text: str | None
    quantities: list[Quantity]


class PossibilityEvent(Event, kw_only=True, tag="possibility"):
    """The possibility of a warning in one forecast area."""

    detail: PossibilityDetail


class EarlyDetail(Struct):
    probability: Bound | None
    threshold: Bound | None
    start: datetime
    end: datetime
    text: str | None


class EarlyEvent(Event, kw_only=True, tag="early_weather"):
    """Unusual heat, cold or snow in the second week ahead."""

    detail: EarlyDetail


class BulletinDetail(Struct):
    event_id: str | None
    serial: str | None
    observations: list[Observation]
    valid_until: datetime | UnsetType = UNSET
    text: str | UnsetType = UNSET


class BulletinEvent(Event, kw_only=True, tag="bulletin"):
    """Record rain, a rainband, intense snow, a tornado notice or a heatstroke alert."""

    detail: BulletinDetail


class OutlookDetail(Struct):
    grade: Severity
    previous_grade: Severity
    periods: list[Grade]
    quantities: list[Quantity]


class OutlookEvent(Event, kw_only=True, tag="outlook"):
    """A change of the highest grade forecast for one municipality."""

    detail: OutlookDetail


Cause = Literal["no_feed", "no_snapshot", "unreadable", "refused", "store", "sink", "test"]


# The subject of a refusal by JMA starts with this. Any other refusal is DMDATA's.
JMA_SUBJECT = "jma"
# The reason on the end of a sink's trouble, if that is how it ended.
REMOVED = "removed from the config"


class SystemDetail(Struct):
    cause: Cause
    state: Literal["down", "up"]
    since: datetime
    subject: str | None = None
    reason: str | None = None


class SystemEvent(Event, kw_only=True, tag="system"):
    """A feed or sink of keiho's own is down, or back."""

    detail: SystemDetail


AnyEvent = WarningEvent | PossibilityEvent | EarlyEvent | BulletinEvent | OutlookEvent | SystemEvent

encode = msgspec.json.Encoder().encode
decode_event: Callable[[bytes], AnyEvent] = msgspec.json.Decoder(AnyEvent).decode
