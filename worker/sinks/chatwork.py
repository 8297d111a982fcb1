"""Messages to a Chatwork room."""

import re
from dataclasses import dataclass
from urllib.parse import urlencode, urlsplit

from worker.messages.message import Message
from worker.plumbing.pacing import Rate
from worker.plumbing.reply import Reply, seconds_in
from worker.plumbing.settings import BadValue, Id, Secret, SecretUrl
from worker.sinks.base import Answer, Retry, Sent
from worker.sinks.chat import ChatSettings, HttpChatSink
from worker.sinks.http import Request, check_token, classify
from worker.sinks.markup import defuse, lay_out

# Chatwork does not say whether it counts characters or bytes.
_MAX_BYTES = 65_535
_PER_ROOM, _PER_TOKEN = Rate(10, 10), Rate(300, 300)


@dataclass(frozen=True, kw_only=True)
class ChatworkSettings(ChatSettings):
    token: Secret
    room_id: Id = ""
    url: SecretUrl = "https://api.chatwork.com/v2"

    @property
    def messages_url(self) -> str:
        url = urlsplit(self.url)
        path = url.path.rstrip("/")
        if not path.endswith("/messages"):
            if not (room := re.fullmatch(r"(?:rid)?([0-9]+)", self.room_id)):
                raise BadValue("room_id", "should be the number after #!rid in the room's address")
            path += f"/rooms/{room[1]}/messages"
        return url._replace(path=path).geturl()

    def validate(self) -> None:
        super().validate()
        check_token(self.token, self.url)
        _ = self.messages_url


class ChatworkSink(HttpChatSink[ChatworkSettings]):
    Settings = ChatworkSettings
    rates = (_PER_ROOM, _PER_TOKEN)

    def fits(self, message: Message) -> bool:
        return len(lay_out(message, defuse).encode()) <= _MAX_BYTES

    def request(self, message: Message, key: str) -> Request:
        return Request(
            self.settings.messages_url,
            urlencode({"body": lay_out(message, defuse)}).encode(),
            {"X-ChatWorkToken": self.settings.token},
            "application/x-www-form-urlencoded",
        )

    def classify(self, reply: Reply) -> Answer:
        answer = classify(reply)
        if reply.status == 429 and reply.retry_after is None:
            # The reset header speaks of the token's limit even when the room's was hit.
            is_room = b"per room" in reply.body
            return Retry(reply.reason, _PER_ROOM.seconds if is_room else _until_reset(reply))
        if isinstance(answer, Sent) and reply.headers.get("X-RateLimit-Remaining") == "0":
            return Sent(_until_reset(reply) or 0)
        return answer


def _until_reset(reply: Reply) -> float | None:
    """The header is a Unix time, so a wrong clock here could make any wait of it."""
    reset = seconds_in(reply.headers.get("X-RateLimit-Reset"))
    return min(reset - reply.at, _PER_TOKEN.seconds) if reset and reset > reply.at else None
