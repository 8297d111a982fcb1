"""Fills a settings class from a TOML table, with errors that name the key and the fix."""

import dataclasses
import datetime
import difflib
import os
import re
import typing
import unicodedata
from collections.abc import Iterable, Mapping
from functools import cache
from pathlib import Path
from typing import Any, Literal, TypeVar
from urllib.parse import urlsplit

from worker.config.vocabulary import SYNONYMS, squash
from worker.plumbing.redaction import hide
from worker.plumbing.settings import BadValue, Settings
from worker.plumbing.text import decode_text

_LONGEST_FILE_NAME_SHOWN = 22
_KINDS: dict[type, str] = {dict: "a table", list: "a list", bool: "true or false"}
_VARIABLE = re.compile(r"\$\{(\w+)\}")


class Unavailable(BadValue):
    """A variable or secret file is missing, which only matters to commands that use it."""


S = TypeVar("S", bound=Settings)


def suggest(word: str, known: Iterable[str]) -> str:
    known = list(known)
    near = difflib.get_close_matches(squash(word), known, n=1, cutoff=0.6)
    return f"did you mean {near[0]!r}?" if near else f"use one of: {', '.join(known)}"


@cache
def _hints(kind: type) -> dict[str, Any]:
    hints = typing.get_type_hints(kind, include_extras=True)
    return {field.name: hints[field.name] for field in dataclasses.fields(kind)}


def _marks(hint: Any) -> tuple[str, ...]:
    return getattr(hint, "__metadata__", ())


@dataclasses.dataclass(frozen=True)
class Binder:
    """`folder` is where relative paths start."""

    folder: Path

    def bind(self, kind: type[S], table: Mapping[str, Any], also: Iterable[str] = ()) -> S:
        """`also` names keys that the caller reads itself."""
        hints = _hints(typing.cast(type, kind))
        files = [f"{key}_file" for key, hint in hints.items() if "secret" in _marks(hint)]
        known = [*hints, *files, *also]
        for key in table:
            if key not in known:
                raise BadValue(key, f"unknown key; {suggest(key, known)}")
        values = {}
        for field in dataclasses.fields(kind):
            key, hint = field.name, hints[field.name]
            if f"{key}_file" in files and f"{key}_file" in table:
                if key in table:
                    raise BadValue(key, f"give either {key} or {key}_file, not both")
                values[key] = self._text(key, self._read(f"{key}_file", table), hint)
            elif key in table:
                values[key] = self.value(key, table[key], hint)
            elif field.default is dataclasses.MISSING:
                raise BadValue(key, f"is missing; add {key} = …")
        settings = kind(**values)
        settings.validate()
        return settings

    def _read(self, key: str, table: Mapping[str, Any]) -> str:
        path = self.value(key, table[key], Path)
        try:
            return decode_text(path.read_bytes())
        except OSError as error:
            may_be_secret = "://" in table[key] or len(path.name) > _LONGEST_FILE_NAME_SHOWN
            name = "the file that it names (is that the secret itself?)" if may_be_secret else path
            raise Unavailable(key, f"cannot read {name}: {error.strerror}") from None
        except ValueError as error:
            raise BadValue(key, f"{path}: {error}") from None

    def value(self, key: str, value: Any, hint: Any) -> Any:
        if typing.get_origin(hint) is tuple:
            items = value if isinstance(value, list) else [value]
            return tuple(self.value(key, item, typing.get_args(hint)[0]) for item in items)
        if isinstance(value, str):
            value = _VARIABLE.sub(lambda match: _variable(key, match[1]), value)
        if hint in (bool, int, float):
            return _scalar(key, value, hint)
        if type(value) is datetime.time and key == "digest_at":
            value = value.isoformat()
        if type(value) is int and "id" in _marks(hint):
            value = str(value)
        if not isinstance(value, str):
            raise BadValue(key, _why_not_text(key, value))
        if typing.get_origin(hint) is Literal:
            return choose(key, value, typing.get_args(hint))
        if hint is Path:
            return self.folder / Path(self._text(key, value, str)).expanduser()
        return self._text(key, value, hint)

    def _text(self, key: str, value: str, hint: Any) -> str:
        value, marks = value.strip(), _marks(hint)
        if not value or "\0" in value:
            raise BadValue(key, "is empty; give it a value, or remove the key if it is optional")
        if "secret" in marks:
            hide(value)
            if "\n" in value:
                raise BadValue(key, "has several lines; it should hold the one value alone")
        if "url" in marks and not _is_http_url(value):
            raise BadValue(key, "should be a URL that starts with https:// or http://")
        return value


def _variable(key: str, name: str) -> str:
    if name not in os.environ:
        raise Unavailable(key, f"the environment variable {name} is not set; export it")
    return os.environ[name]


def _why_not_text(key: str, value: object) -> str:
    if type(value) in (int, float) and key == "areas":
        return "put the code in quotes; as a number it may have lost a leading zero"
    return f"should be text in quotes, not {_KINDS.get(type(value), 'a number or date')}"


def _scalar(key: str, value: Any, hint: type) -> Any:
    if isinstance(value, str):
        word = unicodedata.normalize("NFKC", value).strip().lower()
        value = {"true": True, "false": False}.get(word, value)
        if re.fullmatch(r"\d+(\.\d+)?", word, re.ASCII):
            value = float(word) if "." in word else int(word)
    is_positive = type(value) in (int, float) and 0 < value < 1e6
    if (hint is float and is_positive) or (hint is not float and type(value) is hint):
        return value
    wanted = {bool: "true or false", int: "a whole number", float: "a number above 0"}[hint]
    raise BadValue(key, f"should be {wanted}")


def choose(key: str, value: str, choices: tuple[str, ...]) -> str:
    word = squash(value)
    for choice in choices:
        if word == squash(choice) or word in SYNONYMS.get(choice, ()):
            return choice
    raise BadValue(key, f"{value[:40]!r} is not known; {suggest(value, choices)}")


def _is_http_url(value: str) -> bool:
    try:
        url = urlsplit(value)
        has_host = bool(url.hostname) and url.port != 0
    except ValueError:
        return False
    return has_host and url.scheme in ("http", "https") and not re.search(r"\s", value)
