"""Bounds what one telegram can write. Its texts are copied into the event of every area."""

from collections.abc import Sequence
from typing import Any

from msgspec import Struct, structs

from handlers.events import Event, encode

# Real events reach some tens of kilobytes, and a nationwide snapshot ten megabytes in all.
MAX_EVENT_BYTES = 128 * 1024
MAX_TELEGRAM_BYTES = 32 * 1024 * 1024
_LONGEST_TEXT, _LONGEST_LIST = 300, 4


def encode_within_bounds(events: Sequence[Event]) -> list[bytes]:
    """From the first that is too large on, events keep their meaning but lose their long parts."""
    bodies, room = [], MAX_TELEGRAM_BYTES
    for event in events:
        body = encode(event) if room > 0 else b""
        room = room - len(body) if len(body) <= MAX_EVENT_BYTES else 0
        bodies.append(body if room > 0 else encode(_cut(event)))
    return bodies


def _cut(value: Any) -> Any:
    if isinstance(value, str) and len(value) > _LONGEST_TEXT:
        return f"{value[:_LONGEST_TEXT]}…"
    if isinstance(value, list | tuple):
        return [_cut(item) for item in value[:_LONGEST_LIST]]
    if isinstance(value, Struct):
        return structs.replace(value, **{k: _cut(v) for k, v in structs.asdict(value).items()})
    return value
