"""Tells senders and live streams that events have been stored."""

import asyncio
from collections.abc import Callable, Iterable


class News:
    def __init__(self) -> None:
        # Set, and replaced, at each announcement.
        self.upcoming = asyncio.Event()
        self._listeners: list[Callable[[Iterable[str]], None]] = []

    def listen(self, on_owed: Callable[[Iterable[str]], None]) -> None:
        self._listeners.append(on_owed)

    def announce(self, owed_to: Iterable[str] = ()) -> None:
        for listener in self._listeners:
            listener(owed_to)
        self.upcoming.set()
        self.upcoming = asyncio.Event()
