"""Microsoft Teams, through the webhook of a Workflow."""

import re

import orjson

from handlers.codes import Severity
from worker.messages.message import Message
from worker.plumbing.pacing import Rate
from worker.sinks.chat import HookSettings, HttpChatSink
from worker.sinks.http import Request
from worker.sinks.markup import defuse, utf16_units

# The encoding is not documented, and a card over the limit is lost after a 202, so both must fit.
_MAX_BYTES = 28_000
# A card has a few named colours, and no purple or black.
_STYLES: dict[Severity, str] = {
    "none": "emphasis",
    "notice": "accent",
    "advisory": "warning",
    "warning": "attention",
    "urgent": "attention",
    "emergency": "attention",
}


def _line(text: str, spacing: str = "none", **style: str) -> dict[str, object]:
    """Unlike a TextBlock, a TextRun is not read as Markdown."""
    run = {"type": "TextRun", "text": text, **style}
    return {"type": "RichTextBlock", "spacing": spacing, "inlines": [run]}


def _entities(mention: str) -> list[dict[str, object]]:
    """An <at> pings only if an entity repeats it."""
    return [
        {"type": "mention", "text": f"<at>{user}</at>", "mentioned": {"id": user, "name": user}}
        for user in dict.fromkeys(re.findall("<at>(.+?)</at>", mention))
    ]


def _payload(message: Message) -> bytes:
    title = defuse(message.title)
    heading = _line(title, weight="bolder")
    body: list[object] = [
        {"type": "Container", "style": _STYLES[message.severity], "items": [heading]}
    ]
    if message.mention:
        body.append({"type": "TextBlock", "text": message.mention, "wrap": True})
    for paragraph in defuse(message.details).split("\n\n"):
        lines = enumerate(filter(None, paragraph.split("\n")))
        body += [_line(line, "none" if number else "medium") for number, line in lines]
    card = {
        "type": "AdaptiveCard",
        "version": "1.2",
        "fallbackText": title,
        "body": body,
        "msteams": {"width": "Full", "entities": _entities(message.mention)},
    }
    kind = "application/vnd.microsoft.card.adaptive"
    attachment = {"contentType": kind, "contentUrl": None, "content": card}
    return orjson.dumps({"type": "message", "summary": title, "attachments": [attachment]})


class TeamsSink(HttpChatSink[HookSettings]):
    Settings = HookSettings
    rates = (Rate(4, 1), Rate(25, 300, burst=10))

    def fits(self, message: Message) -> bool:
        payload = _payload(message)
        return max(len(payload), 2 * utf16_units(payload.decode())) <= _MAX_BYTES

    def request(self, message: Message, key: str) -> Request:
        return Request(self.settings.url, _payload(message))
