"""The bounded queue between the feeds and the pipeline, so that no feed waits for parsing."""

import asyncio
from collections import Counter, deque
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import structlog

from handlers.registry import TELEGRAMS, is_bulky
from worker.pipeline.arrival import Arrival, Outcome
from worker.plumbing.clock import Clock
from worker.plumbing.errors import StoreUnavailable
from worker.plumbing.limits import MAX_PACKED_BYTES, MIB, TOO_LARGE
from worker.plumbing.pacing import Backoff

log = structlog.get_logger()

MAX_QUEUED = 20_000
MAX_QUEUED_BYTES = 128 * MIB


@dataclass(slots=True)
class _Job:
    arrival: Arrival
    done: asyncio.Future[Outcome | None]
    after: asyncio.Future[Outcome | None] | None = None


class _Lane:
    def __init__(self, name: str) -> None:
        self.jobs: deque[_Job] = deque()
        self.has_work = asyncio.Event()
        self.thread = ThreadPoolExecutor(1, name)


class Intake:
    def __init__(
        self,
        process: Callable[[Arrival], Outcome],
        on_outcome: Callable[[Arrival, Outcome], None],
        clock: Clock,
    ) -> None:
        self._process, self._on_outcome, self._clock = process, on_outcome, clock
        self._quick, self._bulky = _Lane("quick"), _Lane("bulky")
        self._receipts: Counter[str | None] = Counter()
        self._unfinished: dict[asyncio.Future[Outcome | None], str | None] = {}
        # Each job that waits for its better twin, and when it stops.
        self._waiting: asyncio.Queue[tuple[float, _Job]] = asyncio.Queue()
        self._last_quick: asyncio.Future[Outcome | None] | None = None
        self.queued = self.queued_bytes = self.finished = self.dropped = 0

    def holds(self, receipt: str) -> bool:
        return receipt in self._receipts

    async def settle(self, telegram_type: str | None = None) -> None:
        """Wait for whatever is queued now, or for that of one type."""
        if jobs := [j for j, code in self._unfinished.items() if telegram_type in (None, code)]:
            await asyncio.wait(jobs)

    def submit(self, arrival: Arrival) -> asyncio.Future[Outcome | None]:
        """Queue without waiting. The result is None if it was dropped."""
        if len(arrival.raw) > MAX_PACKED_BYTES:
            arrival.raw, arrival.refusal = arrival.raw[: MAX_PACKED_BYTES + 1], TOO_LARGE
        job = _Job(arrival, asyncio.get_running_loop().create_future())
        row = TELEGRAMS.get(arrival.type or "")
        if row and row.wait_seconds and arrival.age is None:  # A fetched pair comes in order.
            self._waiting.put_nowait((self._clock.monotonic() + row.wait_seconds, job))
        else:
            self._line_up(job)
        self._unfinished[job.done] = arrival.type
        self._receipts[arrival.receipt] += 1
        self.queued += 1
        self.queued_bytes += len(arrival.raw)
        self._shed()
        return job.done

    def _line_up(self, job: _Job) -> None:
        lane = self._bulky if is_bulky(job.arrival.type) else self._quick
        if lane is self._quick:
            self._last_quick = job.done
        else:  # A snapshot waits for the warnings ahead of it, or it would swallow their steps.
            job.after = self._last_quick
        lane.jobs.append(job)
        lane.has_work.set()

    def _shed(self) -> None:
        """Drop the oldest, bulky ones first. They get no receipt, so catch-up sees the gap."""
        while self.queued > MAX_QUEUED or self.queued_bytes > MAX_QUEUED_BYTES:
            jobs = self._bulky.jobs or self._quick.jobs
            if not jobs:
                return
            job = jobs.popleft()
            self.dropped += 1
            log.error("telegram_dropped", trace=job.arrival.trace, type=job.arrival.type)
            self._finish(job, outcome=None)

    def _finish(self, job: _Job, *, outcome: Outcome | None) -> None:
        receipt = job.arrival.receipt
        self._receipts[receipt] -= 1
        if not self._receipts[receipt]:
            del self._receipts[receipt]
        self._unfinished.pop(job.done, None)
        self.finished += 1
        self.queued -= 1
        self.queued_bytes -= len(job.arrival.raw)
        if not job.done.done():
            job.done.set_result(outcome)

    async def run(self) -> None:
        try:
            async with asyncio.TaskGroup() as group:
                group.create_task(self._work(self._quick))
                group.create_task(self._work(self._bulky))
                group.create_task(self._end_waits())
        finally:
            for lane in (self._quick, self._bulky):
                lane.thread.shutdown(wait=False)

    async def _end_waits(self) -> None:
        while True:
            due, job = await self._waiting.get()
            await self._clock.sleep(due - self._clock.monotonic())
            self._line_up(job)

    async def _work(self, lane: _Lane) -> None:
        while await lane.has_work.wait():
            while lane.jobs:
                await self._do(lane, lane.jobs.popleft())
            lane.has_work.clear()

    async def _do(self, lane: _Lane, job: _Job) -> None:
        if job.after:
            await asyncio.wait([job.after])
        backoff, loop = Backoff(0.1, 1), asyncio.get_running_loop()
        while True:
            try:
                outcome = await loop.run_in_executor(lane.thread, self._process, job.arrival)
            except StoreUnavailable:
                await self._clock.sleep(backoff.next())
            else:
                self._on_outcome(job.arrival, outcome)
                self._finish(job, outcome=outcome)
                return
