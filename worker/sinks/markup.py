"""Ways to measure, cut and disarm text, which several services share."""

from collections.abc import Callable, Iterator

from worker.messages.links import sparing_links
from worker.messages.message import Message

_MARKUP = "<>[]{}*_~`@"
_FULL_WIDTH = {ord(mark): ord(mark) + 0xFEE0 for mark in _MARKUP}
_BREAKS = ("\n", "／", "; ", "、", " ")


def defuse(text: str) -> str:
    """For services without an escape: full-width twins read the same and mean nothing."""
    return sparing_links(text, lambda piece: piece.translate(_FULL_WIDTH))


def utf16_units(text: str) -> int:
    return len(text.encode("utf-16-le")) // 2


def lay_out(message: Message, escape: Callable[[str], str] = str) -> str:
    """The title comes before the mention, as a notification shows only the start."""
    parts = escape(message.title), message.mention, escape(message.details)
    return "\n".join(filter(None, parts))


def pieces(text: str, most: int, escape: Callable[[str], str]) -> Iterator[str]:
    """Escaped pieces of at most so many UTF-16 units, cut between lines or names if possible."""
    while text:
        end = min(most, len(text))
        while (size := utf16_units(escape(text[:end]))) > most:
            end = end * most // size
        if end < len(text):
            cuts = (text.rfind(mark, end // 2, end) for mark in _BREAKS)
            end = next((cut + 1 for cut in cuts if cut > 0), end)
        if piece := text[:end].strip():
            yield escape(piece)
        text = text[end:]
