"""Google Chat's incoming webhooks."""

import re

import orjson

from worker.messages.message import Message
from worker.plumbing.pacing import Rate
from worker.plumbing.reply import Reply
from worker.sinks.base import Answer, Gone
from worker.sinks.chat import HookSettings, HttpChatSink
from worker.sinks.http import Request, classify, with_query
from worker.sinks.markup import defuse, lay_out, utf16_units

# The API takes 32,000 bytes, but webhooks are reported to refuse more than 4,096 characters.
_MAX_CHARACTERS = 4000
_BAD_CREDENTIALS = re.compile(rb"api[ _]key|(invalid|missing)[a-z ]* token", re.IGNORECASE)


class GoogleChatSink(HttpChatSink[HookSettings]):
    Settings = HookSettings
    rates = (Rate(1, 1),)

    def fits(self, message: Message) -> bool:
        return utf16_units(lay_out(message, defuse)) <= _MAX_CHARACTERS

    def request(self, message: Message, key: str) -> Request:
        payload = orjson.dumps({"text": lay_out(message, defuse)})
        # Documented for the API but not for webhooks, so `is_idempotent` does not rely on it.
        return Request(with_query(self.settings.url, "requestId", key), payload)

    def classify(self, reply: Reply) -> Answer:
        if reply.status == 400 and _BAD_CREDENTIALS.search(reply.body):
            return Gone(reply.reason)
        return classify(reply)
