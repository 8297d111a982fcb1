"""Runs the daemon as the whole process: obeys signals, and makes sure that the process ends.

Signals and deadlines have threads of their own, so they hold even if the event loop is blocked.
"""

import asyncio
import os
import select
import signal
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from typing import NoReturn

import structlog

from worker.daemon import DRAIN_SECONDS, Daemon
from worker.plumbing import logs
from worker.plumbing.errors import UsageError

log = structlog.get_logger()

STOP_SECONDS = DRAIN_SECONDS + 1
# Python joins every executor's threads at exit, and would wait for a stuck one for ever.
LINGER_SECONDS = 2
_LAST_WORDS_SECONDS = 0.2


def serve(daemon: Daemon, *, is_filter: bool) -> None:
    """A filter only prints, so it ends with its reader or its terminal, and has no reload."""
    signals = {signal.SIGTERM, signal.SIGINT} | (set() if is_filter else {signal.SIGHUP})
    # Threads inherit the mask, which leaves these signals to sigwait.
    signal.pthread_sigmask(signal.SIG_BLOCK, signals)
    logs.write_in_background()
    with asyncio.Runner() as runner:
        remote = _Remote(daemon, runner.get_loop())
        _in_background(lambda: remote.obey(signals))
        if is_filter:
            _in_background(remote.stop_with_reader)
        runner.run(daemon.run(on_failure=lambda error: _exit_within(LINGER_SECONDS, error)))
        _exit_within(LINGER_SECONDS)


class _Remote:
    """Controls the daemon from other threads."""

    def __init__(self, daemon: Daemon, loop: asyncio.AbstractEventLoop) -> None:
        self._daemon, self._loop = daemon, loop

    def obey(self, signals: set[signal.Signals]) -> None:
        is_stopping = False
        while number := signal.sigwait(signals):
            if number == signal.SIGHUP:
                self._call(self._daemon.reload)
            elif not is_stopping:
                is_stopping = True
                self._stop()
            elif number == signal.SIGINT:
                os._exit(128 + number)

    def stop_with_reader(self) -> None:
        output, poller = sys.stdout.fileno(), select.poll()
        poller.register(output, 0)  # A closed pipe is reported whatever is asked for.
        poller.poll()
        os.dup2(os.open(os.devnull, os.O_WRONLY), output)
        self._stop()

    def _stop(self) -> None:
        _exit_within(STOP_SECONDS)
        self._call(self._daemon.stop)

    def _call(self, action: Callable[[], None]) -> None:
        with suppress(RuntimeError):  # The loop has closed already.
            self._loop.call_soon_threadsafe(action)


def _exit_within(seconds: float, failure: Exception | None = None) -> None:
    """Safe at any moment: what is committed is durable, and the rest is fetched or sent again."""

    def last_words() -> None:
        time.sleep(seconds)
        log.warning("exit_forced", exc_info=failure)

    def force() -> NoReturn:
        time.sleep(seconds + _LAST_WORDS_SECONDS)
        os._exit(0 if failure is None else 2 if isinstance(failure, UsageError) else 1)

    # Apart, as the log may be the very thing that is blocked.
    _in_background(force)
    _in_background(last_words)


def _in_background(job: Callable[[], object]) -> None:
    threading.Thread(target=job, daemon=True).start()
