"""Local stand-ins for the chat services. Their limits are written here, apart from the sinks'."""

import asyncio
import html
import re
from collections import deque
from typing import NamedTuple
from urllib.parse import parse_qs
from uuid import UUID

import orjson
from aiohttp import web
from markdown_it import MarkdownIt

from tests.support.receiver import HANG, Receiver

TOKEN = "s3cret-T0KEN-0123456789abcdef"
# Takes the message, but the answer never arrives.
CUT = "cut"


class Shown(NamedTuple):
    """What a reader gets. `live` is the markup that the service acted on."""

    notification: str
    text: str
    live: list
    colour: object = None


class Call(NamedTuple):
    at: float
    target: str
    headers: dict
    body: bytes

    @property
    def json(self):
        return orjson.loads(self.body)


class Refusal(Exception):
    def __init__(self, problem, status):
        super().__init__(problem)
        self.status = status


def require(condition, problem, status=400):
    if not condition:
        raise Refusal(problem, status)


def units(text):
    return len(text.encode("utf-16-le")) // 2


def unlinked(text):
    """An underscore inside an address is no emphasis."""
    return re.sub(r"https://www\.jma\.go\.jp/[\w/#=&]*", "", text)


def plain(text, live=()):
    return Shown(text.partition("\n")[0], text, list(live))


class Service:
    """Answers from `script` first: (status, body, headers), HANG or CUT. Then by its own rules."""

    path = f"/hook/{TOKEN}"
    windows = ()
    success = 200

    def __init__(self, clock):
        self.clock, self.script = clock, deque()
        self.calls, self.shown, self.violations = [], [], []

    def keys(self):
        return {"url": self.url + self.path}

    def toml(self, name=None, **keys):
        keys = {"type": self.type, "system": False, **self.keys(), **keys}
        lines = (f"{key} = {orjson.dumps(value).decode()}" for key, value in keys.items())
        return "\n".join([f"[sinks.{name or self.type}]", *lines, ""])

    @property
    def text(self):
        return "\n".join(shown.text for shown in self.shown)

    def is_too_fast(self, now):
        return any(
            sum(call.at > now - seconds + 1e-6 for call in self.calls) > most
            for most, seconds in self.windows
        )

    def is_repeat(self, call):
        return False

    async def _handle(self, request):
        headers = {name.lower(): value for name, value in request.headers.items()}
        call = Call(self.clock.monotonic(), request.raw_path, headers, await request.read())
        self.calls.append(call)
        scripted = self.script.popleft() if self.script else None
        if scripted == HANG:
            await asyncio.Future()
        if isinstance(scripted, tuple):
            status, body, *extra = scripted
            body = body.encode() if isinstance(body, str) else orjson.dumps(body)
            return web.Response(status=status, body=body, headers=dict(*extra))
        if self.is_too_fast(call.at):
            self.violations.append("too fast")
            return web.Response(status=429)
        if self.is_repeat(call):
            return web.Response(status=409)
        try:
            require(request.method == "POST" and call.target.startswith(self.path), call.target)
            self.shown.append(self.read(call))
        except Refusal as refusal:
            self.violations.append(str(refusal))
            return web.Response(status=refusal.status)
        if scripted == CUT:
            request.transport.abort()
        return web.Response(status=self.success)

    serving = Receiver.serving


class Slack(Service):
    type, windows = "slack", ((1, 1),)
    mention = "<!here> <@U012AB3CD>"
    pings = ("<!here>", "<@U012AB3CD>")

    def read(self, call):
        message = call.json
        (attachment,) = message["attachments"]
        objects = [block["text"] for block in message["blocks"] + attachment["blocks"]]
        require(len(objects) <= 50 and len(message["text"]) <= 4000, "too long")
        require(all(0 < len(one["text"]) <= 3000 for one in objects), "invalid_blocks")
        blocks = orjson.dumps(message["blocks"] + attachment["blocks"]).decode()
        require(units(blocks) < 11_341, "msg_blocks_too_long")
        texts = [one["text"] for one in objects]
        everything = " ".join([message["text"], attachment["fallback"], *texts])
        require(not re.search("&(?!amp;|lt;|gt;)", everything), "a broken entity")
        live = set(re.findall("<.*?>", everything))
        for one in objects:
            live.update(re.findall(r"[*_~`]", one["text"]) if one["type"] == "mrkdwn" else ())
        notification = html.unescape(message["text"]).partition("\n")[0]
        text = html.unescape("\n".join(texts))
        return Shown(notification, text, sorted(live), attachment["color"])


class Discord(Service):
    type, windows = "discord", ((5, 2), (30, 60))
    mention = "@here <@&42> <@7>"
    pings = ("<@&42>", "<@7>", "@here")

    def read(self, call):
        message = call.json
        content, descriptions = message["content"], [e["description"] for e in message["embeds"]]
        require("wait=true" in call.target, "a failure would go unreported")
        require(units(content) <= 2000 and sum(map(units, descriptions)) <= 6000, "too long")
        require(all(0 < units(one) <= 4096 for one in descriptions), "embed too long")
        require(len("".join([content, *descriptions]).encode()) <= 10_000, "too many bytes", 500)
        agent = call.headers["user-agent"]
        require(re.match(r"DiscordBot \(\S+, \d\S*\)", agent), "not a valid User-Agent", 403)
        allowed = message.get("allowed_mentions", {"parse": ["users"]})
        live = re.findall("@everyone|@here", content) if "everyone" in allowed["parse"] else []
        for markup, role, number in re.findall(r"(<@(&?)(\d+)>)", content):
            kind = "roles" if role else "users"
            if kind in allowed["parse"] or number in allowed.get(kind, ()):
                live.append(markup)
        lines = []
        for line in "\n".join([content, *descriptions]).split("\n"):
            tokens = MarkdownIt().enable("strikethrough").parseInline(line)[0].children
            live += [token.type for token in tokens if token.type != "text"]
            lines.append("".join(token.content for token in tokens))
        colour = f"#{message['embeds'][0]['color']:06x}"
        return Shown(lines[0], "\n".join(lines), sorted(live), colour)


class Teams(Service):
    type, windows, success = "teams", ((4, 1), (25, 300)), 202
    path = f"/invoke?sp=%2Ftriggers%2Fmanual%2Frun&sig={TOKEN}"
    mention = "<at>ops@example.org</at>"
    pings = ("ops@example.org",)

    def read(self, call):
        require(max(len(call.body), 2 * units(call.body.decode())) <= 28 * 1024, "too long")
        card = call.json["attachments"][0]["content"]
        entities = {one["text"]: one["mentioned"]["id"] for one in card["msteams"]["entities"]}
        lines, live = [], []
        for block in (one for top in card["body"] for one in top.get("items", [top])):
            if block["type"] == "TextBlock":
                live += re.findall(r"\*|\]\(", block["text"])
                live += [user for text, user in entities.items() if text in block["text"]]
            lines.append("".join(run["text"] for run in block.get("inlines", [block])))
        live += re.findall(r"\{\{(?:DATE|TIME)", "".join(lines))
        live += re.findall(r"<.*?>|\]\(", call.json["summary"] + card["fallbackText"])
        return Shown(call.json["summary"], "\n".join(lines), live, card["body"][0]["style"])


class GoogleChat(Service):
    type, windows = "google_chat", ((1, 1),)
    path = f"/v1/spaces/AAA/messages?key=k&token={TOKEN}%3D"
    mention = "<users/all>"
    pings = (mention,)

    def read(self, call):
        require(len(call.body) <= 32_000 and units(call.json["text"]) <= 4096, "too long")
        return plain(call.json["text"], re.findall(r"<.*?>|[*_~`]", unlinked(call.json["text"])))


class Line(Service):
    type, windows, path = "line", ((2000, 1),), "/v2/bot/message/push"
    mention = f"@all @U{'1' * 32}"
    pings = ("all", f"U{'1' * 32}")

    def __init__(self, clock):
        super().__init__(clock)
        self._accepted = set()

    def keys(self):
        return {**super().keys(), "token": TOKEN, "to": f"C{'0' * 32}"}

    def is_repeat(self, call):
        return UUID(call.headers["x-line-retry-key"]) in self._accepted

    def read(self, call):
        require(call.headers["authorization"] == f"Bearer {TOKEN}", "bad token")
        (message,) = call.json["messages"]
        text, live = message["text"], []
        require(units(text) <= 5000, "too long")
        if message["type"] == "textV2":
            require(call.json["to"][0] in "CR", "a mention outside a group")
            for name in re.findall(r"\{\{|\}\}|\{(\w+)\}|([{}])", text):
                require(not name[1] and name[0] in ("", *message["substitution"]), "bad braces")
                if name[0]:
                    who = message["substitution"][name[0]]["mentionee"]
                    live.append(who.get("userId", who["type"]))
            text = text.replace("{{", "{").replace("}}", "}")
        self._accepted.add(UUID(call.headers["x-line-retry-key"]))
        return plain(text, live)


class LineWorks(Service):
    """With its share of what a tenant's five URLs may send."""

    type, windows, path = "line_works", ((24, 60),), f"/message/{TOKEN}"
    mention = '<m userId="all">'
    pings = (mention,)

    def read(self, call):
        text = call.json["body"]["text"]
        require(0 < units(text) <= 2000, "too long")
        return plain(text, re.findall("<.*?>", text))


class Chatwork(Service):
    type, windows, path = "chatwork", ((10, 10), (300, 300)), "/v2/rooms/123/messages"
    mention = "[To:55] [toall]"
    pings = ("[To:55]", "[toall]")

    def keys(self):
        return {"url": f"{self.url}/v2", "token": TOKEN, "room_id": 123}

    def read(self, call):
        require(call.headers["x-chatworktoken"] == TOKEN, "bad token")
        require(call.headers["content-type"] == "application/x-www-form-urlencoded", "not a form")
        (text,) = parse_qs(call.body.decode())["body"]
        require(len(text.encode()) <= 65_535, "too long")
        return plain(text, re.findall(r"\[.*?\]", text))


class Ntfy(Service):
    type, path = "ntfy", "/"
    mention, pings = "on call", ()
    topic = "t0pic-that-is-a-password"

    def keys(self):
        return {"url": self.url, "topic": self.topic, "token": TOKEN}

    def is_too_fast(self, now):
        """A bucket of 60, refilled by one every five seconds."""
        left, last = 60, 0
        for call in self.calls:
            left, last = min(60, left + (call.at - last) / 5) - 1, call.at
        return left < -1e-6

    @staticmethod
    def push_of(message):
        """What the server hands to Firebase at the top priority, in Go's JSON."""
        unused = ("sequence_id", "tags", "click", "icon", "content_type", "encoding")
        data = message | dict.fromkeys(unused, "")
        data |= {"id": "x" * 12, "time": "1" * 10, "event": "message", "priority": "5"}
        start = message["message"].encode()[:97].decode(errors="replace")
        aps = {
            "alert": {"title": message["title"], "body": f"{start}..."},
            "mutable-content": 1,
            "sound": {"critical": 1, "name": "default", "volume": 1},
            "interruption-level": "critical",
        }
        headers = {"apns-push-type": "alert", "apns-priority": "10"}
        apns = {"headers": headers, "payload": data | {"aps": aps}}
        push = {"topic": data["topic"], "data": data, "android": {"priority": "high"}, "apns": apns}
        return re.sub(b"[<>&]", b"u0000_", orjson.dumps(push))

    def read(self, call):
        message = call.json
        require(call.target == "/" and message["topic"] == self.topic, "not the topic")
        require(call.headers["authorization"] == f"Bearer {TOKEN}", "bad token")
        require(len(call.body) <= 8192 and len(message["message"].encode()) < 4096, "too long")
        require(len(self.push_of(message)) <= 4000, "cut short on a phone")
        live = ["markdown"] if message.get("markdown") else []
        return plain(f"{message['title']}\n{message['message']}", live)


class Apprise(Service):
    """The far end of Apprise's json:// plugin, which stands for a target of any markup."""

    type = "apprise"
    mention = "@here"
    pings = (mention,)

    def keys(self):
        return {"url": self.url.replace("http", "json") + self.path}

    def read(self, call):
        require(len(call.json["message"]) <= 32_768, "too long")
        text = f"{call.json['title']}\n{call.json['message']}"
        return plain(text, re.findall(r"<.*?>|\[.*?\]|@\w+|[*_~`]", unlinked(text)))


class Webhook(Service):
    type = "webhook"

    def read(self, call):
        require(len(call.body) <= 256 * 1024, "too long")
        return plain("\n".join(event["area"]["name"] for event in call.json["data"]))


NATIVE = (Slack, Discord, Teams, GoogleChat, Line, LineWorks, Chatwork, Ntfy)
CHATS = (*NATIVE, Apprise)
EVERY = (*CHATS, Webhook)
