import asyncio
import inspect
import time

from worker.plumbing.clock import Clock


class ManualClock(Clock):
    """Stands still until a test moves it. It starts at the real time, so signatures verify."""

    def __init__(self):
        super().__init__()
        self._start, self._elapsed, self._sleepers = time.time(), 0.0, []

    def host_time(self):
        return self._start + self._elapsed

    def monotonic(self):
        return self._elapsed

    def sleep(self, seconds):
        """Counted from the call: a test may move the clock before a timer's task first runs."""
        return self._sleep_until(self._elapsed + seconds)

    async def _sleep_until(self, due):
        if due <= self._elapsed:
            return await asyncio.sleep(0)
        sleeper = (due, asyncio.get_running_loop().create_future())
        self._sleepers.append(sleeper)
        try:
            return await sleeper[1]
        finally:
            self._sleepers.remove(sleeper)

    def advance(self, seconds):
        self._elapsed += seconds
        for due, future in self._sleepers:
            if due <= self._elapsed + 1e-9 and not future.done():
                future.set_result(None)

    async def run_until(self, condition, step=0.25):
        """Let time pass, a step at each look, until the condition holds."""
        return await until(condition, lambda: self.advance(step))


async def until(condition, between=None, patience=30):
    """Wait for real I/O to make a condition (plain or async) true, and return its value."""
    deadline = time.monotonic() + patience
    while True:
        value = condition()
        if value := await value if inspect.isawaitable(value) else value:
            return value
        assert time.monotonic() < deadline, "the condition never came true"
        if between:
            between()
        await asyncio.sleep(0.003)
