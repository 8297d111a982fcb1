"""Discord's webhooks."""

import re
from dataclasses import replace
from importlib.metadata import version

import orjson

from worker.messages.links import sparing_links
from worker.messages.message import Message
from worker.plumbing.pacing import Rate
from worker.plumbing.reply import Reply, seconds_in
from worker.sinks.base import Answer, Gone, Retry, Sent
from worker.sinks.chat import HookSettings, HttpChatSink
from worker.sinks.http import Request, classify, with_query
from worker.sinks.markup import pieces, utf16_units

_MAX_EMBED_CHARACTERS = 4096
_MAX_CHARACTERS_IN_ALL_EMBEDS = 6000
# Undocumented: from about 10,000 bytes, a third of that in Japanese, the answer is always 500.
_MAX_BYTES = 9000
# The form that Discord asks of every client. keiho has no URL to give.
_USER_AGENT = f"DiscordBot (keiho, {version('keiho')})"
_FORUM_NEEDS_A_THREAD = 220001
_MARKDOWN = re.compile(r"([\\*_~`|\[\]<>#&]|:(?=//)|(?<!\S)-)")


def _escape(text: str) -> str:
    # A backslash does not stop @everyone, which the user's own mention may have allowed.
    return sparing_links(text, lambda piece: _MARKDOWN.sub(r"\\\1", piece).replace("@", "＠"))


def _allowed(mention: str) -> dict[str, list[str]]:
    """Exactly the pings that the mention names."""
    named = {
        "users": sorted(set(re.findall(r"<@!?(\d+)>", mention))),
        "roles": sorted(set(re.findall(r"<@&(\d+)>", mention))),
    }
    everyone = ["everyone"] if re.search("@(everyone|here)", mention) else []
    return {"parse": everyone} | {kind: ids for kind, ids in named.items() if ids}


class DiscordSink(HttpChatSink[HookSettings]):
    Settings = HookSettings
    rates = (Rate(5, 2), Rate(30, 60, burst=10))

    def fits(self, message: Message) -> bool:
        # The longest title and mention together are well within the 2,000 of `content`.
        characters = sum(map(utf16_units, _descriptions(message)))
        return characters <= _MAX_CHARACTERS_IN_ALL_EMBEDS and len(_payload(message)) <= _MAX_BYTES

    def request(self, message: Message, key: str) -> Request:
        # Without `wait`, Discord answers 204 even for a message that it failed to save.
        url = with_query(self.settings.url, "wait", "true")
        return Request(url, _payload(message), {"User-Agent": _USER_AGENT})

    def classify(self, reply: Reply) -> Answer:
        answer = classify(reply)
        if isinstance(answer, Sent) and reply.headers.get("X-RateLimit-Remaining") == "0":
            return Sent(seconds_in(reply.headers.get("X-RateLimit-Reset-After")) or 0)
        if isinstance(answer, Retry):
            return replace(answer, after=seconds_in(reply.json.get("retry_after")) or answer.after)
        return Gone(reply.reason) if reply.json.get("code") == _FORUM_NEEDS_A_THREAD else answer


def _payload(message: Message) -> bytes:
    colour = int(message.colour.removeprefix("#"), 16)
    payload = {
        "content": f"{_escape(message.title)}\n{message.mention}".strip(),
        "embeds": [{"description": text, "color": colour} for text in _descriptions(message)],
        "allowed_mentions": _allowed(message.mention),
    }
    return orjson.dumps(payload)


def _descriptions(message: Message) -> list[str]:
    return list(pieces(message.details, _MAX_EMBED_CHARACTERS, _escape))
