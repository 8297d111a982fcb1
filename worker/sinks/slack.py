"""Slack's incoming webhooks."""

from html import escape

import orjson

from worker.messages.message import Message
from worker.plumbing.pacing import Rate
from worker.plumbing.reply import Reply
from worker.sinks.base import Answer, Gone
from worker.sinks.chat import HookSettings, HttpChatSink
from worker.sinks.http import Request, classify
from worker.sinks.markup import pieces, utf16_units

_MAX_SECTION_CHARACTERS = 3000
# Slack allows 50 blocks, but has refused 11,341 characters of text: their wrapping counts too.
_MAX_JSON_CHARACTERS = 10_000
# Which status comes with which word is not documented.
_DEAD_DESTINATION = (
    *(b"no_service", b"no_service_id", b"no_team", b"no_active_hooks", b"invalid_token"),
    *(b"team_disabled", b"channel_not_found", b"channel_is_archived", b"action_prohibited"),
)


def _escape(text: str) -> str:
    return escape(text, quote=False)


def _plain_section(escaped: str) -> dict[str, object]:
    return {"type": "section", "text": {"type": "plain_text", "text": escaped, "emoji": False}}


class SlackSink(HttpChatSink[HookSettings]):
    Settings = HookSettings
    rates = (Rate(1, 1),)

    def fits(self, message: Message) -> bool:
        return utf16_units(self.request(message, "").body.decode()) <= _MAX_JSON_CHARACTERS

    def request(self, message: Message, key: str) -> Request:
        title = _escape(message.title)
        blocks = [_plain_section(title)]
        if message.mention:
            blocks.append({"type": "section", "text": {"type": "mrkdwn", "text": message.mention}})
        details = map(_plain_section, pieces(message.details, _MAX_SECTION_CHARACTERS, _escape))
        payload = {
            "text": f"{title}\n{message.mention}".strip(),  # Shown in notifications only.
            "mrkdwn": False,
            "blocks": blocks,
            # Only an attachment can have a colour.
            "attachments": [{"color": message.colour, "fallback": title, "blocks": list(details)}],
        }
        return Request(self.settings.url, orjson.dumps(payload))

    def classify(self, reply: Reply) -> Answer:
        return Gone(reply.reason) if reply.body.strip() in _DEAD_DESTINATION else classify(reply)
