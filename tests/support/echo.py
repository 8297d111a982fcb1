"""Planted secrets, and a service that fails in many ways and echoes them all each time."""

import base64
import html
import re
from collections import deque
from contextlib import asynccontextmanager
from urllib.parse import quote

import orjson
from aiohttp import web

from worker.plumbing.listening import listening

KEY = "AKe.q7Lw2Zr9Xv4Nb6Mc1Hj8Gd3Fs5Pa0TyU"
# Not shaped like DMDATA's, so that only its registration can hide it.
TICKET = "t0Kx93mWq1Ze58vRb2Nc74LdHs6Jp"
HOOK_PATH, HOOK_QUERY = "h8Vn2Qe5Rt7Yu1Io4Pl9Kj3Ws", "s1G+n4Tu/r3Zx8Cv6Bm2Qw7E="
SIGNING_KEYS = ("c2VjcmV0LW9uZS8/Pz4+PjAxMjM0NTY3", "b2xkZXIta2V5LTk4NzY1NDMyMTAtenp6")
BEAT_PATH = "5f0c1e7a-93bd-4c26-8a41-d7e2b6f90c35"
TOKEN = "w4Xp9Lk2Jh7Gf5Ds1Az8Qe3R"
_BASIC = base64.b64encode(f"{KEY}:".encode()).decode()
_PLANTED = (KEY, _BASIC, TICKET, HOOK_PATH, HOOK_QUERY, *SIGNING_KEYS, BEAT_PATH, TOKEN)
_TELLING = 12

FEED_FAULTS = (
    *("error", "html", "nonsense", "redirect", "garbage"),
    *("refused", "forbidden", "no_upgrade", "error_frame", "close_reason"),
)
SINK_FAULTS = ("400", "410", "500", "redirect", "garbage")


def leaks(output):
    """The surroundings of any telling piece of a planted secret, as it is or URL-encoded."""
    text = output if isinstance(output, str) else output.decode("latin-1")
    spellings = {one for secret in _PLANTED for one in (secret, quote(secret, safe=""))}
    pieces = {s[at : at + _TELLING] for s in spellings for at in range(len(s) - _TELLING + 1)}
    found = re.finditer("|".join(map(re.escape, pieces)), text)
    return [text[max(match.start() - 100, 0) : match.end() + 40] for match in found]


class Echo:
    """DMDATA, webhooks and a heartbeat monitor. Each socket that is asked for meets one fault."""

    def __init__(self, closed_port):
        self.faults, self.sockets, self.url = deque(FEED_FAULTS), [], ""
        self.closed_port, self._turn = closed_port, 0

    def hook_url(self, fault):
        root = f"http://127.0.0.1:{self.closed_port}" if fault == "refused" else self.url
        return f"{root}/hook/{fault}/{HOOK_PATH}?sig={quote(HOOK_QUERY, safe='')}"

    def secrets(self, *more):
        """Reasons are cut short, so each answer starts with another."""
        url = self.hook_url("400")
        spelt = [html.escape(url), quote(url, safe=""), url.replace("/", "\\/")]
        secrets = [*(one for one in _PLANTED if one != TICKET), *spelt]
        self._turn = turn = (self._turn + 1) % len(secrets)
        return " ".join([*more, *secrets[turn:], *secrets[:turn]])

    def _fail(self, request, fault, status=500):
        if fault == "redirect":
            raise web.HTTPTemporaryRedirect(f"{self.hook_url('refused')}&key={KEY}")
        if fault == "garbage":
            request.transport.write(f"{self.secrets()}\r\n\r\n".encode())
            request.transport.close()
        return web.Response(status=status, text=self.secrets())

    async def _start(self, request):
        fault = self.faults.popleft() if self.faults else "none"
        if fault in ("error", "unauthorised"):
            error = {"error": {"message": self.secrets(KEY)}}
            return web.json_response(error, status=500 if fault == "error" else 401)
        if fault == "nonsense":
            return web.json_response({"websocket": self.secrets(TICKET)})
        if fault in ("html", "redirect", "garbage"):
            return self._fail(request, fault)
        host = f"127.0.0.1:{self.closed_port}" if fault == "refused" else request.host
        url = f"ws://{host}/socket/{fault}?ticket={TICKET}"
        return web.json_response({"websocket": {"id": len(self.faults), "url": url}})

    async def _socket(self, request):
        fault, echo = request.match_info["fault"], self.secrets(TICKET)
        if fault == "forbidden":
            return web.Response(status=403, reason=TICKET, text=echo)
        if fault == "no_upgrade":
            return web.Response(status=101, headers={"Connection": "upgrade", "Upgrade": echo})
        socket = web.WebSocketResponse(protocols=["dmdata.v2"])
        await socket.prepare(request)
        if fault == "close_reason":
            await socket.close(code=4808, message=echo[:120].encode())
        elif fault == "error_frame":
            # Padded, so that the cut of a long reason falls inside the key.
            await socket.send_json({"type": "error", "code": 4503, "error": "x" * 165 + KEY})
        else:
            await socket.send_json({"type": "start"})
            await socket.send_json({"type": "error", "error": echo, "close": False})
            self.sockets.append(socket)
        async for _ in socket:
            pass
        return socket

    async def send_unreadable(self):
        echo = self.secrets(TICKET)
        for frame in ({"type": "data", "head": {"type": KEY}, "body": echo}, {"format": echo}):
            await self.sockets[0].send_bytes(orjson.dumps(frame))
        await self.sockets[0].send_str(f"<{TOKEN}>{echo}")

    async def _hook(self, request):
        fault = request.match_info["fault"]
        return self._fail(request, fault, int(fault) if fault.isdigit() else 500)

    async def _anything(self, request):
        return self._fail(request, "500")

    @asynccontextmanager
    async def serving(self):
        application = web.Application()
        application.router.add_post("/v2/socket", self._start)
        application.router.add_get("/socket/{fault}", self._socket)
        application.router.add_post("/hook/{fault}/{secret}", self._hook)
        application.router.add_route("*", "/{rest:.*}", self._anything)
        async with listening(application, ("127.0.0.1", 0), "echo") as self.url:
            yield self
