"""Moves time for the weather, the feeds and keiho together, and gathers the verdict."""

import asyncio
import sys
import time
from collections import Counter

from tests.faults.checks import Mirror, may_be_ready
from tests.faults.weather import SNAPSHOT_SECONDS

STORM_TICK, QUIET_TICK = 10, 20
# The slowest mending that is documented, a gone sink's or a long feed's, takes 10 minutes.
LONGEST_QUIET_SECONDS = 30 * 60
_STEADY_TICKS = 4


class Stage:
    def __init__(self, clock, weather, feeds, server, replicas, session):
        self.clock, self.weather, self.feeds, self.server = clock, weather, feeds, server
        self.replicas, self._session = replicas, session
        self.counts, self.violations, self.mirrors = Counter(), [], {}
        self.deaf_since, self.settling_seconds = None, []
        self._snapshot_number = 0

    @property
    def running(self):
        return [replica for replica in self.replicas if replica.child]

    def note(self, who, problems):
        store = "replicas" if len(self.replicas) > 1 else "sqlite"
        for problem in problems:
            self.violations.append(f"{store}, step {self.weather.step}, {who}: {problem}")
            print(self.violations[-1], file=sys.stderr)  # A long run is worth watching.

    async def storm(self, ticks, seconds=STORM_TICK):
        for _ in range(ticks):
            await self.tick(seconds, is_stormy=True)

    async def tick(self, seconds, *, is_stormy=False, meanwhile=None):
        """`meanwhile` is done while keiho is busy with the tick."""
        self.clock.advance(seconds)
        now = self.clock.now()
        for replica in self.running:
            replica.advance(seconds)
        await self.feeds.keep_time(now)
        if now // SNAPSHOT_SECONDS > self._snapshot_number:
            self._snapshot_number = now // SNAPSHOT_SECONDS
            await self._publish(self.weather.snapshot(now))
        elif is_stormy:
            for at in (now - STORM_TICK / 2, now):
                await self._publish(self.weather.change(at))
        if meanwhile:
            await meanwhile()
        for replica in self.running:
            await replica.answer()
        self.read_posts()
        if self.deaf_since:
            await self._check_not_green(now)

    async def _publish(self, raw):
        self.counts["telegrams"] += 1
        self.counts["telegrams issued while no keiho ran"] += not self.running
        await self.feeds.publish(raw)

    def read_posts(self):
        for name, sink in self.server.sinks.items():
            if name not in self.mirrors:
                self.mirrors[name] = Mirror(sink, self.weather)
            while sink.unjudged:
                self.note(name, self.mirrors[name].read(sink.unjudged.pop(0)))

    async def _check_not_green(self, now):
        for replica in self.running:
            if not may_be_ready(now, self.deaf_since, replica.started_at):
                self.counts["probes while deaf beyond the allowance"] += 1
                if await replica.is_ready(self._session):
                    deaf = now - self.deaf_since
                    self.note(replica.name, [f"green: ready after {deaf:.0f} s of deafness"])

    async def quiet_spell(self, patience):
        """Only snapshots come, until all is right and stays so. `patience` is in real seconds."""
        began, steady = self.clock.now(), 0
        while steady < _STEADY_TICKS and self.clock.now() - began < LONGEST_QUIET_SECONDS:
            await self.tick(QUIET_TICK)
            steady = 0 if await self._wrongs() else steady + 1
        # A busy machine may have left keiho behind the clock.
        deadline = time.monotonic() + patience
        while (wrongs := await self._wrongs()) and time.monotonic() < deadline:
            await asyncio.sleep(0.05)
            await self.tick(1)
        for who, problem in wrongs:
            self.note(who, [problem])
        self.counts["quiet spells judged"] += 1
        self.settling_seconds.append(max(0, self.clock.now() - began - steady * QUIET_TICK))

    async def _wrongs(self):
        now = self.clock.now()
        wrongs = [
            (name, problem)
            for name in self.server.sinks
            for problem in self.mirrors[name].disagreements(now)
        ]
        # A keiho that is never ready would keep the second promise for nothing.
        return wrongs or [
            (replica.name, "red: not ready, though a feed works")
            for replica in self.running
            if not await replica.is_ready(self._session)
        ]
