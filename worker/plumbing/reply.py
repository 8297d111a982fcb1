"""An HTTP answer, a feed's or a sink's."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from email.utils import mktime_tz, parsedate_tz
from typing import Any

import orjson

from worker.plumbing.redaction import scrub


@dataclass(frozen=True)
class Reply:
    status: int
    headers: Mapping[str, str]
    body: bytes
    at: float

    @property
    def json(self) -> dict[str, Any]:
        """The body if it is a JSON object, and otherwise an empty one."""
        try:
            value = orjson.loads(self.body)
        except orjson.JSONDecodeError:
            return {}
        return value if isinstance(value, dict) else {}

    @property
    def reason(self) -> str:
        words = " ".join(scrub(self.body.decode(errors="replace").replace("\\/", "/")).split())
        return f"HTTP {self.status} {words[:120]}".strip()

    @property
    def retry_after(self) -> float | None:
        """The header holds either seconds or a date."""
        value = self.headers.get("Retry-After", "")
        if (seconds := seconds_in(value)) is not None:
            return seconds
        date = self.time_in("Retry-After")
        return None if date is None else max(date - self.at, 0)

    def time_in(self, header: str) -> float | None:
        try:
            # It reads a date without a zone as GMT, as HTTP does.
            date = parsedate_tz(self.headers.get(header, ""))
            return mktime_tz(date) if date and 1970 < date[0] < 3000 else None
        except (ValueError, OverflowError):
            return None

    @property
    def age(self) -> float:
        """How long a cache has held it."""
        return seconds_in(self.headers.get("Age")) or 0


def seconds_in(value: object) -> float | None:
    try:
        seconds = float(str(value))
    except ValueError:
        return None
    return max(seconds, 0) if math.isfinite(seconds) else None
