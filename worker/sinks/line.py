"""Push messages of LINE's Messaging API."""

import re
from dataclasses import dataclass, replace
from uuid import UUID

import orjson

from worker.messages.message import Message
from worker.plumbing.pacing import Rate
from worker.plumbing.reply import Reply
from worker.plumbing.settings import Id, Secret, SecretUrl
from worker.sinks.base import Answer, Gone, Rejected, Sent
from worker.sinks.chat import ChatSettings, HttpChatSink
from worker.sinks.http import Request, check_token, classify
from worker.sinks.markup import lay_out, utf16_units

_MAX_UTF16_UNITS = 5000
_MENTION = re.compile(r"@([Aa]ll\b|U[0-9a-f]{32})")
_GROUP_PREFIXES = ("C", "R")
_BAD_RECIPIENT = re.compile(rb"Failed to send messages|'to'|\"to\"")


@dataclass(frozen=True, kw_only=True)
class LineSettings(ChatSettings):
    token: Secret
    to: Id
    url: SecretUrl = "https://api.line.me/v2/bot/message/push"

    def validate(self) -> None:
        super().validate()
        check_token(self.token, self.url)


def _escape(text: str) -> str:
    return text.replace("{", "{{").replace("}", "}}")


def _with_pings(message: Message) -> dict[str, object]:
    substitution: dict[str, object] = {}

    def placeholder(match: re.Match[str]) -> str:
        name, is_user = f"m{len(substitution)}", match[1].startswith("U")
        who = {"type": "user", "userId": match[1]} if is_user else {"type": "all"}
        substitution[name] = {"type": "mention", "mentionee": who}
        return f"{{{name}}}"

    mention = _MENTION.sub(placeholder, _escape(message.mention))
    text = lay_out(replace(message, mention=mention), _escape)
    return {"type": "textV2", "text": text, "substitution": substitution}


class LineSink(HttpChatSink[LineSettings]):
    Settings = LineSettings
    rates = (Rate(2000, 1),)
    is_idempotent = True

    def _pings(self, message: Message) -> bool:
        """LINE refuses a mention outside a group."""
        is_group = self.settings.to.startswith(_GROUP_PREFIXES)
        return is_group and bool(_MENTION.search(message.mention))

    def _content(self, message: Message) -> dict[str, object]:
        if self._pings(message):
            return _with_pings(message)
        return {"type": "text", "text": lay_out(message)}

    def fits(self, message: Message) -> bool:
        return utf16_units(str(self._content(message)["text"])) <= _MAX_UTF16_UNITS

    async def say(self, message: Message, key: str) -> Answer:
        answer = await super().say(message, key)
        if isinstance(answer, Rejected | Gone) and self._pings(message):
            # Naming someone who has left the group must not cost the others their alert.
            return await super().say(replace(message, mention=""), key)
        return answer

    def request(self, message: Message, key: str) -> Request:
        settings = self.settings
        headers = {
            "Authorization": f"Bearer {settings.token}",
            "X-Line-Retry-Key": str(UUID(key, version=4)),
        }
        payload = {"to": settings.to, "messages": [self._content(message)]}
        return Request(settings.url, orjson.dumps(payload), headers)

    def classify(self, reply: Reply) -> Answer:
        if reply.status == 409:  # An earlier attempt with this retry key was accepted.
            return Sent()
        is_out_of_quota = reply.status == 429 and b"monthly limit" in reply.body
        is_unknown = reply.status == 400 and _BAD_RECIPIENT.search(reply.body)
        return Gone(reply.reason) if is_out_of_quota or is_unknown else classify(reply)
