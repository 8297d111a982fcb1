"""systemd's notify protocol. Without NOTIFY_SOCKET it does nothing."""

import asyncio
import os
import socket
import time

import structlog

from worker.plumbing.redaction import describe

log = structlog.get_logger()

_PATIENCE_SECONDS = 0.25


def notify(*states: str) -> None:
    address = os.environ.get("NOTIFY_SOCKET")
    if not address:
        return
    if address.startswith("@"):
        address = "\0" + address[1:]
    try:
        with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as channel:
            # Its queue is short, and a lost READY would get a sound daemon killed.
            channel.settimeout(_PATIENCE_SECONDS)
            channel.connect(address)
            channel.send("\n".join(states).encode())
    except OSError as error:
        log.warning("notify_failed", reason=describe(error))


def notify_reloading() -> None:
    notify("RELOADING=1", f"MONOTONIC_USEC={time.monotonic_ns() // 1000}")


async def pet_watchdog() -> None:
    """From the event loop, so that systemd restarts a daemon whose loop is stuck."""
    interval = os.environ.get("WATCHDOG_USEC", "")
    is_for_us = os.environ.get("WATCHDOG_PID", str(os.getpid())) == str(os.getpid())
    if not (interval.isdecimal() and int(interval) and is_for_us):
        await asyncio.Future()
    while True:
        notify("WATCHDOG=1")
        await asyncio.sleep(int(interval) / 2e6)
