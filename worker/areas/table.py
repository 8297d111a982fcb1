"""Gets JMA's area table: from a named file, or from JMA by way of a weekly cache."""

import http.client
import time
import urllib.request
from dataclasses import dataclass
from pathlib import Path

import msgspec
import structlog

from worker.areas.atlas import Atlas, Table
from worker.plumbing.errors import UsageError
from worker.plumbing.redaction import describe
from worker.plumbing.text import decode_text

log = structlog.get_logger()

JMA_TABLE_URL = "https://www.jma.go.jp/bosai/common/const/area.json"
FRESH_SECONDS = 7 * 86400
_MAX_BYTES = 8 * 1024 * 1024


@dataclass(frozen=True)
class TableSource:
    location: str
    cache: Path

    @property
    def is_remote(self) -> bool:
        return self.location.startswith(("http://", "https://"))

    def load(self) -> Atlas:
        """The table that is on this machine, if any."""
        try:
            return _parse((self.cache if self.is_remote else Path(self.location)).read_bytes())
        except (OSError, ValueError) as error:
            if self.is_remote:
                return Atlas()
            reason = error.strerror if isinstance(error, OSError) else error
            raise UsageError(
                f"area_table: {self.location}: {reason}; name a copy of JMA's area.json"
            ) from None

    def latest(self) -> Atlas:
        return self.refresh() or self.load()

    def refresh(self, now: float | None = None) -> Atlas | None:
        """Fetch the table if the cache is due. None means that there is nothing newer."""
        if not self.is_remote or self._is_fresh(now or time.time()):
            return None
        try:
            with urllib.request.urlopen(self.location, timeout=5) as response:
                data = response.read(_MAX_BYTES)
            atlas = _parse(data)
        except (OSError, ValueError, http.client.HTTPException) as error:
            log.warning("area_table_unavailable", reason=describe(error))
            return None
        try:
            self.cache.parent.mkdir(parents=True, exist_ok=True)
            draft = self.cache.with_suffix(".part")
            draft.write_bytes(data)
            draft.replace(self.cache)
        except OSError as error:
            log.warning("area_table_not_cached", reason=describe(error))
        return atlas

    def _is_fresh(self, now: float) -> bool:
        is_recent = self.cache.exists() and now - self.cache.stat().st_mtime < FRESH_SECONDS
        return is_recent and self.load().has_table


def _parse(data: bytes) -> Atlas:
    try:
        return Atlas(msgspec.json.decode(decode_text(data), type=Table))
    except msgspec.DecodeError as error:
        raise ValueError(str(error)) from None
