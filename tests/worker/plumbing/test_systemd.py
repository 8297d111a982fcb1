"""The notify protocol, on real sockets."""

import asyncio
import os
import secrets
import signal
import socket
import time
from contextlib import suppress

import pytest

from tests.support.clock import until
from worker.plumbing import systemd


class Manager:
    """systemd's end of the socket."""

    def __init__(self, channel, address):
        self._channel, self.address, self._messages = channel, address, []

    def heard(self):
        with suppress(BlockingIOError):
            while True:
                self._messages.append(self._channel.recv(4096).decode())
        return self._messages

    def states(self):
        return [message.split()[0] for message in self.heard() if message != "WATCHDOG=1"]


@pytest.fixture
def manager(request, tmp_path_factory):
    is_abstract = getattr(request, "param", None) == "abstract"
    address = (
        f"@keiho-{secrets.token_hex(8)}" if is_abstract else f"{tmp_path_factory.mktemp('n')}/s"
    )
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM | socket.SOCK_NONBLOCK) as channel:
        channel.bind(address.replace("@", "\0", 1) if is_abstract else address)
        yield Manager(channel, address)


async def test_the_daemon_tells_each_step_of_its_life(rig, manager):
    environment = os.environ | {"NOTIFY_SOCKET": manager.address, "WATCHDOG_USEC": "200000"}
    process = await rig.spawn(env=environment, ready=None)
    await until(lambda: manager.heard().count("WATCHDOG=1") >= 3)
    assert manager.states() == ["READY=1"]

    before = time.monotonic_ns() // 1000
    process.child.send_signal(signal.SIGHUP)
    await until(lambda: len(manager.states()) == 3)
    (reloading,) = (
        one for one in manager.heard() if one.startswith("RELOADING=1\nMONOTONIC_USEC=")
    )
    assert before <= int(reloading.rpartition("=")[2]) <= time.monotonic_ns() // 1000

    # A reload that fails must end too, or systemd would wait for it.
    rig.config.write_text("[[")
    process.child.send_signal(signal.SIGHUP)
    await until(lambda: len(manager.states()) == 5)
    process.child.send_signal(signal.SIGTERM)
    await until(lambda: len(manager.states()) == 6)
    assert await process.wait() == 0
    assert manager.states() == ["READY=1", *["RELOADING=1", "READY=1"] * 2, "STOPPING=1"]


async def test_readiness_does_not_wait_for_a_feed(rig, manager, monkeypatch):
    monkeypatch.setenv("NOTIFY_SOCKET", manager.address)
    rig.simulator.dmdata.failures["start"].extend([503] * 10)
    daemon = await rig.start(ready=False)
    assert manager.states() == ["READY=1"]
    assert not daemon.health.is_ready


@pytest.mark.parametrize("manager", ["path", "abstract"], indirect=True)
def test_both_kinds_of_address_are_reached(manager, monkeypatch):
    monkeypatch.setenv("NOTIFY_SOCKET", manager.address)
    systemd.notify("READY=1", "STATUS=well")
    assert manager.heard() == ["READY=1\nSTATUS=well"]


def test_a_socket_that_is_gone_is_only_logged(tmp_path, monkeypatch, logs):
    monkeypatch.setenv("NOTIFY_SOCKET", str(tmp_path / "gone"))
    systemd.notify("READY=1")
    assert [entry["event"] for entry in logs] == ["notify_failed"]


def test_a_manager_that_does_not_read_cannot_block_the_daemon(manager, monkeypatch, logs):
    monkeypatch.setenv("NOTIFY_SOCKET", manager.address)
    while not logs:
        systemd.notify("WATCHDOG=1")
    assert (logs[0]["event"], logs[0]["reason"]) == ("notify_failed", "timed out")


@pytest.mark.parametrize(
    ("interval", "pid", "pets"),
    [("30000000", None, 1), ("30000000", "own", 1), ("30000000", "0", 0)]
    + [(unusable, None, 0) for unusable in ("", "0", "soon", "²")],
)
async def test_the_watchdog_is_petted_only_when_asked(manager, monkeypatch, interval, pid, pets):
    monkeypatch.setenv("NOTIFY_SOCKET", manager.address)
    monkeypatch.setenv("WATCHDOG_USEC", interval)
    monkeypatch.delenv("WATCHDOG_PID", raising=False)
    if pid:
        monkeypatch.setenv("WATCHDOG_PID", str(os.getpid()) if pid == "own" else pid)
    task = asyncio.create_task(systemd.pet_watchdog())
    await asyncio.sleep(0)
    assert task.cancel()
    assert manager.heard() == ["WATCHDOG=1"] * pets
