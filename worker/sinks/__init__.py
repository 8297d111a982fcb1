"""Delivery targets. A sink makes one attempt and classifies the answer; it never waits."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from worker.sinks.base import Sink

# Each is the module of that name, loaded only when a config uses it.
_CLASSES = {
    "console": "ConsoleSink",
    "file": "FileSink",
    "webhook": "WebhookSink",
    "slack": "SlackSink",
    "discord": "DiscordSink",
    "teams": "TeamsSink",
    "google_chat": "GoogleChatSink",
    "line": "LineSink",
    "line_works": "LineWorksSink",
    "chatwork": "ChatworkSink",
    "ntfy": "NtfySink",
    "email": "EmailSink",
    "mqtt": "MqttSink",
    "nats": "NatsSink",
    "apprise": "AppriseSink",
}
SINK_TYPES = tuple(_CLASSES)


def sink_class(sink_type: str) -> "type[Sink[Any]]":
    found: type[Sink[Any]] = getattr(import_module(f"{__name__}.{sink_type}"), _CLASSES[sink_type])
    return found
