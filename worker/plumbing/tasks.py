"""Tasks that must never end."""

import asyncio
from collections.abc import Awaitable, Callable
from contextlib import suppress

from worker.plumbing.errors import unwrapped

Part = Callable[[], Awaitable[None]]
OnFailure = Callable[[Exception], None]


async def vital(part: Part, on_failure: OnFailure) -> None:
    """A task group overlooks a task that returns or cancels itself, and keiho would go deaf."""
    try:
        with unwrapped(), suppress(asyncio.CancelledError):
            await part()
        task = asyncio.current_task()
        if task and task.cancelling():
            raise asyncio.CancelledError
        raise RuntimeError(f"{getattr(part, '__qualname__', part)} ended by itself")
    except Exception as error:
        on_failure(error)
        raise
