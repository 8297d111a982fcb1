"""Tunes the allocator for a process that is mostly idle and now and then parses megabytes."""

import asyncio
import ctypes
import gc

from worker.plumbing.clock import Clock

_libc = ctypes.CDLL(None)
_IS_GLIBC = hasattr(_libc, "malloc_trim")
_M_MXFAST = 1
_QUIET_SECONDS = 1


def tune() -> None:
    gc.freeze()
    # Reports hold no cycles, and each collection during a snapshot would walk all of it.
    gc.set_threshold(50_000, 20, 20)
    if _IS_GLIBC:
        # Freeing an XML tree into the fast bins leaves their merging to the next telegram.
        _libc.mallopt(_M_MXFAST, 0)


async def release_when_quiet(has_parsed_much: asyncio.Event, clock: Clock) -> None:
    while await has_parsed_much.wait():
        has_parsed_much.clear()
        await clock.sleep(_QUIET_SECONDS)
        if not has_parsed_much.is_set():
            await asyncio.to_thread(_release)


def _release() -> None:
    gc.collect()
    if _IS_GLIBC:
        _libc.malloc_trim(0)
