"""LINE WORKS's incoming webhooks."""

import orjson

from worker.messages.message import Message
from worker.plumbing.pacing import Rate
from worker.sinks.chat import HookSettings, HttpChatSink
from worker.sinks.http import Request
from worker.sinks.markup import defuse, lay_out, utf16_units

# The webhook's own limit is not published. This is that of a bot's text.
_MAX_CHARACTERS = 2000


class LineWorksSink(HttpChatSink[HookSettings]):
    Settings = HookSettings
    # A tenant's five URLs share 120 requests a minute.
    rates = (Rate(24, 60, burst=10),)

    def fits(self, message: Message) -> bool:
        return utf16_units(lay_out(message, defuse)) <= _MAX_CHARACTERS

    def request(self, message: Message, key: str) -> Request:
        payload = orjson.dumps({"body": {"text": lay_out(message, defuse)}})
        return Request(self.settings.url, payload)
