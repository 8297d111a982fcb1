"""Tornado notices and heatstroke alerts, which hold until a time and are never lifted."""

import re
import unicodedata
from collections.abc import Iterator
from datetime import timedelta

from handlers.events import BulletinEvent
from worker.messages.wording import Words

_HEAT_INDICES = re.compile(
    r"\[(?=[^\]\n]{0,40}予測)[^\]\n]{0,40}日最高暑さ指数[^\]\n]{0,40}\]\s*([^\n]+)"
)
_STATION = re.compile(r"([^\d\s、]{1,20})(\d\d)(?!\d)")
_MOST_STATIONS = 4


def bulletin_name(words: Words, event: BulletinEvent) -> str:
    if event.hazard == "tornado":
        level = event.previous if event.severity == "none" else event.severity
        return words("tornado sighted" if level == "warning" else "tornado")
    if event.hazard == "heatstroke" and event.detail.valid_until:
        return words("heatstroke", day=words.day(event.detail.valid_until - timedelta(seconds=1)))
    return ""


def bulletin_essentials(words: Words, event: BulletinEvent) -> Iterator[str]:
    """A heatstroke alert has its day in its name."""
    if event.detail.valid_until and event.severity != "none" and event.hazard != "heatstroke":
        yield words("valid until", when=words.moment(event.detail.valid_until))


def heat_figures(words: Words, event: BulletinEvent) -> str:
    """The highest forecasts. They are prose, so a new layout gives nothing."""
    line = _HEAT_INDICES.search(unicodedata.normalize("NFKC", event.detail.text or ""))
    stations = sorted(_STATION.findall(line[1] if line else ""), key=lambda one: -int(one[1]))
    figures = [" ".join(station) for station in stations[:_MOST_STATIONS]]
    return words("heat index", figures=words.join(figures)) if figures else ""
