"""Brings a message within a service's limit. Names are never cut: they go on in a sequel."""

from bisect import bisect_left
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

from worker.messages.message import Message

Fits = Callable[[Message], bool]

# More than one prefecture's telegram holds.
_FIRST_GUESS = 512
_BREAKS = ("\n", "、", ", ", "／", "; ")
# With less room than this, as in an SMS, sequels would come by the hundred.
_LEAST_ROOM = 40
_MORE = "…"


class Part(NamedTuple):
    """`untold` is how much of the end of the whole body is left for later parts."""

    message: Message
    untold: int = 0


def most(total: int, fits: Callable[[int], bool]) -> int:
    """How many of `total` fit, and at least one. The cost follows the answer, not the total."""
    fitting, count = 1, min(total, _FIRST_GUESS)
    while fits(count):
        if count == total:
            return total
        fitting, count = count, min(total, count * 2)
    return fitting + bisect_left(range(fitting + 1, count), True, key=lambda n: not fits(n))


def in_parts(message: Message, fits: Fits, untold: int = 0) -> list[Part]:
    """With `untold`, only the parts that are still owed."""
    parts: list[Part] = []
    rest = message.body[-untold:]
    while True:
        is_sequel = len(rest) < len(message.body)
        part = _sequel(message, rest) if is_sequel else message
        if not fits(part):  # The words matter more than the link.
            part = replace(part, link="")
        if fits(part) or not rest:
            return [*parts, Part(part)]
        room = _room(part, fits)
        if len(message.body) - len(rest) + room >= message.names_end or room < _LEAST_ROOM:
            return [*parts, Part(_cut(part, room))]
        room = _break_before(rest, room)
        rest = rest[room:]
        parts.append(Part(_cut(part, room), len(rest)))


def _sequel(message: Message, body: str) -> Message:
    """The first part has sounded the alarm."""
    return replace(message, title=message.sequel_title, body=body, mention="", is_alarm=False)


def _cut(message: Message, length: int) -> Message:
    return replace(message, body=message.body[:length] + _MORE)


def _room(message: Message, fits: Fits) -> int:
    return most(len(message.body), lambda length: fits(_cut(message, length)))


def _break_before(text: str, end: int) -> int:
    ends = (at + len(mark) for mark in _BREAKS if (at := text.rfind(mark, 0, end)) > 0)
    return max(ends, default=end)
