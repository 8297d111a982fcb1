"""The keys that every sink has."""

import re
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Literal

from worker.messages.message import Language
from worker.plumbing.settings import BadValue, Settings
from worker.plumbing.text import fold

Weekday = Literal["mon", "tue", "wed", "thu", "fri", "sat", "sun"]


@dataclass(frozen=True, kw_only=True)
class SinkSettings(Settings):
    type: str
    language: Language = "ja"
    system: bool = True
    changes: bool = True
    digest_at: tuple[str, ...] = ()
    digest_days: tuple[Weekday, ...] = ()
    digest_when: Literal["always", "in_force"] = "always"

    @property
    def sole_use_of(self) -> Hashable | None:
        """What it overwrites, and so cannot share with another sink."""
        return None

    def __post_init__(self) -> None:
        """Not `validate`, which each sink overrides."""
        object.__setattr__(self, "digest_at", tuple(sorted(set(map(_time_of_day, self.digest_at)))))
        has_more = not self.changes or self.digest_days or self.digest_when != "always"
        if has_more and not self.digest_at:
            fix = 'add it, as in digest_at = ["06:00"], or remove changes and the other digest keys'
            raise BadValue("digest_at", f"is missing; {fix}")


def _time_of_day(text: str) -> str:
    match = re.fullmatch(r"([0-9]{1,2})(?::([0-9]{2})(?::00)?|時(?:([0-9]{1,2})分)?)", fold(text))
    hour, minute = (int(match[1]), int(match[2] or match[3] or 0)) if match else (24, 0)
    if hour > 23 or minute > 59:
        raise BadValue("digest_at", f'{text[:20]!r} is not a time of day; write it like "06:00"')
    return f"{hour:02d}:{minute:02d}"
