"""Events as JSON Lines, appended to a file."""

import os
import re
import stat
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from worker.plumbing.redaction import describe
from worker.sinks.base import Answer, Post, Retry, Sent, Sink
from worker.sinks.blocking import Blocking
from worker.sinks.settings import SinkSettings

# JSON allows these as they are, but terminals obey them and some readers end a line at them.
_CONTROLS = re.compile("[\x7f-\x9f\u2028-\u202e\u2066-\u2069]")


@dataclass(frozen=True, kw_only=True)
class FileSettings(SinkSettings):
    path: Path


class FileSink(Blocking, Sink[FileSettings]):
    Settings = FileSettings

    async def send(self, post: Post) -> Answer:
        return await self._thread.attempt(post.key, partial(self._write, post))

    def _write(self, post: Post) -> Answer:
        lines = b"".join(event.body + b"\n" for event in post.events).decode()
        lines = _CONTROLS.sub(lambda match: f"\\u{ord(match[0]):04x}", lines)
        try:
            _append(self.settings.path, lines.encode())
        except OSError as error:
            return Retry(f"{self.settings.path}: {describe(error)}")
        return Sent()


def _append(path: Path, lines: bytes) -> None:
    """The file is opened each time, so that it can be rotated without a signal."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("ab") as file:
        status = os.fstat(file.fileno())
        is_regular = stat.S_ISREG(status.st_mode)
        if is_regular and status.st_size and not _ends_a_line(path):
            lines = b"\n" + lines  # A write was cut short; its stub must not spoil this line.
        file.write(lines)
        file.flush()
        if is_regular:
            os.fsync(file.fileno())


def _ends_a_line(path: Path) -> bool:
    with path.open("rb") as file:
        file.seek(-1, os.SEEK_END)
        return file.read() == b"\n"
