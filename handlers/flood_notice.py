"""VPWW54 has no kind for a river at level 4 or 5, and names such rivers in its notice."""

import re

from handlers.codes import severity_in
from handlers.river_parts import FloodNotice

# The notice's fixed heading has the same words, but in square brackets.
_LINE = re.compile(r"〈([^〈〉\n]{0,20}氾濫(?:危険|特別)警報[^〈〉\n]{0,20})〉([^〈［\n]*)")


def flood_notices(notice: str | None) -> list[FloodNotice]:
    return [
        FloodNotice(line[0].strip(), severity_in(line[1]), _names(line[2]))
        for line in _LINE.finditer(notice or "")
    ]


def _names(text: str) -> tuple[str, ...]:
    return tuple(re.findall(r"[^\s、，,＊*]+", text))
