"""Plays telegrams to the real process, and breaks things on the way."""

import asyncio
import random
import sqlite3
from collections import Counter, defaultdict
from contextlib import closing
from dataclasses import dataclass
from typing import NamedTuple

from tests.support.clock import until
from tests.support.process import json_lines, keiho
from tests.support.receiver import HANG, Receiver
from tests.support.rig import Rig
from tests.support.synthetic import write_area_table
from worker.plumbing.pacing import Rate
from worker.simulator import Simulator
from worker.simulator.dmdata import Socket

SINKS = ("steady", "flaky")
NEIGHBOUR = 10**9
# Keeps each gap short: past DMDATA's body limit keiho skips to the newest state, by design.
MOST_UNREAD = 10
LONGEST_GAP = 5
SINK_FAILURES = (500, 502, 503, (429, {"Retry-After": "0"}))


@dataclass(frozen=True)
class Faults:
    """With `racing`, live telegrams go on during a catch-up, which then has only 2 s to finish.

    `blind` hides the gaps from DMDATA's list: a run that the checks must fail.
    """

    seed: int = 0
    kills: int = 0
    racing: bool = False
    blind: bool = False


class Delivery(NamedTuple):
    """A post that a sink took in, answered or not. `life` counts the starts of the process."""

    life: int
    id: str
    body: bytes


class Run(NamedTuple):
    deliveries: dict[str, list[Delivery]]
    status: list[dict]
    closed_sockets: set[int]
    counts: Counter


async def play(folder, telegrams, faults):
    folder.mkdir()
    async with (
        Simulator(is_rehearsal=False).serving() as simulator,
        Receiver().serving() as receiver,
    ):
        rig = Rig(folder, simulator, receiver, clock=None)
        try:
            return await _Driver(rig, telegrams, faults).run()
        finally:
            await rig.close()


class _Driver:
    def __init__(self, rig, telegrams, faults):
        self.rig, self.service, self.receiver = rig, rig.simulator.dmdata, rig.receiver
        self.telegrams, self.faults, self.chance = telegrams, faults, random.Random(faults.seed)
        self.sent, self.life, self.process = 0, 0, None
        self.listed, self.counts = [], Counter()
        self.area_table = write_area_table(rig.config.with_name("area.json"))
        # Hours of weather are played in minutes, so the limits that go by time are relaxed.
        self.service.ping_seconds, self.service.body_rate = 0.2, Rate(10**6, 300)
        # Another program holds one of the account's two slots throughout.
        self.service.sockets[NEIGHBOUR] = Socket(
            NEIGHBOUR, {"classifications": []}, is_half_open=True
        )

    async def run(self):
        await self.start()
        await until(lambda: self.query("SELECT 1 FROM notes WHERE key = 'dmdata/synced'"))
        for position, fault in self.schedule():
            while self.sent < position:
                await self.publish()
            await fault()
        while self.sent < len(self.telegrams):
            await self.publish()
        await self.has_read(self.listed)
        await until(lambda: not self.query("SELECT 1 FROM outbox"), patience=300)
        assert await self.process.stop() == 0, "".join(self.process.stderr[-20:])
        self.count_logs()
        closed = {int(which) for call, which in self.service.calls if call == "close"}
        status = await asyncio.to_thread(keiho, "status", "-c", self.rig.config, "--json")
        return Run(self.deliveries(), json_lines(status.stdout), closed, self.counts)

    def schedule(self):
        """Each stretch of telegrams has one kill and one lost socket, at random places."""
        kills = (self.kill_mid_post, self.kill_leaving_the_socket, self.kill)
        losses = (self.go_half_open, self.drop, self.drop)
        length = len(self.telegrams) // max(self.faults.kills, 1)
        for number in range(self.faults.kills):
            stretch = range(number * length, (number + 1) * length)
            faults = self.chance.sample([kills[number % 3], losses[(number + number // 3) % 3]], 2)
            yield from zip(sorted(self.chance.sample(stretch, 2)), faults, strict=True)

    async def start(self):
        """Each life posts to paths of its own, which tells exactly what was in flight at a kill."""
        self.life += 1
        rig, url = self.rig, self.receiver.url
        sinks = (rig.sink(name).replace(f"{url}/{name}", url + self.path(name)) for name in SINKS)
        if self.faults.kills:
            failures = self.chance.choices(SINK_FAILURES, k=3)
            answers = self.chance.sample([*failures, *[200] * 12], 15)
            self.receiver.answers[self.path("flaky")].extend(answers)
        self.process = await rig.spawn(
            f'area_table = "{self.area_table}"', rig.dmdata("silence_seconds = 1.5"), *sinks
        )

    def path(self, sink):
        return f"/{sink}/{self.life}"

    async def publish(self):
        await self.has_read(self.listed[-2 * MOST_UNREAD : -MOST_UNREAD])
        self.listed.append(await self.rig.simulator.publish(self.telegrams[self.sent]))
        self.sent += 1
        if self.faults.kills and self.chance.random() < 0.1:
            self.counts["repeated frames"] += 1
            await self.service.broadcast(
                self.chance.choice(self.listed[:-MOST_UNREAD] or self.listed[-1:])
            )

    async def kill(self):
        await asyncio.sleep(self.chance.uniform(0, 0.02))
        await self.process.kill()
        self.counts["kills"] += 1
        self.count_logs()
        self.miss_some()
        await self.start()
        await self.recover()

    async def kill_mid_post(self):
        """The sink has the post, and keiho has no answer."""
        path = self.path("steady")
        await self.has_read(self.listed[-MOST_UNREAD:])
        self.receiver.answers[path].append(HANG)
        while self.receiver.answers[path] and self.sent < len(self.telegrams):
            await self.publish()
            await self.has_read(self.listed[-1:])
        await self.kill()

    async def kill_leaving_the_socket(self):
        """As when the power fails: the server does not see the socket go."""
        self.service.go_half_open()
        await self.kill()

    async def drop(self):
        await self.lose_socket("dropped sockets", self.service.drop_all)

    async def go_half_open(self):
        await self.lose_socket("half-open sockets", self.service.go_half_open)

    async def lose_socket(self, name, lose):
        self.counts[name] += 1
        ups = len(self.process.logged("feed_up"))
        lose()
        self.miss_some()
        await self.process.log("feed_up", ups + 1)
        await self.recover()

    def miss_some(self):
        """Issue telegrams that no socket carries, and have the API fail once or twice."""
        gap = self.telegrams[self.sent : self.sent + self.chance.randint(1, LONGEST_GAP)]
        missed = [self.rig.simulator.archive.add(raw) for raw in gap]
        self.sent += len(gap)
        self.counts["telegrams issued in gaps"] += len(gap)
        if self.faults.blind:
            self.service.unlisted.update(one.id for one in missed)
        else:
            self.listed += missed
        for call in self.chance.sample(["start", "close", "list", "body"], 2):
            status = self.chance.choice([429, 500, 503, *[409] * (call == "start")])
            if not self.service.failures[call]:
                self.service.failures[call].append(status)

    async def recover(self):
        if not self.faults.racing:
            await self.has_read(self.listed)

    async def has_read(self, published):
        """Snapshots aside, as a catch-up takes only the newest."""
        ids = {one.id for one in published if one.type != "VPWS50"}
        marks = ",".join("?" * len(ids))
        sql = f"SELECT id FROM receipts WHERE id IN ({marks})"
        await until(lambda: len(self.query(sql, *ids)) == len(ids), patience=120)

    def query(self, sql, *parameters):
        with closing(sqlite3.connect(f"file:{self.rig.state}?mode=ro", uri=True)) as db:
            return db.execute(sql, parameters).fetchall()

    def count_logs(self):
        logged = self.process.logged
        self.counts["own sockets closed after a 409"] += len(logged("socket_freed"))
        self.counts["failed posts"] += len(logged("delivery_failed"))
        self.counts["catch-ups overtaken"] += len(logged("catch_up_overtaken"))

    def deliveries(self):
        self.counts["bodies fetched"] = sum(call == "body" for call, _ in self.service.calls)
        for status, count in sorted(self.service.refusals.items()):
            self.counts[f"API answers of {status}"] = count
        taken = defaultdict(list)
        for post in self.receiver.posts:
            if post.status in (200, HANG):
                _, sink, life = post.path.split("/")
                taken[sink].append(Delivery(int(life), post.headers["webhook-id"], post.body))
        # A killed process's last post can be read after its successor's first.
        return {sink: sorted(taken[sink], key=lambda one: one.life) for sink in SINKS}
