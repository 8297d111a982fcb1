"""Pings a dead-man's switch."""

from collections.abc import Callable

import aiohttp
import structlog

from worker.plumbing.clock import Clock
from worker.plumbing.redaction import describe

log = structlog.get_logger()

HEARTBEAT_SECONDS = 60
_TIMEOUT = aiohttp.ClientTimeout(total=10)


async def beat(
    current_url: Callable[[], str],
    is_all_well: Callable[[], bool],
    session: aiohttp.ClientSession,
    clock: Clock,
) -> None:
    """Ping the heartbeat URL while all is well. Its silence tells even of a dead machine."""
    while True:
        url = current_url()
        if not url or not is_all_well():
            await clock.sleep(1)
            continue
        try:
            async with session.get(url, timeout=_TIMEOUT) as response:
                if not response.ok:
                    log.warning("heartbeat_failed", reason=f"HTTP {response.status}")
        except (aiohttp.ClientError, OSError) as error:
            log.warning("heartbeat_failed", reason=describe(error))
        await clock.sleep(HEARTBEAT_SECONDS)
