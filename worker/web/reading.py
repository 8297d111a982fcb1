"""Reads the store a page at a time, so that a warning never waits behind a reader."""

import asyncio
from collections.abc import AsyncIterator

from worker.monitor import doubts
from worker.monitor.doubts import Position
from worker.plumbing.clock import Clock
from worker.plumbing.errors import StoreUnavailable
from worker.store import ledger
from worker.store.base import Store
from worker.store.in_force import PAGE_ROWS
from worker.store.ledger import Stored

PATIENCE_SECONDS = 3


async def position(store: Store, clock: Clock) -> Position:
    """A store that hangs is as much away as one that refuses."""
    reading = asyncio.ensure_future(store.read(doubts.position, clock.now()))
    if not await clock.within(PATIENCE_SECONDS, reading):
        raise StoreUnavailable(f"no answer within {PATIENCE_SECONDS} s")
    return reading.result()


async def history(store: Store, cursor: int) -> AsyncIterator[list[Stored]]:
    while page := await store.read(ledger.events_after, cursor, PAGE_ROWS):
        yield page
        cursor = page[-1].seq
