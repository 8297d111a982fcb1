import asyncio
from collections import defaultdict, deque
from contextlib import asynccontextmanager
from typing import NamedTuple

import orjson
from aiohttp import web

from worker.plumbing.listening import listening

HANG = "hang"


class Post(NamedTuple):
    path: str
    headers: dict
    body: bytes
    status: int | str

    @property
    def json(self):
        return orjson.loads(self.body)


class Receiver:
    """A real HTTP server. Each path answers its `answers` in turn, and then its `default`.

    An answer is a status, a (status, headers) pair, HANG, or a function of the body that gives one.
    """

    def __init__(self):
        self.posts = []
        self.answers = defaultdict(deque)
        self.default = defaultdict(lambda: 200)
        self.url, self.delay = "", 0

    def to(self, path="/hook"):
        return [post for post in self.posts if post.path == path]

    def accepted(self, path="/hook"):
        return [post for post in self.to(path) if post.status == 200]

    def events(self, path="/hook", type=None):
        found = [event for post in self.accepted(path) for event in post.json["data"]]
        return [event for event in found if type in (None, event["type"])]

    async def _handle(self, request):
        body, queue = await request.read(), self.answers[request.path]
        answer = queue.popleft() if queue else self.default[request.path]
        answer = answer(body) if callable(answer) else answer
        status, headers = answer if isinstance(answer, tuple) else (answer, {})
        self.posts.append(Post(request.path, dict(request.headers), body, status))
        if status == HANG:
            await asyncio.Future()
        await asyncio.sleep(self.delay)
        return web.Response(status=status, headers=headers, text="ok" if status == 200 else "no")

    @asynccontextmanager
    async def serving(self):
        application = web.Application()
        application.router.add_route("*", "/{path:.*}", self._handle)
        serving = listening(application, ("127.0.0.1", 0), "receiver", handler_cancellation=True)
        async with serving as self.url:
            yield self
