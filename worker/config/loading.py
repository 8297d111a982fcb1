"""Reads and checks a config file."""

import os
import re
import tomllib
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

from handlers.codes import HAZARDS
from worker.areas.table import JMA_TABLE_URL, TableSource
from worker.config.binding import Binder, S, Unavailable, choose, suggest
from worker.config.model import Config, Dmdata, General, Http, Jma, RouteSettings
from worker.plumbing.errors import UsageError
from worker.plumbing.redaction import forget
from worker.plumbing.settings import BadValue
from worker.plumbing.text import decode_text
from worker.sinks import SINK_TYPES, sink_class
from worker.sinks.settings import SinkSettings
from worker.store import is_postgres
from worker.store.sqlite import MEMORY

_TABLES = ("http", "dmdata", "jma", "sinks", "routes")
# Strings and comments, which are kept as typed, or else one full-width character.
_TOKEN = re.compile(
    r'''"""(?:\\.|[^\\])*?"""|\'\'\'.*?\'\'\'|"(?:\\.|[^"\\\n])*"|'[^'\n]*'|#[^\n]*'''
    r"|([\u00a0\u3000\uff01-\uff5e])",
    re.DOTALL,
)


def load(path: Path, *, need_secrets: bool = True) -> Config:
    """Commands that connect to nothing pass `need_secrets=False`, and work without them."""
    try:
        return _Loader(path, need_secrets).config(_parse(path))
    except BadValue as error:
        raise UsageError(f"{path}: {error}") from None


def table_source(location: str, state: str, folder: Path) -> TableSource:
    """The cache lies beside a SQLite state, and otherwise in the user's cache folder."""
    location = location or os.environ.get("KEIHO_AREA_TABLE") or JMA_TABLE_URL
    if "://" not in location:
        location = str(folder / Path(location).expanduser())
    if state == MEMORY or is_postgres(state):
        home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111
        return TableSource(location, Path(home, "keiho", "area.json"))
    return TableSource(location, Path(f"{state}.area.json"))


def _parse(path: Path) -> dict[str, Any]:
    try:
        text = decode_text(path.read_bytes())
    except OSError as error:
        raise UsageError(f"{path}: cannot read the config: {error.strerror}") from None
    except ValueError as error:
        raise UsageError(f"{path}: {error}") from None
    if not text.strip():
        raise UsageError(f"{path}: the file is empty; start from an example in config/")
    text = re.sub("\r\n?", "\n", text)
    text = _TOKEN.sub(lambda m: unicodedata.normalize("NFKC", m[1]) if m[1] else m[0], text)
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise UsageError(f"{path}: not valid TOML: {error}; {_syntax_hint(text, error)}") from None


def _syntax_hint(text: str, error: Exception) -> str:
    """The line itself is not quoted, as it may hold a secret."""
    number = re.search(r"line (\d+)", str(error))
    line = text.split("\n")[int(number[1]) - 1] if number else ""
    if re.search(r"[=\[,]\s*0\d", line):
        return "put the code in quotes, as a number cannot have a leading zero"
    if re.search("[“”‘’「」]", line):
        return 'use straight quotes (")'
    if "\\" in line:
        return "write a path with / or in single quotes, as \\ starts an escape"
    if line.lstrip().startswith("[") and not line.isascii():
        return 'a name outside ASCII needs quotes, as in [sinks."本部"]'
    return "check the quotes and brackets there; text needs quotes"


@contextmanager
def _inside(name: str) -> Iterator[None]:
    try:
        yield
    except BadValue as error:
        raise error.within(name) from None


def _table(name: str, value: object) -> dict[str, Any]:
    if not isinstance(value, dict):
        raise BadValue(name, f"should be a table; write [{name}] on a line, and its keys below")
    return value


def _check_together(sinks: dict[str, SinkSettings], routes: tuple[RouteSettings, ...]) -> None:
    users: dict[object, str] = {}
    for name, sink in sinks.items():
        if sink.digest_at and routes and not any(name in route.sinks for route in routes):
            reason = "would always say that nothing is in force; name this sink in a route"
            raise BadValue(f"sinks.{name}.digest_at", reason)
        if (other := users.setdefault(sink.sole_use_of or name, name)) != name:
            raise BadValue(f"sinks.{name}", f"would overwrite {other!r}; give it its own prefix")


class _Loader:
    def __init__(self, path: Path, need_secrets: bool) -> None:
        self.path, self.need_secrets = path, need_secrets
        self.binder = Binder(path.absolute().parent)

    def config(self, document: dict[str, Any]) -> Config:
        if not self.need_secrets:
            for unused in ("heartbeat_url", "heartbeat_url_file", "instance"):
                document.pop(unused, None)
        general = self.binder.bind(General, document, also=_TABLES)
        state = general.state
        if not is_postgres(state):
            if "://" in state:
                raise BadValue("state", "should be a file's path or a postgresql:// URL")
            forget(state)
            state = state if state == MEMORY else str(self.binder.value("state", state, Path))
        sinks = {
            name: self._sink(f"sinks.{name}", table, general)
            for name, table in _table("sinks", document.get("sinks", {})).items()
        }
        tables = document.get("routes", [])
        routes = tuple(
            self._route(f"routes[{number}]", table, sinks)
            for number, table in enumerate(tables if isinstance(tables, list) else [tables], 1)
        )
        _check_together(sinks, routes)
        return Config(
            path=self.path,
            state=state,
            area_table=table_source(general.area_table, state, self.binder.folder),
            sites=self.binder.value("sites", general.sites, Path) if general.sites else None,
            language=general.language,
            heartbeat_url=general.heartbeat_url,
            instance=general.instance,
            http=self._optional(Http, "http", document),
            dmdata=self._optional(Dmdata, "dmdata", document),
            jma=self._optional(Jma, "jma", document),
            sinks=sinks,
            routes=routes,
        )

    def _bind(self, kind: type[S], name: str, table: object) -> S | None:
        table = _table(name, table)
        try:
            with _inside(name):
                return self.binder.bind(kind, table)
        except Unavailable:
            if self.need_secrets:
                raise
            return None

    def _optional(self, kind: type[S], name: str, document: dict[str, Any]) -> S | None:
        return self._bind(kind, name, document[name]) if name in document else None

    def _sink(self, name: str, table: object, general: General) -> SinkSettings:
        table = _table(name, table)
        with _inside(name):
            if "type" not in table:
                raise BadValue("type", f"is missing; use one of: {', '.join(SINK_TYPES)}")
            sink_type = choose("type", self.binder.value("type", table["type"], str), SINK_TYPES)
        table = {"language": general.language, **table, "type": sink_type}
        settings = self._bind(sink_class(sink_type).Settings, name, table)
        if settings is None:  # Its secrets are out of reach, and are not needed.
            common = {f.name: table[f.name] for f in fields(SinkSettings) if f.name in table}
            settings = self._bind(SinkSettings, name, common) or SinkSettings(type=sink_type)
        return settings if "system" in table else replace(settings, system=settings.changes)

    def _route(self, name: str, table: object, sinks: dict[str, SinkSettings]) -> RouteSettings:
        if not isinstance(table, dict):
            raise BadValue(
                name, "should be a table; write [[routes]] on a line, and its keys below"
            )
        with _inside(name):
            route = self.binder.bind(RouteSettings, table)
            if not route.sinks:
                raise BadValue("sinks", "is empty; name at least one sink")
            for sink in route.sinks:
                if sink not in sinks:
                    hint = suggest(sink, sinks) if sinks else f"add [sinks.{sink}]"
                    raise BadValue("sinks", f"there is no sink {sink!r}; {hint}")
            hazards, excepted = (
                tuple(choose(key, word, tuple(HAZARDS)) for word in getattr(route, key))
                for key in ("hazards", "except_hazards")
            )
        return replace(route, hazards=hazards, except_hazards=excepted)
