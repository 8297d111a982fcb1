"""Push notifications through an ntfy server."""

import re
from dataclasses import dataclass
from urllib.parse import urlsplit

import orjson

from handlers.codes import LEVEL
from worker.messages.message import Message
from worker.plumbing.pacing import Rate
from worker.plumbing.redaction import hide
from worker.plumbing.reply import Reply
from worker.plumbing.settings import BadValue, Id, Secret, SecretUrl
from worker.sinks.base import Answer, Gone, Retry
from worker.sinks.chat import ChatSettings, HttpChatSink
from worker.sinks.http import Request, check_token, classify

# The server takes more, but cuts what it pushes to phones through Firebase to 4,000 bytes.
_MAX_MESSAGE_BYTES = 1400
_MAX_PUSH_BYTES = 4000
_PUSH_WRAPPING_BYTES = 850
# A mention is mere text here, and a long one would leave no room for the alert.
_MAX_MENTION_CHARACTERS = 50
_SECONDS_PER_REQUEST = 5
_TOO_FAST = 42901
_BAD_TOPIC, _BARRED_TOPIC, _DAILY_QUOTA = 40009, 40010, 42908


@dataclass(frozen=True, kw_only=True)
class NtfySettings(ChatSettings):
    url: SecretUrl
    topic: Id = ""
    token: Secret = ""

    @property
    def root_and_topic(self) -> tuple[str, str]:
        """JSON must go to the root: posted to a topic, it would be shown as it is."""
        url = urlsplit(self.url)
        parent, _, last = url.path.rstrip("/").rpartition("/")
        if self.topic in ("", last):
            return url._replace(path=f"{parent}/").geturl(), last
        return self.url, self.topic

    def validate(self) -> None:
        super().validate()
        check_token(self.token, self.url)
        _, topic = self.root_and_topic
        if not re.fullmatch(r"[-\w]{1,64}", topic, re.ASCII):
            fix = "give it here or at the end of url"
            raise BadValue("topic", f"should be 1 to 64 letters, digits, - or _; {fix}")
        # A long topic serves as a password. As part of a URL, a mere word is not hidden.
        hide(f"ntfy:///{topic}")


def _priority(message: Message) -> int:
    """4 and 5 vibrate at length, 3 is an ordinary notification, and 2 is silent."""
    level = LEVEL[message.severity]
    if message.is_alarm:
        return 5 if level >= LEVEL["urgent"] else 4 if level == LEVEL["warning"] else 3
    return 3 if level >= LEVEL["warning"] else 2


def _text(message: Message) -> str:
    mention = message.mention
    if len(mention) > _MAX_MENTION_CHARACTERS:
        mention = f"{mention[:_MAX_MENTION_CHARACTERS]}…"
    return f"{mention}\n{message.details}".strip()


def _pushed_bytes(text: str) -> int:
    """The server's JSON spells each of < > & in six bytes."""
    return len(orjson.dumps(text)) + 5 * sum(map(text.count, "<>&"))


class NtfySink(HttpChatSink[NtfySettings]):
    Settings = NtfySettings
    rates = (Rate(120, 60 * _SECONDS_PER_REQUEST, burst=60),)

    def fits(self, message: Message) -> bool:
        # A push holds the text twice, for Android and iOS, and the title and topic three times.
        _, topic = self.settings.root_and_topic
        text, heading = _pushed_bytes(_text(message)), _pushed_bytes(message.title + topic)
        push = _PUSH_WRAPPING_BYTES + 2 * text + 3 * heading
        return text <= _MAX_MESSAGE_BYTES and push <= _MAX_PUSH_BYTES

    def request(self, message: Message, key: str) -> Request:
        (root, topic), token = self.settings.root_and_topic, self.settings.token
        payload = {
            "topic": topic,
            "title": message.title,
            "message": _text(message),
            "priority": _priority(message),
        }
        headers = {"Authorization": f"Bearer {token}"} if token else {}
        return Request(root, orjson.dumps(payload), headers)

    def classify(self, reply: Reply) -> Answer:
        code = reply.json.get("code")
        if code in (_BAD_TOPIC, _BARRED_TOPIC, _DAILY_QUOTA):
            return Gone(reply.reason)
        if code == _TOO_FAST:
            return Retry(reply.reason, reply.retry_after or _SECONDS_PER_REQUEST)
        return classify(reply)
