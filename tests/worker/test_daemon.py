"""The daemon's life: starting, reloading, stopping and dying."""

import asyncio
import os
import signal
import socket
from subprocess import PIPE
from textwrap import dedent

import aiohttp
import pytest

from tests.support.clock import until
from tests.support.feeds import STEPS, logged, severities
from tests.support.process import KEIHO, Process
from tests.support.receiver import HANG
from tests.support.synthetic import NORTH, ODAWARA, rain, rain_timeline
from worker.cli.lifetime import STOP_SECONDS
from worker.config.loading import load
from worker.daemon import DRAIN_SECONDS, Daemon
from worker.monitor.watch import Watch
from worker.sinks.file import FileSink

HTTP = '[http]\nlisten = "127.0.0.1:0"\n'

# Faults, planted in the real process as it starts. So are shorter waits, to keep the tests quick.
PRELUDE = """
import asyncio, os, threading
from worker import daemon
from worker.monitor import watch
from worker.cli import lifetime
from worker.plumbing.errors import UsageError

def block(descriptor):
    _, pipe = os.pipe()
    os.set_blocking(pipe, False)
    os.write(pipe, bytes(2**20))
    os.set_blocking(pipe, True)
    os.dup2(pipe, descriptor)

def stick(*_):
    daemon.log.info("stuck")
    threading.Event().wait()
"""
SHORT_DRAIN = "daemon.DRAIN_SECONDS = lifetime.LINGER_SECONDS = 0.2\n"


@pytest.fixture
def planted(tmp_path):
    def environment(fault):
        (tmp_path / "sitecustomize.py").write_text(PRELUDE + dedent(fault))
        return os.environ | {"PYTHONPATH": str(tmp_path)}

    return environment


def route(sink, area):
    return f'[[routes]]\nsinks = ["{sink}"]\nareas = ["{area}"]\n'


async def reload(rig, logs, *parts, outcome="reloaded"):
    before = len(logged(logs, outcome))
    rig.configure(*parts)
    rig.daemon.reload()
    await until(lambda: len(logged(logs, outcome)) > before)
    return logged(logs, outcome)[-1]


class TestReload:
    async def test_sighup_adds_changes_and_removes_sinks_on_the_same_socket(self, rig, receiver):
        timeline, feed = rain_timeline(), rig.dmdata()
        process = await rig.spawn(feed, rig.sink("kept"), rig.sink("moved"), rig.sink("removed"))
        sockets = set(rig.simulator.dmdata.sockets)
        for raw in timeline[:3]:
            await rig.simulator.publish(raw)
        await process.log("delivered", 9)

        moved = rig.sink("moved").replace("/moved", "/elsewhere")
        rig.configure(feed, rig.sink("kept"), moved, rig.sink("added"))
        process.child.send_signal(signal.SIGHUP)
        await process.log("reminded")
        for raw in timeline[3:]:
            await rig.simulator.publish(raw)
        await process.log("telegram_read", 8)
        assert set(rig.simulator.dmdata.sockets) == sockets
        assert await process.stop() == 0

        assert severities(receiver, "/kept") == STEPS
        assert severities(receiver, "/moved") == severities(receiver, "/removed") == STEPS[:3]
        assert severities(receiver, "/elsewhere") == STEPS[3:]
        assert severities(receiver, "/added") == STEPS[2:]
        assert not process.logged("exit_forced")

    async def test_reloads_amid_telegrams_lose_and_repeat_nothing(self, rig, receiver):
        process = await rig.spawn()
        for number, raw in enumerate(rain_timeline(), 1):
            # A changed setting has the sink replaced while it is sending.
            rig.configure(rig.dmdata(), rig.sink(extra=f'language = "{["ja", "en"][number % 2]}"'))
            await rig.simulator.publish(raw)
            process.child.send_signal(signal.SIGHUP)
            await process.log("reloaded", number)
        await process.log("telegram_read", 8)
        assert await process.stop() == 0
        assert severities(receiver) == STEPS
        assert len(process.logged("feed_up")) == 1

    async def test_a_bad_file_keeps_the_old_config_and_says_why(self, rig, receiver):
        process = await rig.spawn(HTTP, rig.dmdata(), rig.sink())
        good = rig.config.read_text()
        faults = {
            "not valid TOML": good + "[[",
            "did you mean 'areas'": good + '[[routes]]\nsinks = ["hook"]\naraes = ["横浜市"]',
            "どこにもない町": good + route("hook", "どこにもない町"),
            "KEIHO_UNSET is not set": 'heartbeat_url = "${KEIHO_UNSET}"\n' + good,
            "no feed": rig.sink(),
            "cannot read the config": None,
        }
        for count, (reason, text) in enumerate(faults.items(), 1):
            rig.config.unlink() if text is None else rig.config.write_text(text)
            process.child.send_signal(signal.SIGHUP)
            assert reason in (await process.log("reload_failed", count))["reason"]

        await rig.simulator.publish(rain(0, "43"))
        assert await until(lambda: severities(receiver)) == ["urgent"]
        url = process.logged("started")[0]["http"]
        async with aiohttp.request("GET", f"{url}metrics") as response:
            metrics = await response.text()
        assert 'keiho_reloads_total{result="failed"} 6.0' in metrics
        assert 'keiho_reloads_total{result="ok"} 0.0' in metrics

    async def test_a_sighup_during_the_start_is_kept_for_after_it(self, rig):
        text = rig.configure().read_text()
        rig.config.unlink()
        os.mkfifo(rig.config)
        process = await rig.spawn(ready=None)
        with await asyncio.to_thread(rig.config.open, "w") as reading:
            rig.config.unlink()
            rig.configure(rig.dmdata(), rig.sink(), rig.sink("added"))
            process.child.send_signal(signal.SIGHUP)
            reading.write(text)
        assert (await process.log("reloaded"))["sinks"] == 2

    async def test_new_routes_apply_to_the_next_telegram(self, rig, receiver, logs):
        await rig.start(rig.dmdata(), rig.sink(), route("hook", "横浜市"))
        await rig.publish(rain(0, "03", (NORTH, ODAWARA)))
        await reload(rig, logs, rig.dmdata(), rig.sink(), route("hook", "小田原市"))
        await until(lambda: logged(logs, "reminded"))
        await rig.publish(rain(2, "43", (NORTH, ODAWARA)))
        await rig.stop()
        told = [(event["area"]["name"], event["severity"]) for event in receiver.events()]
        assert told == [("横浜市北部", "warning"), ("小田原市", "warning"), ("小田原市", "urgent")]

    async def test_a_mended_url_gets_the_backlog_at_once(self, rig, receiver, logs):
        receiver.default["/hook"] = 410
        await rig.start()
        await rig.publish(*rain_timeline()[:3])
        await until(receiver.to)
        await reload(rig, logs, rig.dmdata(), rig.sink().replace("/hook", "/mended"))
        await until(lambda: len(severities(receiver, "/mended")) >= 3)
        assert severities(receiver, "/mended") == STEPS[:3]

    async def test_a_removed_sinks_backlog_waits_for_its_return(self, rig, receiver, logs):
        receiver.default["/hook"] = 503
        daemon = await rig.start()
        await rig.publish(*rain_timeline()[:2])
        await reload(rig, logs, rig.dmdata(), rig.sink("other"))
        await until(lambda: "hook" not in daemon.dispatcher.senders)
        receiver.default["/hook"] = 200
        await reload(rig, logs, rig.dmdata(), rig.sink())
        await rig.clock.run_until(lambda: len(severities(receiver)) >= 2, step=0.05)
        assert severities(receiver) == STEPS[:2]

    async def test_what_needs_a_restart_is_named_and_left_alone(self, rig, logs):
        daemon = await rig.start()
        drills = '[[routes]]\nsinks = ["hook"]\ndrills = true'
        feed = rig.dmdata('format = "xml"')
        await reload(rig, logs, 'state = "other.db"', HTTP, feed, rig.jma(), rig.sink(), drills)
        assert logged(logs, "restart_needed")[0]["keys"] == "state, http, dmdata, jma, drills"
        config = daemon.setup.config
        assert (config.state, config.http, config.jma) == (str(rig.state), None, None)

    async def test_a_reload_that_fails_half_way_is_undone(self, rig, receiver, logs, monkeypatch):
        await rig.start()
        monkeypatch.setattr(FileSink, "__init__", lambda *_: 1 / 0)
        broken = '[sinks.broken]\ntype = "file"\npath = "events.jsonl"'
        parts = (rig.dmdata(), rig.sink("added"), broken)
        assert "division" in (await reload(rig, logs, *parts, outcome="reload_failed"))["reason"]
        await rig.publish(rain(0, "43"))
        await rig.stop()
        assert [post.path for post in receiver.posts] == ["/hook"]


class TestStop:
    def test_the_deadlines_are_within_the_promised_ten_seconds(self):
        assert DRAIN_SECONDS < STOP_SECONDS <= 9.5

    async def test_sigterm_drains_and_exits_0(self, rig, receiver):
        receiver.default["/hook"] = 503
        process = await rig.spawn()
        for raw in rain_timeline():
            await rig.simulator.publish(raw)
        await process.log("telegram_read", 8)
        process.child.send_signal(signal.SIGTERM)
        await process.log("stopping")
        await until(lambda: not rig.simulator.dmdata.sockets)
        receiver.default["/hook"] = 200
        assert await process.wait() == 0
        assert severities(receiver) == STEPS

    async def test_a_hanging_sink_is_left_for_the_next_start(self, rig, receiver, planted):
        receiver.answers["/hook"].append(HANG)
        process = await rig.spawn(env=planted(SHORT_DRAIN))
        await rig.simulator.publish(rain(0, "43"))
        await until(receiver.to)
        assert await process.stop() == 0
        assert process.logged("drain_incomplete")

        await rig.start()
        assert await until(lambda: severities(receiver)) == ["urgent"]
        assert len({post.headers["webhook-id"] for post in receiver.posts}) == 1

    async def test_a_blocked_stdout_holds_up_neither_sinks_nor_the_exit(self, rig, planted):
        parts = (rig.dmdata(), rig.sink(), '[sinks.terminal]\ntype = "console"')
        process = await rig.spawn(*parts, env=planted(SHORT_DRAIN + "block(1)"))
        await rig.simulator.publish(rain(0, "43"))
        await process.log("delivered")
        assert await process.stop() == 0
        assert [entry["sink"] for entry in process.logged("delivered")] == ["hook"]

    async def test_a_stuck_thread_does_not_hold_up_the_exit(self, rig, receiver, planted):
        process = await rig.spawn(env=planted(SHORT_DRAIN + "daemon.process = stick"))
        await rig.simulator.publish(rain(0, "43"))
        await process.log("stuck")
        assert await process.stop() == 0
        assert process.logged("drain_incomplete")[0]["unread"] == 1

        await rig.start()
        assert await until(lambda: severities(receiver)) == ["urgent"]

    async def test_a_blocked_stderr_holds_up_neither_alerts_nor_the_exit(self, rig, planted):
        process = await rig.spawn(env=planted("block(2)"), ready=None)
        await until(lambda: rig.simulator.dmdata.sockets)
        for raw in rain_timeline():
            await rig.simulator.publish(raw)
        await until(lambda: severities(rig.receiver) == STEPS)
        assert await process.stop() == 0

    async def test_a_blocked_loop_is_ended_at_the_deadline(self, rig, planted):
        fault = """
            lifetime.STOP_SECONDS = 0.2
            daemon.Daemon.reload = lambda _: (print(flush=True), stick())
        """
        process = await rig.spawn(env=planted(fault))
        process.child.send_signal(signal.SIGHUP)
        await until(lambda: process.stdout)
        assert await process.stop() == 0
        assert not process.logged("stopped")

    async def test_a_second_ctrl_c_does_not_wait_for_the_drain(self, rig, receiver):
        receiver.default["/hook"] = HANG
        process = await rig.spawn()
        await rig.simulator.publish(rain(0, "43"))
        await until(receiver.to)
        process.child.send_signal(signal.SIGINT)
        await process.log("stopping")
        assert await process.stop(signal.SIGINT) == 130

    async def test_a_stop_during_the_start_opens_nothing(self, rig):
        daemon = Daemon(load(rig.configure()))
        daemon.stop()
        await daemon.run()
        assert not rig.state.exists()
        assert not rig.simulator.dmdata.calls


class TestFailure:
    async def test_a_second_daemon_on_the_same_file_is_refused(self, rig, receiver):
        await rig.start()
        second = await rig.spawn(ready=None)
        assert await second.wait() == 2
        assert "already in use" in second.stderr[-1]
        assert len(rig.simulator.dmdata.sockets) == 1
        await rig.publish(rain(0, "43"))
        assert await until(lambda: severities(receiver)) == ["urgent"]

    async def test_a_port_in_use_is_named_before_any_feed_is_opened(self, rig):
        with socket.create_server(("127.0.0.1", 0)) as taken:
            address = f"127.0.0.1:{taken.getsockname()[1]}"
            http = f'[http]\nlisten = "{address}"'
            process = await rig.spawn(http, rig.dmdata(), rig.sink(), ready=None)
            assert await process.wait() == 2
        (message,) = process.stderr
        assert f"cannot listen on {address}" in message
        assert not rig.simulator.dmdata.calls

    async def test_a_part_that_crashes_ends_the_process_with_1(self, rig, planted):
        process = await rig.spawn(env=planted("daemon.log_outcome = lambda *_: 1 / 0"))
        await rig.simulator.publish(rain(0, "43"))
        assert await process.wait() == 1
        assert "ZeroDivisionError" in process.logged("crashed")[0]["exception"]

    @pytest.mark.parametrize(("error", "code"), [("KeyError", 1), ("UsageError", 2)])
    async def test_a_stuck_store_hides_no_failure(self, rig, planted, error, code):
        fault = f"""
            lifetime.LINGER_SECONDS = 0.2
            async def fail(self):
                has_begun = threading.Event()
                job = self._store.read(lambda _: (has_begun.set(), stick()))
                self.job = asyncio.create_task(job)
                await asyncio.to_thread(has_begun.wait)
                raise {error}("planted")
            watch.Watch.run = fail
        """
        process = await rig.spawn(env=planted(fault), ready=None)
        assert await process.wait() == code

    @pytest.mark.parametrize("is_cancelled", [False, True])
    async def test_a_part_that_ends_quietly_is_a_crash(self, rig, monkeypatch, is_cancelled):
        async def give_up(_):
            if is_cancelled:
                raise asyncio.CancelledError

        monkeypatch.setattr(Watch, "run", give_up)
        with pytest.raises(RuntimeError, match="give_up ended by itself"):
            await asyncio.wait_for(Daemon(load(rig.configure())).run(), 30)


class TestWithoutAConfig:
    @pytest.fixture
    async def arguments(self, simulator):
        await simulator.publish(rain(0, "43", (NORTH, ODAWARA)))
        return "run", "--area", "横浜市", "--feed-url", simulator.feed_url

    async def test_it_prints_the_area_and_ends_with_its_terminal(self, arguments, tmp_path):
        def as_in_a_terminal():
            signal.signal(signal.SIGHUP, signal.SIG_DFL)

        process = await Process.start(*arguments, cwd=tmp_path, preexec_fn=as_in_a_terminal)
        try:
            await process.log("delivered")
        finally:
            assert await process.stop(signal.SIGHUP) == -signal.SIGHUP
        printed = "".join(process.stdout)
        assert "横浜市北部" in printed
        assert "小田原" not in printed
        assert not list(tmp_path.iterdir())

    async def test_it_ends_quietly_on_a_closed_pipe(self, arguments):
        reading, writing = os.pipe()
        child = await asyncio.create_subprocess_exec(
            *KEIHO, *arguments, "--log-level", "error", stdout=writing, stderr=PIPE
        )
        os.close(writing)
        try:
            assert await asyncio.to_thread(os.read, reading, 1)
            os.close(reading)
            _, complaints = await asyncio.wait_for(child.communicate(), 30)
        finally:
            if child.returncode is None:
                child.kill()
        assert (child.returncode, complaints) == (0, b"")
