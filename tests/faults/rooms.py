"""A model of the weather and of every room, against the real store, pipeline and delivery.

Only the far side of each sink is a stand-in. Threads are inlined, so the seed fixes a run.
"""

import asyncio
import itertools
import sys
import tempfile
import time
from argparse import ArgumentParser
from collections import defaultdict, deque
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path
from unittest.mock import patch

import orjson
import structlog
from hypothesis import HealthCheck, Phase, seed, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, rule, run_state_machine_as_test

from handlers.codes import KINDS, LEVEL
from tests.support.clock import ManualClock
from tests.support.synthetic import KAWASAKI, NORTH, ODAWARA, rain
from worker.areas.atlas import Atlas
from worker.config.model import Config
from worker.config.setup import Setup
from worker.delivery import dispatcher
from worker.delivery.reminders import Reminders
from worker.monitor.metrics import Metrics
from worker.pipeline.arrival import Arrival
from worker.pipeline.relay import process
from worker.plumbing.news import News
from worker.plumbing.pause import Pause
from worker.routing.router import Route, Router
from worker.sinks.base import Gone, Rejected, Retry, Sent, Sink
from worker.sinks.chat import ChatSettings, ChatSink
from worker.store import outbox
from worker.store.sqlite import SqliteStore

CITIES = (NORTH, KAWASAKI, ODAWARA)
NAMES = ("chat-a", "chat-b", "program-a", "program-b")
HANG = "hang"
# Each answer, and whether the far side has taken the post all the same.
ANSWERS = (
    (Retry("503"), False),
    (Retry("429", after=20, is_throttled=True), False),
    (Retry("500", is_suspect=True), False),
    (Retry("refused", is_unreachable=True), False),
    (Retry("timed out", is_suspect=True, is_unanswered=True), True),
    (Rejected("400"), False),
    (Gone("410"), False),
    (OSError("a bug"), False),
    (HANG, True),
    (Sent(pause=3), True),
)
_LINES = "=\n{% for e in events %}{{ e.area.code }}={{ e.severity }} {% endfor %}"
_routes = st.tuples(st.sampled_from([0, 3, 4]), st.sets(st.sampled_from(CITIES)))
configs = st.dictionaries(st.sampled_from(NAMES), _routes, min_size=1)


class Inline(ThreadPoolExecutor):
    def submit(self, job, *arguments, **options):
        future = Future()
        try:
            future.set_result(job(*arguments, **options))
        except Exception as error:
            future.set_exception(error)
        return future


class FarSide:
    """What one sink's reader believes, and how it will answer."""

    def __init__(self):
        self.mirror, self.script, self.poison = {}, deque(), None
        self.bodies, self.last_seq, self.reminders = {}, {}, set()

    async def answer(self, codes, take):
        answer, is_taken = self.script.popleft() if self.script else (Sent(), True)
        if self.poison in codes:
            answer, is_taken = Retry("500", is_suspect=True), False
        if is_taken:
            take()
        if answer == HANG:
            await asyncio.Future()
        if isinstance(answer, Exception):
            raise answer
        return answer


class Rooms(RuleBasedStateMachine):
    steps = 0

    def __init__(self):
        super().__init__()
        self.stack = stack = ExitStack()
        self.path = str(Path(stack.enter_context(tempfile.TemporaryDirectory()), "keiho.db"))
        stack.enter_context(structlog.testing.capture_logs())
        stack.enter_context(patch.object(dispatcher, "sink_class", self._sink_class))
        self.loop, self.clock = asyncio.new_event_loop(), ManualClock()
        self.loop.set_default_executor(Inline())
        self.weather, self.minute = {code: 0 for code, _ in CITIES}, 0
        self.far, self.faults, self.tasks = defaultdict(FarSide), [], []

    def _sink_class(self, kind):
        model = self

        class Chat(ChatSink):
            def fits(self, message):
                return message.body.count("=") <= 2

            async def say(self, message, key):
                pairs = (word.split("=") for word in message.body.split() if "=" in word)
                told = {code: LEVEL[severity] for code, severity in pairs}
                model.expect(told.items() <= model.weather.items(), f"{self.name} read {told}")
                is_over = told and not any(told.values())
                model.expect(not (message.mention and is_over), "a mention of what is over")
                far = model.far[self.name]
                return await far.answer(told, lambda: far.mirror.update(told))

        class Program(Sink):
            is_idempotent = True

            async def send(self, post):
                far, body = model.far[self.name], [event.body for event in post.events]
                model.expect(far.bodies.setdefault(post.key, body) == body, "a retry changed")
                weather = [(one, orjson.loads(one.body)) for one in post.events if one.is_weather]
                codes = [event["area"]["code"] for _, event in weather]
                return await far.answer(codes, lambda: model.take(far, weather))

        return Chat if kind == "chat" else Program

    def take(self, far, events):
        for stored, event in events:
            code = event["area"]["code"]
            self.expect(stored.seq >= far.last_seq.get(code, 0), f"{code} went backwards")
            if event["change"] == "ongoing" and stored.seq > far.last_seq.get(code, 0):
                self.expect(event["id"] not in far.reminders, "reminded twice")
                far.reminders.add(event["id"])
            far.last_seq[code], far.mirror[code] = stored.seq, LEVEL[event["severity"]]

    def expect(self, holds, fault):
        """Noted, not raised: a sender would take an exception for the sink's own failure."""
        if not holds:
            self.faults.append(fault)

    def _configured(self):
        atlas = Atlas()
        routes = [
            Route((name,), tuple(atlas.place(code) for code, _ in sorted(cities)), min_level=least)
            for name, (least, cities) in self.config.items()
            if cities
        ]
        sinks = {
            name: ChatSettings(type=name.partition("-")[0], template=_LINES, mention="@here")
            for name in self.config
        }
        return Config(state=self.path, area_table=None, sinks=sinks), Router(
            routes, atlas, [*sinks]
        )

    def _run(self, seconds=0):
        self.clock.advance(seconds)
        while True:  # Until nothing is ready to run.
            self.loop.call_soon(self.loop.stop)
            self.loop.run_forever()
            if not self.loop._ready:
                break
        for task in self.tasks:
            assert not task.done(), task.exception()
        assert not self.faults, self.faults[0]

    def _start(self):
        self.store = store = SqliteStore(self.path, sole=True)
        store._thread.shutdown()
        store._thread = Inline()
        store._db.execute("PRAGMA synchronous = OFF")
        self.setup, self.news = setup, news = Setup(*self._configured()), News()
        self.pause = Pause(self.clock)
        self.dispatcher = dispatcher.Dispatcher(setup, store, None, news, Metrics(), self.clock)
        self.reminders = Reminders(
            setup.current_router, lambda: True, store, news, self.pause, self.clock
        )
        self.tasks = [
            self.loop.create_task(part.run()) for part in (self.dispatcher, self.reminders)
        ]
        self._run()

    def _stop(self):
        self.tasks, self.faults = [], []
        for task in asyncio.all_tasks(self.loop):
            task.cancel()
        self._run()
        self.store.close()

    @initialize(config=configs)
    def start(self, config):
        self.config = config
        self._start()

    @rule(
        cities=st.sets(st.sampled_from(CITIES), min_size=1),
        codes=st.lists(st.sampled_from([None, "10", "03", "43", "33"]), min_size=1, max_size=3),
    )
    def telegrams(self, cities, codes):
        for code in codes:
            self.minute += 1
            arrival = Arrival(rain(self.minute, code, sorted(cities)), "model", self.clock.now())
            self.news.announce(process(arrival, self.store, self.setup.router, arrival.at).owed)
            self.weather |= {city: LEVEL[KINDS[code][1]] if code else 0 for city, _ in cities}
        self._run()

    @rule(config=configs)
    def reload(self, config):
        self.config = config
        self.setup.config, self.setup.router = self._configured()
        self.loop.call_soon(self.dispatcher.reconfigure)
        self.pause.release("reload")
        self._run()

    @rule(name=st.sampled_from(NAMES), answer=st.sampled_from(ANSWERS), times=st.integers(1, 12))
    def misbehave(self, name, answer, times):
        self.far[name].script += [answer] * (1 if answer[0] == HANG else times)

    @rule(name=st.sampled_from(NAMES), city=st.sampled_from(CITIES))
    def fail_on_one_city(self, name, city):
        self.far[name].poison = city[0]

    @rule(seconds=st.sampled_from([1, 30, 200]))
    def wait(self, seconds):
        for _ in range(8):
            self._run(seconds / 8)

    @rule()
    def crash(self):
        self._stop()
        self._start()

    @rule()
    def quiet_spell(self):
        for far in self.far.values():
            far.script.clear()
            far.poison = None
        if any(sender._attempt_since is not None for sender in self.dispatcher.senders.values()):
            self.crash()  # A stand-in that hangs has no timeout.
        for _ in range(40):
            self._run(30)
            with self.store.session() as db:
                if outbox.backlogs(db).keys().isdisjoint(self.config):
                    break
        else:
            raise AssertionError("a sink that works is still owed something")
        for name, (least, cities) in self.config.items():
            for code, level in self.weather.items():
                believed = self.far[name].mirror.get(code, 0)
                is_routed = code in dict(cities)
                if not level or (is_routed and max(level, believed) >= least):
                    assert believed == level, f"{name} believes {believed} of {code}, not {level}"

    def check_invariants(self, *arguments, **options):
        Rooms.steps += 1
        return super().check_invariants(*arguments, **options)

    def teardown(self):
        with self.stack:
            if self.tasks:
                self._stop()
            self.loop.close()


def main():
    parser = ArgumentParser(prog="python -m tests.faults.rooms", description=__doc__)
    parser.add_argument("--steps", type=int, default=100_000, help="at least")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--shrink", action="store_true", help="reduce a failure; takes minutes")
    given, began = parser.parse_args(), time.monotonic()
    batch = settings(
        max_examples=20,
        stateful_step_count=100,
        deadline=None,
        database=None,
        phases=[Phase.generate, *[Phase.shrink] * given.shrink],
        suppress_health_check=list(HealthCheck),
    )
    for number in itertools.count():
        if Rooms.steps >= given.steps:
            break
        run_state_machine_as_test(seed(f"{given.seed}/{number}")(lambda: Rooms()), settings=batch)
        print(f"{Rooms.steps:,} steps", file=sys.stderr)
    print(f"PASSED: {Rooms.steps:,} steps in {time.monotonic() - began:.0f} s")


if __name__ == "__main__":
    main()
