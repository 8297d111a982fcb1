"""The far side of every sink: its route, how it answers, and what it makes of a post."""

import asyncio
import re
from collections import Counter
from contextlib import asynccontextmanager
from dataclasses import dataclass, field
from typing import NamedTuple

import orjson
from aiohttp import web

from handlers.codes import LEVEL
from tests.support.rig import SECRET
from worker.plumbing.listening import listening

# With either of these the sink takes the post, and keiho does not learn that.
HANG, HANG_UP = "hang", "hang up"
_TEMPLATE = """=
{% for e in events %}
({{ e.area.code }} {{ e.hazard }} {{ e.severity }} {{ e.telegram.headline }}\
{% for r in e.detail.get("rivers", []) + e.detail.get("ended_rivers", []) %}\
 {{ r.code }} {{ r.severity }} {{ r.headline }}{% endfor %})
{% endfor %}"""


class Told(NamedTuple):
    """One event as a sink read it. `rivers` has a (code, level, step) for each section."""

    area: str
    hazard: str
    level: int
    step: int
    rivers: tuple = ()


def _told(area, hazard, severity, headline, *rivers):
    def step(text):
        return int(text.removeprefix("step"))

    triples = zip(rivers[::3], rivers[1::3], rivers[2::3], strict=True)
    sections = tuple((code, LEVEL[word], step(text)) for code, word, text in triples)
    return Told(area, hazard, LEVEL[severity], step(headline), sections)


def _read_chat(body):
    blocks = orjson.loads(body)["attachments"][0]["blocks"]
    text = "\n".join(block["text"]["text"] for block in blocks)
    return [_told(*line.split()) for line in re.findall(r"\((\d+ [^()]*step[^()]*)\)", text)]


def _read_webhook(body):
    for event in orjson.loads(body)["data"]:
        if event["type"] != "system":
            rivers = event["detail"].get("rivers", []) + event["detail"].get("ended_rivers", [])
            yield _told(
                *(event["area"]["code"], event["hazard"], event["severity"]),
                event["telegram"]["headline"],
                *(river[key] for river in rivers for key in ("code", "severity", "headline")),
            )


class Post(NamedTuple):
    """`id` is None for a chat sink."""

    id: str | None
    body: bytes
    told: list[Told]
    is_taken: bool = True


@dataclass
class Sink:
    name: str
    is_chat: bool
    prefectures: set[str]
    min_severity: str = "none"
    answer: int | str = 200
    unjudged: list[Post] = field(default_factory=list)

    def takes(self, area, level):
        return area[:2] in self.prefectures and level >= LEVEL[self.min_severity]

    def config(self, url):
        own = f"template = '''{_TEMPLATE}'''" if self.is_chat else f'secret = "{SECRET}"'
        kind = "slack" if self.is_chat else "webhook"
        areas = [f"{code}0000" for code in sorted(self.prefectures)]
        return (
            f'[sinks.{self.name}]\ntype = "{kind}"\nurl = "{url}/{self.name}"\n{own}\n'
            f'[[routes]]\nsinks = ["{self.name}"]\nareas = {areas}\n'
            f'min_severity = "{self.min_severity}"\n'
        )


class SinkServer:
    def __init__(self):
        self.url, self.sinks, self.counts = "", {}, Counter()
        self.hanging = []

    def mend(self):
        for sink in self.sinks.values():
            sink.answer = 200
        while self.hanging:
            self.hanging.pop().set()

    async def _handle(self, request):
        body, sink = await request.read(), self.sinks.get(request.match_info["name"])
        if sink is None:  # It has just been renamed or removed.
            return web.Response(status=404)
        answer, told = sink.answer, list((_read_chat if sink.is_chat else _read_webhook)(body))
        is_taken = answer in (200, HANG, HANG_UP)
        sink.unjudged.append(Post(request.headers.get("webhook-id"), body, told, is_taken))
        self.counts["posts taken" if is_taken else "posts refused"] += 1
        if answer in (HANG, HANG_UP):
            self.counts["posts taken and not answered"] += 1
            sink.answer, transport = 200, request.transport
            if answer == HANG:
                self.hanging.append(released := asyncio.Event())
                await released.wait()
            if transport:
                transport.abort()
            return web.Response()
        headers = {"Retry-After": "30"} if answer == 429 else {}
        return web.Response(status=answer, headers=headers, text="ok" if is_taken else "no")

    @asynccontextmanager
    async def serving(self):
        application = web.Application()
        application.router.add_post("/{name}", self._handle)
        async with listening(application, ("127.0.0.1", 0), "sinks") as self.url:
            yield self
