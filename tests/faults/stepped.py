"""The `keiho` command on a clock that its parent moves: python -m tests.faults.stepped run …

Each line of stdin is a number of seconds to let pass, and is answered once the work that it set
off has died down. A busy machine thus slows the weather along with keiho.
"""

import asyncio
import os
import sys
from concurrent.futures import ThreadPoolExecutor

from tests.support.clock import ManualClock
from worker import daemon
from worker.cli import main
from worker.delivery import reminders
from worker.monitor.health import Health

_LOOK_SECONDS, _MOST_LOOKS = 0.001, 500
_jobs = set()


class SteppedClock(ManualClock):
    def __init__(self, start):
        super().__init__()
        self._start = start


class SteppedDaemon(daemon.Daemon):
    def __init__(self, config):
        super().__init__(config, SteppedClock(float(os.environ["CLOCK_START"])))

    async def run(self, on_failure):
        follower = asyncio.create_task(self._follow())
        try:
            await super().run(on_failure)
        finally:
            follower.cancel()

    async def _follow(self):
        steps = asyncio.StreamReader()
        protocol = asyncio.StreamReaderProtocol(steps)
        await asyncio.get_running_loop().connect_read_pipe(lambda: protocol, sys.stdin)
        await self.started.wait()
        print(self.url, flush=True)
        async for line in steps:
            self._clock.advance(float(line))
            await self._settle()
            print(flush=True)
        os._exit(1)  # The parent is gone.

    async def _settle(self):
        """Bounded, as a sink may never answer."""
        connections, quiet_looks = self.dispatcher._context.session.connector._acquired, 0
        for _ in range(_MOST_LOOKS):
            await asyncio.sleep(_LOOK_SECONDS)
            is_busy = _jobs or connections or self.intake.queued
            quiet_looks = 0 if is_busy else quiet_looks + 1
            if quiet_looks == 2:
                return


def _watch_threads():
    submit = ThreadPoolExecutor.submit

    def watched(*arguments, **options):
        _jobs.add(job := submit(*arguments, **options))
        job.add_done_callback(_jobs.discard)
        return job

    ThreadPoolExecutor.submit = watched


def _break(promise):
    """So that the verdict can be seen to fail."""
    if promise == "rooms":
        reminders.owed_reminder = lambda *_: frozenset()
    elif promise == "green":
        Health.is_up = lambda _, feed: feed.live


if __name__ == "__main__":
    _break(os.environ["BLIND"])
    _watch_threads()
    daemon.Daemon = SteppedDaemon
    sys.exit(main())
