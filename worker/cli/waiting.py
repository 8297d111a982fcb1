"""For the commands that play telegrams until they end or are interrupted."""

import asyncio
import signal
from collections.abc import Callable, Coroutine
from contextlib import suppress
from typing import Any

from worker.plumbing.errors import unwrapped


def run_until_signalled(work: Coroutine[Any, Any, None]) -> int:
    async def run() -> None:
        task = asyncio.create_task(work)
        for number in (signal.SIGINT, signal.SIGTERM):
            asyncio.get_running_loop().add_signal_handler(number, task.cancel)
        with suppress(asyncio.CancelledError), unwrapped():
            await task

    asyncio.run(run())
    return 0


async def until(is_so: Callable[[], object]) -> None:
    while not is_so():
        await asyncio.sleep(0.005)
