"""A sink's own Jinja template. Its output is plain text, whose first line is the title."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache

import jinja2
import jinja2.meta
import orjson
import structlog
from jinja2.sandbox import SandboxedEnvironment

from worker.messages.message import MAX_TITLE_CHARACTERS, Message
from worker.messages.timelines import Timeline

log = structlog.get_logger()

_VARIABLES = ("title", "body", "severity", "event", "events")
_environment = SandboxedEnvironment(trim_blocks=True, undefined=jinja2.StrictUndefined)
_compile = cache(_environment.from_string)


def check(source: str) -> str | None:
    """What is wrong with a template, if anything."""
    try:
        _compile(source)
        unknown = jinja2.meta.find_undeclared_variables(_environment.parse(source)) - {*_VARIABLES}
    except jinja2.TemplateSyntaxError as error:
        return f"line {error.lineno}: {error.message}"
    return f"{min(unknown)!r} is not known; use {', '.join(_VARIABLES)}" if unknown else None


def render(source: str, default: Message, timelines: Sequence[Timeline]) -> Message:
    """A template that fails must not cost the alert, so the default message goes instead."""
    if timelines[0].latest.type == "system":
        return default
    events = [orjson.loads(timeline.steps[-1].stored.body) for timeline in timelines]
    try:
        text = _compile(source).render(
            title=default.title,
            body=default.body,
            severity=default.severity,
            event=events[0],
            events=events,
        )
    except Exception as error:
        log.warning("template_failed", reason=f"{type(error).__name__}: {error}")
        return default
    title, _, body = text.strip().partition("\n")
    if len(title) > MAX_TITLE_CHARACTERS:
        body = text.strip()
    return replace(default, title=title, body=body) if title else default
