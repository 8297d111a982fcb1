"""Plays rounds of storm, faults and quiet to real keiho processes."""

import asyncio
import itertools
import random
from collections import Counter
from dataclasses import dataclass
from typing import NamedTuple

import aiohttp

from tests.faults.feeds import NEIGHBOUR, Feeds
from tests.faults.replica import Died, Replica
from tests.faults.sinks import HANG, HANG_UP, Sink, SinkServer
from tests.faults.stage import STORM_TICK, Stage
from tests.faults.stepped import SteppedClock
from tests.faults.weather import PREFECTURE_CODES, Weather
from tests.support.synthetic import START, write_area_table
from worker.simulator import Simulator

FEEDS = ("dmdata", "jma")
TROUBLES = ("deafness", "one_feed", "long_gap", "one_feed", "sink_outage", "stumbles")
RELOADS = ("add", "narrow", "rename", "widen")
_SINK_FAILURES = (400, 404, 410, 429, 500, 503)
_MOST_SINKS = 5
_LOGS_COUNTED = ("survey_started", "socket_freed", "clock_wrong", "steps_given_up")


@dataclass(frozen=True)
class Plan:
    """It goes on until both counts are reached. `state` is a PostgreSQL URL, for two replicas."""

    seed: int
    telegrams: int
    kills: int
    state: str = ""
    blind: str = ""
    wrong_stamps: float = 0.02
    patience: float = 10


class Result(NamedTuple):
    violations: list[str]
    counts: Counter
    settling_seconds: list[float]


async def play(folder, plan):
    clock, chance = SteppedClock(START.timestamp()), random.Random(plan.seed)
    config, names = folder / "keiho.toml", ("one", "two") if plan.state else ("sole",)
    replicas = [Replica(name, config, plan.blind) for name in names]
    write_area_table(folder / "area.json")
    async with (
        Simulator(clock=clock, is_rehearsal=False).serving() as simulator,
        SinkServer().serving() as server,
        aiohttp.ClientSession() as session,
    ):
        weather, feeds = Weather(plan.seed, plan.wrong_stamps), Feeds(simulator, len(names), chance)
        stage = Stage(clock, weather, feeds, server, replicas, session)
        try:
            await _Driver(plan, stage, simulator, config, chance).run()
        except Died as error:
            stage.note("keiho", [f"died: {error}"])
        finally:
            for replica in replicas:
                await replica.kill()
        return _result(stage)


def _result(stage):
    dmdata, logged = stage.feeds.dmdata, sum((one.logged() for one in stage.replicas), Counter())
    if NEIGHBOUR not in dmdata.sockets:
        stage.note("keiho", ["neighbour: another program's socket was closed"])
    if logged["internal_error"]:
        stage.note("keiho", ["internal error: see the log"])
    parts = (stage, stage.weather, stage.feeds, stage.server, *stage.mirrors.values())
    counts = sum((part.counts for part in parts), Counter())
    counts["errors from DMDATA's API"] = dmdata.refusals.total()
    counts["bodies asked of DMDATA"] = sum(call == "body" for call, _ in dmdata.calls)
    counts["files asked of JMA"] = sum(name[0].isdigit() for name, _ in stage.feeds.jma.requests)
    counts["hours of weather"] = round(stage.clock.monotonic() / 3600)
    counts.update({f"logged {event}": logged[event] for event in _LOGS_COUNTED})
    return Result(stage.violations, counts, stage.settling_seconds)


class _Driver:
    def __init__(self, plan, stage, simulator, config, chance):
        self.plan, self.stage, self.simulator, self.config = plan, stage, simulator, config
        self.feeds, self.server, self.counts = stage.feeds, stage.server, stage.counts
        self.chance, self.numbers = chance, itertools.count(1)
        self.reloads = itertools.cycle(RELOADS)

    async def run(self):
        self.add_sink(is_chat=False, prefectures=set(PREFECTURE_CODES[:3]), min_severity="none")
        self.add_sink(is_chat=True, prefectures=set(PREFECTURE_CODES[1:3]), min_severity="urgent")
        self.configure()
        await self.stage.tick(1)
        await self.stage.storm(5)
        await self.start_the_dead()
        for trouble in itertools.cycle(TROUBLES):
            await self.round(getattr(self, trouble))
            counts, plan = self.counts, self.plan
            if counts["telegrams"] >= plan.telegrams and counts["kills"] >= plan.kills:
                return

    async def round(self, trouble):
        """A feed that `trouble` returns stays down, so the other must do the mending alone."""
        await self.some_storm()
        stays_down = await trouble()
        steps = [self.reload, self.fail_a_sink, self.stumbles]
        if self.counts["kills"] < self.plan.kills:
            steps.append(self.kill)
        for step in self.chance.sample(steps, len(steps)):
            await step()
            await self.some_storm()
        self.server.mend()
        for feed in FEEDS:
            if feed != stays_down:
                self.feeds.mend(feed)
        await self.stage.quiet_spell(self.plan.patience)
        if stays_down:
            self.feeds.mend(stays_down)

    async def some_storm(self):
        await self.stage.storm(self.chance.randint(1, 4))

    async def stumbles(self):
        self.feeds.stumble()

    async def one_feed(self):
        feed = self.chance.choice(FEEDS)
        self.feeds.refuse(feed)
        await self.stage.storm(10)
        return feed

    async def deafness(self):
        """Both feeds at once, for 25 minutes, perhaps with a restart."""
        self.counts["spells with both feeds deaf"] += 1
        # The first is silence on both, which only the snapshots can show.
        is_first = self.counts["spells with both feeds deaf"] == 1
        for feed in FEEDS:
            is_silent = is_first or self.chance.random() < 0.7
            (self.feeds.silence if is_silent else self.feeds.refuse)(feed)
        self.stage.deaf_since = self.stage.clock.now()
        restart_at = None if is_first else self.chance.randrange(100)
        for number in range(50):
            await self.stage.tick(30, is_stormy=number % 4 == 0)
            if number == restart_at:
                await self.kill_busy(self.stage.running[:1])
                await self.start_the_dead()
        self.stage.deaf_since = None
        for feed in FEEDS:
            self.feeds.mend(feed)

    async def long_gap(self):
        """Too long to replay, by its hours or by DMDATA's body limit."""
        self.counts["long gaps"] += 1
        await self.kill_busy(self.stage.running)
        await self.stage.storm(40, self.chance.choice([10, 150]))
        stays_down = self.chance.choice([None, *FEEDS])
        if stays_down:
            self.feeds.refuse(stays_down)
        await self.start_the_dead()
        return stays_down

    async def sink_outage(self):
        await self.fail_a_sink()
        await self.stage.storm(15, 30)

    async def fail_a_sink(self):
        self.some_sink().answer = self.chance.choice([*_SINK_FAILURES, HANG_UP])

    async def kill(self):
        style = self.chance.choice(["mid-post", "power cut", "plain"])
        if style == "mid-post":
            self.some_sink().answer = HANG
            for _ in range(12):
                if not self.server.hanging:
                    await self.stage.storm(1)
        elif style == "power cut":
            self.feeds.lose_sockets()
        await self.kill_busy([self.chance.choice(self.stage.running)])
        if style == "mid-post":
            self.server.mend()
        await self.some_storm()
        await self.start_the_dead()
        if self.chance.random() < 0.2:  # Again, as it catches up.
            await self.kill_busy([max(self.stage.running, key=lambda one: one.started_at)])
            await self.start_the_dead()

    async def kill_busy(self, replicas):
        async def kill():
            await asyncio.sleep(self.chance.uniform(0, 0.008))
            for replica in replicas:
                self.counts["kills"] += 1
                await replica.kill()

        await self.stage.tick(STORM_TICK, is_stormy=True, meanwhile=kill)

    async def start_the_dead(self):
        now = self.stage.clock.now()
        for replica in self.stage.replicas:
            if not replica.child:
                host_error = self.chance.choice([*[0] * 18, -9 * 3600, 9 * 3600])
                self.counts["starts with the host's clock 9 hours wrong"] += bool(host_error)
                await replica.start(now, host_error)

    def some_sink(self):
        return self.chance.choice(list(self.server.sinks.values()))

    def add_sink(self, **fields):
        name = f"{'chat' if fields['is_chat'] else 'program'}-{next(self.numbers)}"
        self.server.sinks[name] = Sink(name, **fields)

    async def reload(self):
        change, sink, chance = next(self.reloads), self.some_sink(), self.chance
        self.counts[f"reloads that {change}"] += 1
        self.stage.read_posts()
        if change == "add":
            if len(self.server.sinks) == _MOST_SINKS:
                del self.server.sinks[sink.name]
            chats = sum(one.is_chat for one in self.server.sinks.values())
            self.add_sink(
                is_chat=2 * chats <= len(self.server.sinks),
                prefectures=set(chance.sample(PREFECTURE_CODES, 2)),
                min_severity=chance.choice(["none", "warning", "urgent"]),
            )
        elif change == "rename":
            del self.server.sinks[sink.name]
            self.add_sink(
                is_chat=sink.is_chat, prefectures=sink.prefectures, min_severity=sink.min_severity
            )
        elif change == "narrow":
            sink.prefectures = {chance.choice(sorted(sink.prefectures))}
            sink.min_severity = chance.choice([sink.min_severity, "urgent"])
        else:
            sink.prefectures |= set(chance.sample(PREFECTURE_CODES, 2))
            sink.min_severity = "none"
        self.configure()
        for replica in self.stage.running:
            await replica.reload()

    def configure(self):
        simulator, state = self.simulator, self.plan.state
        parts = (
            f'state = "{state}"\ninstance = "${{NAME}}"' if state else "",
            'area_table = "area.json"\n[http]\nlisten = "127.0.0.1:0"',
            f'[dmdata]\napi_key = "{self.feeds.key}"\napi_url = "{simulator.api_url}"',
            f'[jma]\nfeed_url = "{simulator.feed_url}"',
            *(sink.config(self.server.url) for sink in self.server.sinks.values()),
        )
        self.config.write_text("\n".join(parts), encoding="utf-8")
