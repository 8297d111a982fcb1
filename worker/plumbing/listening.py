"""Serves an aiohttp application for the length of a block."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from typing import Any

from aiohttp import web

from worker.plumbing.errors import UsageError
from worker.plumbing.redaction import describe


@asynccontextmanager
async def listening(
    application: web.Application, address: tuple[str, int], setting: str, **options: Any
) -> AsyncIterator[str]:
    """Yields the URL. `setting` names where the user gave the address."""
    runner = web.AppRunner(application, access_log=None, shutdown_timeout=0.1, **options)
    await runner.setup()
    try:
        try:
            await web.TCPSite(runner, *address).start()
        except OSError as error:
            problem = f"cannot listen on {address[0]}:{address[1]}: {describe(error)}"
            raise UsageError(f"{setting}: {problem}; choose another address") from None
        host, port = runner.addresses[0][:2]
        yield f"http://{f'[{host}]' if ':' in host else host}:{port}"
    finally:
        await runner.cleanup()
