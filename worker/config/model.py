"""The config's keys and defaults. Each sink's own keys are in its file."""

import unicodedata
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

from handlers.codes import Severity
from worker.areas.table import TableSource
from worker.messages.message import Language
from worker.plumbing.settings import BadValue, Id, Secret, SecretUrl, Settings, Url
from worker.sinks.settings import SinkSettings
from worker.store import is_postgres

EventType = Literal["warning", "possibility", "early_weather", "bulletin", "outlook", "system"]


@dataclass(frozen=True, kw_only=True)
class General(Settings):
    # A PostgreSQL URL may hold a password, hence a secret.
    state: Secret = "keiho.db"
    language: Language = "ja"
    area_table: str = ""
    sites: str = ""
    heartbeat_url: SecretUrl = ""
    instance: str = ""


@dataclass(frozen=True, kw_only=True)
class Http(Settings):
    listen: str = "127.0.0.1:9464"
    token: Secret = ""

    @property
    def address(self) -> tuple[str, int]:
        host, _, port = unicodedata.normalize("NFKC", self.listen).rpartition(":")
        if not (port.isascii() and port.isdigit() and int(port) < 65536):
            raise BadValue("listen", 'should be an address and port, like "127.0.0.1:9464"')
        return host.strip("[]") or "127.0.0.1", int(port)

    def validate(self) -> None:
        _ = self.address


@dataclass(frozen=True, kw_only=True)
class Dmdata(Settings):
    api_key: Secret
    api_url: Url = "https://api.dmdata.jp/v2"
    format: Literal["json", "xml"] = "json"
    connections: int = 1
    silence_seconds: float = 60

    def validate(self) -> None:
        if self.connections not in (1, 2):
            raise BadValue("connections", "should be 1, or 2 for Tokyo and Osaka at once")


@dataclass(frozen=True, kw_only=True)
class Jma(Settings):
    feed_url: Url = "https://www.data.jma.go.jp/developer/xml/feed/"
    poll_seconds: float = 60

    def validate(self) -> None:
        if self.poll_seconds < 60 and ".jma.go.jp" in self.feed_url:
            raise BadValue("poll_seconds", "JMA's feed changes once a minute; use 60 or more")


@dataclass(frozen=True, kw_only=True)
class RouteSettings(Settings):
    sinks: tuple[str, ...]
    areas: tuple[str, ...] = ()
    sites: tuple[Id, ...] = ()
    types: tuple[EventType, ...] = ()
    hazards: tuple[str, ...] = ()
    except_hazards: tuple[str, ...] = ()
    min_severity: Severity = "none"
    drills: bool = False


@dataclass(frozen=True, kw_only=True)
class Config:
    path: Path | None = None
    state: str
    area_table: TableSource
    sites: Path | None = None
    language: Language = "ja"
    heartbeat_url: str = ""
    instance: str = ""
    http: Http | None = None
    dmdata: Dmdata | None = None
    jma: Jma | None = None
    sinks: dict[str, SinkSettings] = field(default_factory=dict)
    routes: tuple[RouteSettings, ...] = ()

    @property
    def is_anonymous(self) -> bool:
        """A replica without a name cannot tell its past self from its peers."""
        return is_postgres(self.state) and not self.instance
