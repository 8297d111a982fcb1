"""Logs go to stderr: readable on a terminal, JSON lines otherwise."""

import atexit
import logging
import os
import sys
import threading
import time
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import orjson
import structlog
from structlog.typing import EventDict, Processor

from worker.plumbing.redaction import scrub
from worker.plumbing.text import printable

# These hold keiho's own words. Skipping them keeps the lines of a delivery cheap.
_OWN_FIELDS = frozenset(("event", "level", "timestamp", "trace", "sink", "feed", "result", "http"))
_MOST_LINES_SPOOLED = 10_000
# Lets a delivery finish before the lines about it are written.
_GATHER_SECONDS = 0.005


def _clean_value(value: object, *, is_own: bool = False) -> object:
    if value is None or isinstance(value, int | float):
        return value
    if isinstance(value, list | tuple):
        return [_clean_value(item) for item in value]
    text = str(value) if is_own else scrub(str(value))
    # A file's name may hold bytes that are no UTF-8.
    return printable(text).encode(errors="backslashreplace").decode()


def _clean(_logger: object, _method: str, fields: EventDict) -> EventDict:
    return {key: _clean_value(value, is_own=key in _OWN_FIELDS) for key, value in fields.items()}


def _dumps(fields: EventDict, **_: Any) -> str:
    return orjson.dumps(fields).decode()


def _write(text: str) -> None:
    # stderr is looked up each time, as a progress bar may have taken it over.
    with suppress(OSError):  # A full disk under the log must not stop the alerts.
        sys.stderr.write(text)
        sys.stderr.flush()


class _Output:
    write: Callable[[str], None] = staticmethod(_write)

    def _line(self, line: str) -> None:
        self.write(f"{line}\n")

    debug = info = warning = error = critical = _line


class _Spool:
    """Lines on their way to a stderr that may block. If it does for long, the oldest are lost."""

    def __init__(self) -> None:
        self._lines: deque[str] = deque(maxlen=_MOST_LINES_SPOOLED)
        self._has_lines, self._writing = threading.Event(), threading.Lock()
        threading.Thread(target=self._run, name="log", daemon=True).start()
        atexit.register(self._flush, patience=1)

    def add(self, line: str) -> None:
        self._lines.append(line)
        self._has_lines.set()

    def _run(self) -> None:
        while self._has_lines.wait():
            time.sleep(_GATHER_SECONDS)
            self._has_lines.clear()
            self._flush()

    def _flush(self, patience: float = -1) -> None:
        if self._writing.acquire(timeout=patience):
            data = "".join(self._lines.popleft() for _ in range(len(self._lines))).encode()
            # Past sys.stderr, whose lock a blocked daemon thread would hold at exit.
            with suppress(OSError):
                while data:
                    data = data[os.write(2, data) :]
            self._writing.release()


def write_in_background() -> None:
    """For the daemon, whose alerts must not wait for whatever reads its log."""
    _Output.write = _Spool().add


class _Bridge(logging.Handler):
    """Sends libraries' records through the same redaction."""

    def emit(self, record: logging.LogRecord) -> None:
        structlog.get_logger().log(
            logging.ERROR if record.levelno >= logging.ERROR else logging.WARNING,
            "library_message",
            library=record.name,
            message=record.getMessage(),
            exc_info=record.exc_info,
        )


def configure(level: str = "info", form: str = "auto") -> None:
    readable = sys.stderr.isatty() if form == "auto" else form == "text"
    renderer: Processor = structlog.processors.JSONRenderer(_dumps)
    if readable:
        renderer = structlog.dev.ConsoleRenderer(
            colors=sys.stderr.isatty(), exception_formatter=structlog.dev.plain_traceback
        )
    structlog.configure(
        processors=[
            structlog.processors.add_log_level,
            structlog.processors.TimeStamper(
                fmt="%H:%M:%S" if readable else "iso", utc=not readable
            ),
            structlog.processors.format_exc_info,
            _clean,
            renderer,
        ],
        wrapper_class=structlog.make_filtering_bound_logger(level),
        logger_factory=lambda *_: _Output(),
    )
    logging.basicConfig(handlers=[_Bridge()], level=logging.WARNING, force=True)
    logging.captureWarnings(True)


def crashed() -> None:
    """Python's own traceback would skip the redaction."""
    structlog.get_logger().critical("crashed", exc_info=True)
