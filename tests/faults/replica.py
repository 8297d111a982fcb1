"""One real keiho process on a stepped clock, through all of its lives."""

import asyncio
import os
import re
import signal
import sys
from collections import Counter
from contextlib import suppress
from pathlib import Path

from tests.support.clock import until

_PATIENCE_SECONDS = 120


class Died(Exception):
    """keiho ended, and nobody had killed it."""


class Replica:
    def __init__(self, name, config, blind):
        self.name, self._config, self._blind = name, config, blind
        self.log = config.with_name(f"{name}.log")
        self.child = self.url = self.started_at = None

    async def start(self, now, host_error=0):
        settings = {"CLOCK_START": str(now + host_error), "BLIND": self._blind, "NAME": self.name}
        with self.log.open("ab") as log:
            self.child = await asyncio.create_subprocess_exec(
                *(sys.executable, "-m", "tests.faults.stepped", "run", "-c", self._config),
                stdin=asyncio.subprocess.PIPE,
                stdout=asyncio.subprocess.PIPE,
                stderr=log,
                env=os.environ | settings,
                cwd=Path(__file__).parents[2],
            )
        self.url, self.started_at = await self.answer(), now

    def advance(self, seconds):
        self.child.stdin.write(f"{seconds}\n".encode())

    async def answer(self):
        line = await asyncio.wait_for(self.child.stdout.readline(), _PATIENCE_SECONDS)
        if not line:
            raise Died(f"{self.name} ended by itself: {self.log.read_text()[-2000:]}")
        return line.decode().strip()

    async def is_ready(self, session):
        async with session.get(f"{self.url}readyz") as response:
            assert response.status in (200, 503), response.status
            return response.status == 200

    async def reload(self):
        with self.log.open("rb") as log:
            start = log.seek(0, os.SEEK_END)
            self.child.send_signal(signal.SIGHUP)
            await until(
                lambda: log.seek(start) and b'"reloaded"' in log.read(), patience=_PATIENCE_SECONDS
            )

    async def kill(self):
        child, self.child = self.child, None
        if child:
            with suppress(ProcessLookupError):
                child.kill()
            await child.communicate()

    def logged(self):
        return Counter(re.findall(r'"event":"(\w+)"', self.log.read_text(errors="replace")))
