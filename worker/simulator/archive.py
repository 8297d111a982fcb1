"""The telegrams that the simulator has issued, and the frames that carry them."""

import base64
import gzip
import hashlib
import io
import zipfile
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import cached_property
from typing import Any

import orjson
from lxml import etree

from handlers import Unhandled, Unreadable
from handlers.reader import read_head
from handlers.registry import FORECAST, TELEGRAMS, WEATHER
from handlers.reports import Head
from worker.areas.builtin import REGIONS
from worker.areas.filing import code_in
from worker.pipeline.decoding import decode
from worker.plumbing.clock import Clock

_FILED_WITH = {"014030": "014100", "460040": "460100"}
_REGIONAL_OFFICES = {"R010100": "016000", "R011000": "460100", "R011100": "471000"}


def utc(time: datetime) -> str:
    return time.astimezone(UTC).isoformat(timespec="milliseconds").replace("+00:00", "Z")


@dataclass(frozen=True)
class Published:
    """`head` is None for input that keiho cannot read, which is sent all the same."""

    serial: int
    body: bytes
    head: Head | None
    at: datetime

    @cached_property
    def id(self) -> str:
        return hashlib.sha384(self.body).hexdigest()

    @property
    def type(self) -> str:
        return self.head.type if self.head else "OTHER"

    @property
    def classification(self) -> str:
        return TELEGRAMS[self.type].contract if self.head else WEATHER

    @property
    def is_test(self) -> bool:
        return bool(self.head and self.head.drill)

    @property
    def place_code(self) -> str:
        """As JMA files it: early weather under its office, and forecasts with their annexes."""
        code = (code_in(self.head.title) if self.head else None) or "010000"
        if code in REGIONS:
            return _REGIONAL_OFFICES.get(code) or f"{REGIONS[code][3][0]:02d}0000"
        return _FILED_WITH.get(code, code) if self.classification == FORECAST else code

    def envelope(self) -> dict[str, Any]:
        """What a frame and an item of the list have in common."""
        head = self.head
        sent = utc(head.sent_at if head else self.at)
        return {
            "id": self.id,
            "classification": self.classification,
            "head": {
                "type": self.type,
                "author": f"S{self.place_code}",
                "time": sent,
                "test": self.is_test,
            },
            "xmlReport": head
            and {
                "control": {
                    "title": head.control_title,
                    "dateTime": sent,
                    "status": head.status,
                    "editorialOffice": head.office,
                },
                "head": {"title": head.title, "reportDateTime": head.issued_at.isoformat()},
            },
            "format": "xml" if self.body.lstrip().startswith(b"<") else "json",
        }

    def frame(self, compression: str | None = "gzip", encoding: str | None = "base64") -> bytes:
        body = _compress(self.body, compression)
        return orjson.dumps(
            {
                "type": "data",
                "version": "2.0",
                **self.envelope(),
                "passing": [{"name": "simulator", "time": utc(self.at)}],
                "compression": compression,
                "encoding": encoding,
                "body": (base64.b64encode(body) if encoding == "base64" else body).decode(),
            }
        )


def _compress(body: bytes, compression: str | None) -> bytes:
    if compression == "zip":
        packed = io.BytesIO()
        with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
            archive.writestr("telegram", body)
        return packed.getvalue()
    return gzip.compress(body, 6, mtime=0) if compression else body


def _serialise(document: dict[str, Any] | etree._Element) -> bytes:
    if isinstance(document, dict):
        return orjson.dumps(document)
    return etree.tostring(document, encoding="utf-8")


class Archive:
    def __init__(self, clock: Clock | None = None) -> None:
        self.clock = clock or Clock()
        self.telegrams: list[Published] = []
        self.by_id: dict[str, Published] = {}

    def add(self, raw: bytes, at: datetime | None = None) -> Published:
        """The same bytes again are a repeat: sent again, but listed once."""
        head = None
        try:
            telegram = decode(raw)
            document = telegram.document
            if raw.lstrip().startswith(b"{") and b'"_schema"' not in raw:  # A captured frame.
                raw = _serialise(document)
            head = read_head(telegram)
        except (Unreadable, Unhandled):
            pass
        published = Published(
            len(self.telegrams) + 1, raw, head, at or datetime.fromtimestamp(self.clock.now(), UTC)
        )
        if published.id not in self.by_id:
            self.telegrams.append(published)
        return self.by_id.setdefault(published.id, published)
