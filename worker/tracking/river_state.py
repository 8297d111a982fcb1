"""What is remembered about rivers. Like all stored structs, these only gain fields at the end."""

from msgspec import Struct


class Step(Struct, array_like=True, gc=False):
    """One telegram of a section."""

    issued: int
    sent: int
    amended: bool
    whole: bool
    level: int
    code: str
    serial: str
    # A `River` as JSON, which unlike msgpack keeps the offset of a time.
    river: bytes
    # The places that may be flooded, by municipality.
    districts: dict[str, tuple[str, ...]]

    @property
    def moment(self) -> int:
        """A river's report time can be half an hour before anyone could know of it."""
        return max(self.issued, self.sent)


class Section(Struct, array_like=True, gc=False):
    """Each field is a union or a maximum over its telegrams, so their order does not matter."""

    # The newest few, oldest first.
    steps: list[Step] = []
    # The send time and serial of each recent cancellation.
    cancellations: list[tuple[int, str]] = []
    # The name of every whole city that it has listed, and those of them that a full list had.
    cities: dict[str, str] = {}
    fully_listed: list[str] = []
    # These stand in until a full list is seen. A surer source of them replaces a less sure one.
    prefectures: dict[str, str] = {}
    sureness: int = 0
    # Its last sign of life, if it has since been given up.
    lapsed_after: int = 0


class Plain(Struct, array_like=True, gc=False):
    """The flood plain of a whole city, or of a prefecture that stands in for its cities."""

    name: str = ""
    # The names of its parts, if warnings split it.
    parts: dict[str, str] = {}
    # Every section that has ever reached it.
    sections: list[str] = []
    # The last time at which VPWW54 had no flood here, had no flood warning, and named a flood.
    calm_at: int = 0
    eased_at: int = 0
    named_at: int = 0


class Watch(Struct, array_like=True, gc=False):
    """The name of every section seen, and when each one in flood may have been silent too long."""

    names: dict[str, str] = {}
    due: dict[str, int] = {}


class ToldRiver(Struct, array_like=True, gc=False, frozen=True):
    """What was last announced of a section in one area."""

    code: str
    level: int
    breach: str
    breach_place: str
    digest: int
