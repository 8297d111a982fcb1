"""A message as sinks receive it."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

from handlers.codes import Severity
from worker.plumbing.text import printable

Language = Literal["ja", "en"]

# JMA's colours from advisory up.
COLOURS: dict[Severity, str] = {
    "none": "#c8c8cb",
    "notice": "#218cff",
    "advisory": "#f2e700",
    "warning": "#ff2800",
    "urgent": "#aa00aa",
    "emergency": "#0c000c",
}
ICONS: dict[Severity, str] = dict(zip(COLOURS, "⬜🟦🟨🟥🟪⬛", strict=True))

MAX_TITLE_CHARACTERS = 140


@dataclass(frozen=True)
class Message:
    """Plain text, which a sink must escape. Only `mention` is markup: the user's own."""

    title: str
    body: str
    footer: str
    severity: Severity
    # Whether this raises an alarm, as against lowering, lifting or rehearsing one.
    is_alarm: bool = False
    mention: str = ""
    # To JMA's page. See `links.sparing_links`.
    link: str = ""
    # Up to here the body names the reader's own places, so it may be split but not cut.
    names_end: int = 0
    sequel_title: str = ""

    @property
    def colour(self) -> str:
        return COLOURS[self.severity]

    @property
    def details(self) -> str:
        """Everything below the title."""
        return "\n".join(filter(None, (self.body, self.link, self.footer))).strip()

    @property
    def text(self) -> str:
        return f"{self.title}\n{self.details}"


def clip(text: str, most: int) -> str:
    """As one printable line."""
    text = " ".join(printable(text).split())
    return text if len(text) <= most else text[: most - 1] + "…"


def as_body(lines: Iterable[str]) -> str:
    """A line break inside a text from outside must not pass for a heading of keiho's."""
    return printable("\n".join(" ".join(line.splitlines()) for line in lines))
