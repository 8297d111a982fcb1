"""DMDATA's REST calls and WebSocket, with its rules, and the faults that tests ask for."""

import asyncio
import base64
import itertools
import secrets
import time
from collections import Counter, defaultdict, deque
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import Any

import orjson
from aiohttp import WSMsgType, web

from handlers.registry import FORECAST, WEATHER
from worker.feeds.dmdata.api import BODY_RATE
from worker.plumbing.pacing import Rate
from worker.simulator.archive import Archive, Published, utc

_PROTOCOL = "dmdata.v2"
_TICKET_SECONDS = 300
_UNANSWERED_PINGS_ALLOWED = 6


@dataclass
class Socket:
    id: int
    request: dict[str, Any]
    issued_at: float = field(default_factory=time.monotonic)
    channel: web.WebSocketResponse = field(
        default_factory=lambda: web.WebSocketResponse(protocols=[_PROTOCOL], timeout=1)
    )
    transport: asyncio.BaseTransport | None = None
    # A half-open socket hears nothing, yet keeps its slot until it is closed by id.
    is_half_open: bool = False
    pings: deque[str] = field(default_factory=deque)
    pongs: int = 0

    def wants(self, telegram: Published) -> bool:
        return (
            telegram.classification in self.request["classifications"]
            and (
                not telegram.head or telegram.type in (self.request.get("types") or [telegram.type])
            )
            and (not telegram.is_test or self.request.get("test") == "including")
        )

    async def send(self, frame: bytes | dict[str, Any]) -> None:
        if not self.is_half_open:
            with suppress(ConnectionError):
                data = frame if isinstance(frame, bytes) else orjson.dumps(frame)
                await self.channel.send_frame(data, WSMsgType.TEXT)

    async def end(self, code: int, error: str) -> None:
        await self.send({"type": "error", "error": error, "code": code, "close": True})
        await self.channel.close()


class DmdataService:
    def __init__(self, archive: Archive, api_key: str) -> None:
        self._archive, self.api_key = archive, api_key
        self.contracts = {WEATHER, FORECAST}
        self.connection_limit = 2
        self.ping_seconds: float = 20
        self.body_rate: Rate = BODY_RATE
        self.compression: str | None = "gzip"
        self.encoding: str | None = "base64"
        # Statuses to answer in turn, by call: "start", "close", "list" or "body".
        self.failures: dict[str, deque[int]] = defaultdict(deque)
        self.stalls: dict[str, asyncio.Event] = {}
        self.closes_at_once = False
        # The sockets then carry pings alone.
        self.is_mute = False
        # Ways in which a server may differ and still keep to DMDATA's documentation.
        self.page_length = 100
        self.lists_reports_in = {"raw", "json"}
        self.has_string_ids = False
        self.grants_what_it_can = False
        self.limits_tickets = True
        # The ids of telegrams that are not listed yet, and of those whose bodies are missing.
        self.unlisted: set[str] = set()
        self.missing: set[str] = set()
        self.calls: list[tuple[str, str]] = []
        self.refusals: Counter[int] = Counter()
        self.tickets: dict[str, Socket] = {}
        self.sockets: dict[int, Socket] = {}
        self._ids = itertools.count(1)
        self._body_times: list[float] = []

    @property
    def authorization(self) -> str:
        return f"Basic {base64.b64encode(f'{self.api_key}:'.encode()).decode()}"

    def routes(self) -> list[web.RouteDef]:
        return [
            web.post("/v2/socket", self._start),
            web.delete(r"/v2/socket/{id:\d+}", self._close),
            web.get("/v2/socket", self._open_sockets),
            web.get("/v2/contract", self._contracts),
            web.get("/v2/websocket", self._connect),
            web.get("/v2/telegram", self._list),
            web.get("/v1/{id}", self._body),
        ]

    async def broadcast(self, telegram: Published) -> None:
        sockets = [socket for socket in self.sockets.values() if socket.wants(telegram)]
        if sockets and not self.is_mute:
            frame = telegram.frame(self.compression, self.encoding)
            for socket in sockets:
                await socket.send(frame)

    async def send_raw(self, frame: bytes) -> None:
        for socket in list(self.sockets.values()):
            await socket.send(frame)

    async def end_contract(self, name: str) -> None:
        """The sockets stay open, and go on with the other contract."""
        self.contracts.remove(name)
        for socket in self.sockets.values():
            after = [one for one in socket.request["classifications"] if one != name]
            socket.request["classifications"] = after
            await socket.send({"type": "change.classification", "ends": [name], "after": after})

    def drop_all(self) -> None:
        """Cut every connection without a close frame."""
        for socket in list(self.sockets.values()):
            if socket.transport and not socket.is_half_open:
                socket.transport.close()

    def go_half_open(self) -> None:
        for socket in self.sockets.values():
            socket.is_half_open = True

    def _error(self, status: int, message: str) -> web.HTTPException:
        self.refusals[status] += 1
        answer = {"status": "error", "error": {"message": message, "code": status}}
        text = orjson.dumps(answer).decode()
        error = web.HTTPBadRequest(text=text, content_type="application/json")
        error.set_status(status)
        return error

    async def _admit(self, request: web.Request, call: str) -> None:
        self.calls.append((call, request.match_info.get("id", request.query_string)))
        if call in self.stalls:
            await self.stalls[call].wait()
        if self.failures[call]:
            raise self._error(self.failures[call].popleft(), "Simulated failure.")
        if request.headers.get("Authorization") != self.authorization:
            raise self._error(401, "Authorization required.")

    async def _start(self, request: web.Request) -> web.Response:
        await self._admit(request, "start")
        try:
            asked = orjson.loads(await request.read())
            classifications = set(asked["classifications"])
            types, name = len(asked.get("types") or ()), (asked.get("appName") or "").encode()
        except (ValueError, KeyError, TypeError, AttributeError):
            raise self._error(400, "The body should be JSON with `classifications`.") from None
        if self.grants_what_it_can:
            classifications &= self.contracts
            asked["classifications"] = sorted(classifications)
        if types > 30 or len(name) > 24:
            raise self._error(400, "Too many `types`, or too long an `appName`.")
        if not classifications or not classifications <= self.contracts:
            raise self._error(402, "No contract.")
        if self.limits_tickets and len(self.sockets) >= self.connection_limit:
            raise self._error(409, "All connections are in use.")
        ticket, socket = f"Tik{secrets.token_hex(16)}", Socket(next(self._ids), asked)
        self.tickets[ticket] = socket
        url = f"ws://{request.host}/v2/websocket?ticket={ticket}"
        identity = str(socket.id) if self.has_string_ids else socket.id
        websocket = {"id": identity, "url": url, "protocol": [_PROTOCOL], "expiration": 300}
        return web.json_response(
            {**asked, "status": "ok", "ticket": ticket, "websocket": websocket}
        )

    async def _contracts(self, request: web.Request) -> web.Response:
        await self._admit(request, "contracts")
        counts = [self.connection_limit, *[0] * len(self.contracts)]
        items = [
            {"classification": name, "isValid": True, "connectionCounts": count}
            for name, count in zip(sorted(self.contracts), counts, strict=False)
        ]
        return web.json_response({"status": "ok", "items": items})

    async def _open_sockets(self, request: web.Request) -> web.Response:
        await self._admit(request, "sockets")
        items = [{"id": s.id, "appName": s.request.get("appName")} for s in self.sockets.values()]
        return web.json_response({"status": "ok", "items": items})

    async def _close(self, request: web.Request) -> web.Response:
        await self._admit(request, "close")
        socket = self.sockets.pop(int(request.match_info["id"]), None)
        if socket is None:
            raise self._error(404, "Socket ID not found.")
        await socket.end(4808, "Closed by the user.")
        return web.Response()

    async def _connect(self, request: web.Request) -> web.StreamResponse:
        if _PROTOCOL not in request.headers.get("Sec-WebSocket-Protocol", ""):
            raise self._error(400, f"The subprotocol should be {_PROTOCOL}.")
        known = self.tickets.pop(request.query.get("ticket", ""), None)
        socket = known or Socket(0, {})
        socket.transport = request.transport
        await socket.channel.prepare(request)
        if not known or time.monotonic() - socket.issued_at > _TICKET_SECONDS:
            await socket.end(4404, "The ticket is unknown, used or expired.")
        elif len(self.sockets) >= self.connection_limit:
            await socket.end(4409, "All connections are in use.")
        else:
            await self._serve(socket)
        return socket.channel

    async def _serve(self, socket: Socket) -> None:
        self.sockets[socket.id] = socket
        now = datetime.fromtimestamp(self._archive.clock.now(), UTC)
        start = {"type": "start", "socketId": socket.id, "time": utc(now)}
        await socket.send({**socket.request, **start})
        pinger = asyncio.create_task(self._ping(socket))
        try:
            if self.closes_at_once:
                await socket.end(4503, "Server restart.")
            async for message in socket.channel:
                await self._on_message(socket, message.data)
        finally:
            pinger.cancel()
            if not socket.is_half_open:
                self.sockets.pop(socket.id, None)

    async def _ping(self, socket: Socket) -> None:
        while socket.is_half_open or len(socket.pings) < _UNANSWERED_PINGS_ALLOWED:
            await asyncio.sleep(self.ping_seconds)
            await self.ping(socket)
        await socket.end(4891, "Ping timeout.")

    async def ping(self, socket: Socket) -> None:
        socket.pings.append(secrets.token_hex(3))
        await socket.send({"type": "ping", "pingId": socket.pings[-1]})

    async def _on_message(self, socket: Socket, data: Any) -> None:
        try:
            frame = dict(orjson.loads(data))
        except (ValueError, TypeError):
            await socket.end(4641, "The message is not JSON.")
            return
        if frame.get("type") == "ping":
            await socket.send({**frame, "type": "pong"})
        elif frame.get("type") == "pong" and frame.get("pingId") not in socket.pings:
            await socket.end(4640, "The pingId does not match.")
        elif frame.get("type") == "pong":
            socket.pongs += 1
            socket.pings.remove(frame["pingId"])

    async def _list(self, request: web.Request) -> web.Response:
        await self._admit(request, "list")
        query = request.query
        types = query.get("type", "").split(",")
        classifications = query.get("classification", ",".join(self.contracts)).split(",")
        if len(types) > 5 or not all(query.get(k, "1").isdigit() for k in ("limit", "cursorToken")):
            raise self._error(400, "Unexpected data in the query.")
        limit = min(int(query.get("limit", 20)), self.page_length)
        older = self._archive.telegrams[
            : int(query["cursorToken"]) if "cursorToken" in query else None
        ]
        matches = (
            one
            for one in reversed(older)
            if one.classification in classifications
            and one.id not in self.unlisted
            and (one.type in types if len(types) > 1 else one.type.startswith(types[0]))
            and (not one.is_test or query.get("test") == "including")
        )
        page = list(itertools.islice(matches, limit + 1))
        items = [
            {
                **one.envelope(),
                "serial": one.serial,
                "receivedTime": utc(one.at),
                "url": f"http://{request.host}/v1/{one.id}",
            }
            for one in page[:limit]
        ]
        if (
            query.get("formatMode", "raw") not in self.lists_reports_in
            or query.get("xmlReport") != "true"
        ):
            for item in items:
                del item["xmlReport"]
        more = {"nextToken": str(page[-1].serial)} if len(page) > limit else {}
        return web.json_response({"status": "ok", "items": items, **more})

    async def _body(self, request: web.Request) -> web.Response:
        await self._admit(request, "body")
        now = self._archive.clock.monotonic()
        self._body_times = [at for at in self._body_times if now - at < self.body_rate.seconds]
        if len(self._body_times) >= self.body_rate.requests:
            self.refusals[429] += 1
            raise web.HTTPTooManyRequests
        self._body_times.append(now)
        telegram = self._archive.by_id.get(request.match_info["id"])
        if telegram is None or telegram.id in self.missing:
            raise web.HTTPNotFound
        return web.Response(body=telegram.body)
