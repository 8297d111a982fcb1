"""Messages on standard output, in JMA's colours where that is a terminal."""

import io
import os
import sys
from functools import partial

from rich.console import Console
from rich.table import Table
from rich.text import Text

from worker.messages.message import Message
from worker.plumbing.redaction import describe
from worker.sinks.base import Answer, Retry, Sent
from worker.sinks.blocking import Blocking
from worker.sinks.chat import ChatSettings, ChatSink
from worker.sinks.markup import lay_out

_LIGHT_GROUNDS = ("none", "advisory")


class ConsoleSink(Blocking, ChatSink[ChatSettings]):
    def fits(self, message: Message) -> bool:
        return True

    async def say(self, message: Message, key: str) -> Answer:
        return await self._thread.attempt(key, partial(_print, message))


def _print(message: Message) -> Answer:
    try:
        _write(f"{_coloured(message)}\n" if sys.stdout.isatty() else f"{lay_out(message)}\n\n")
    except OSError as error:
        return Retry(describe(error))
    return Sent()


def _write(text: str) -> None:
    """Past Python's buffer: a write that hangs would hold its lock, which exiting needs."""
    try:
        descriptor = sys.stdout.fileno()
    except io.UnsupportedOperation:  # It is redirected within this process.
        sys.stdout.write(text)
        return
    sys.stdout.flush()
    rest = text.encode()
    while rest:
        rest = rest[os.write(descriptor, rest) :]


def _coloured(message: Message) -> str:
    ink = "#000000" if message.severity in _LIGHT_GROUNDS else "#ffffff"
    card = Table.grid(padding=(0, 1))
    card.add_column(style=f"on {message.colour}", width=1, no_wrap=True)
    card.add_column(overflow="fold")
    card.add_row("", Text(f" {message.title} ", style=f"bold {ink} on {message.colour}"))
    for text in filter(None, (message.mention, message.body, message.link)):
        card.add_row("", Text(text))
    card.add_row("", Text(message.footer, style="dim"))
    console = Console(highlight=False)
    with console.capture() as capture:
        console.print(card)
    return capture.get()
