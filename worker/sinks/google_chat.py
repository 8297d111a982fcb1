"""Google Chat's incoming webhooks."""

import re

import orjson

from worker.messages.message import Message
from worker.plumbing.pacing import Rate
from worker.plumbing.reply import Reply
from worker.sinks.base import Answer, Gone
from worker.sinks.chat import HookSettings, HttpChatSink
from worker.sinks.http import Request, classify, with_query
from worker.sinks.markup import defuse, lay_out

_MAX_BYTES = 32_000
_BAD_CREDENTIALS = re.compile(rb"api[ _]key|(invalid|missing)[a-z ]* token", re.IGNORECASE)


def _payload(message: Message) -> bytes:
    return orjson.dumps({"text": lay_out(message, defuse)})


class GoogleChatSink(HttpChatSink[HookSettings]):
    Settings = HookSettings
    rates = (Rate(1, 1),)

    def fits(self, message: Message) -> bool:
        return len(_payload(message)) <= _MAX_BYTES

    def request(self, message: Message, key: str) -> Request:
        # Documented for the API but not for webhooks, so `is_idempotent` does not rely on it.
        return Request(with_query(self.settings.url, "requestId", key), _payload(message))

    def classify(self, reply: Reply) -> Answer:
        if reply.status == 400 and _BAD_CREDENTIALS.search(reply.body):
            return Gone(reply.reason)
        return classify(reply)
