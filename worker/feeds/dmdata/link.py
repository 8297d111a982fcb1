"""One WebSocket to DMDATA, kept up for good."""

import asyncio
from collections.abc import Callable
from contextlib import suppress
from typing import Any
from urllib.parse import parse_qs, urlsplit

import orjson
import structlog
from websockets.asyncio.client import ClientConnection, connect
from websockets.exceptions import ConnectionClosed, InvalidStatus, WebSocketException
from websockets.typing import Subprotocol

from handlers import Unreadable
from handlers.syntax import parse_json
from worker.config.model import Dmdata
from worker.feeds.dmdata.api import REFUSALS, Api, Ticket, granted_of
from worker.feeds.dmdata.own_sockets import OwnSockets
from worker.feeds.download import FeedError
from worker.monitor.health import Health
from worker.pipeline.arrival import Arrival
from worker.plumbing.clock import Clock
from worker.plumbing.errors import UsageError
from worker.plumbing.limits import MAX_PACKED_BYTES, MAX_UNPACKED_BYTES, TOO_LARGE
from worker.plumbing.pacing import Backoff
from worker.plumbing.redaction import describe, forget, hide, scrub

log = structlog.get_logger()

STABLE_SECONDS = 60
REFUSED_RETRY_SECONDS = 60
# A refusal ends the process only this soon after its start, while someone may be watching.
STARTING_SECONDS = 60

# A renewed contract needs a new socket, so one that lacks what it has lost is replaced this often.
RENEW_SECONDS = 3600


class _Dismissed(FeedError):
    """The server ended the socket itself, so its slot is free."""


class Link:
    def __init__(
        self,
        settings: Dmdata,
        region: str | None,
        api: Api,
        own: OwnSockets,
        on_start: Callable[[tuple[str, ...]], None],
        on_down: Callable[[], None],
        on_telegram: Callable[[Arrival], None],
        health: Health,
        clock: Clock,
        *,
        is_alone: bool,
    ) -> None:
        self._settings, self._clock = settings, clock
        self._is_alone, self._ever_granted = is_alone, set[str]()
        self._region, self._api, self._own = region, api, own
        self._on_start, self._on_down, self._on_telegram = on_start, on_down, on_telegram
        self.name = f"dmdata-{region}" if region else "dmdata"
        self.health = health.add_feed(self.name)
        self._heard = self._started = self._clock.monotonic()
        self._up_since: float | None = None
        self._has_carried = False

    async def run(self) -> None:
        backoff = Backoff(0.5, 30)
        while True:
            self._up_since, self._has_carried = None, False
            try:
                await self._hold_a_socket()
            except FeedError as error:
                failure = error
            self._go_down(failure)
            self._on_down()
            # A server that accepts and then closes must not earn a quick retry.
            if self._up_since is not None and self._heard - self._up_since >= STABLE_SECONDS:
                backoff.reset()
            delay = max(backoff.next(), failure.retry_after)
            if failure.status in REFUSALS:
                self._note_refusal(failure)
                delay = REFUSED_RETRY_SECONDS
            log.warning("feed_down", feed=self.name, reason=str(failure), retry_in=round(delay, 1))
            await self._clock.sleep(delay)
            self.health.reconnects += 1

    def _go_down(self, failure: FeedError) -> None:
        health = self.health
        health.is_hollow = health.live and not self._has_carried
        health.live, health.problem = False, scrub(str(failure))

    def _note_refusal(self, error: FeedError) -> None:
        refusal = f"{error}; {REFUSALS[error.status]}"
        is_starting = self._clock.monotonic() - self._started < STARTING_SECONDS
        if self._is_alone and is_starting and not self._own.has_had_any:
            raise UsageError(f"DMDATA refused the connection: {refusal}")
        self.health.refusal = refusal

    async def _hold_a_socket(self) -> None:
        """A full account is told by 409 for the ticket, or by 4409 on the socket."""
        try:
            await self._serve(await self._api.start_any_socket())
        except FeedError as error:
            if error.status != 409 or self._up_since is not None:
                raise
            if not await self._own.free_the_dead():
                raise
        await self._serve(await self._api.start_any_socket())

    async def _serve(self, ticket: Ticket) -> None:
        """Always ends by raising why the connection is over."""
        secret = parse_qs(ticket.url.partition("?")[2]).get("ticket", [ticket.url])[0]
        hide(secret)
        try:
            async with self._own.using(ticket.socket_id) as closed_cleanly:
                socket = await self._connect(ticket)
                try:
                    await self._listen(socket, ticket)
                except asyncio.CancelledError:
                    await socket.close()
                    raise
                except _Dismissed:
                    closed_cleanly()
                    raise
                finally:
                    socket.transport.abort()
                    if socket.protocol.close_rcvd is not None:
                        closed_cleanly()
        except FeedError as error:
            raise FeedError(scrub(str(error)), error.status, error.retry_after) from None
        finally:
            forget(secret)

    async def _connect(self, ticket: Ticket) -> ClientConnection:
        try:
            return await connect(
                regional_url(ticket.url, self._region),
                subprotocols=[Subprotocol(name) for name in ticket.protocols],
                compression=None,  # Bodies come compressed already.
                ping_interval=None,  # DMDATA's own pings feed the watchdog.
                close_timeout=1,
                # Above the limit, so that a large frame is refused without losing the socket.
                max_size=MAX_UNPACKED_BYTES,
            )
        except InvalidStatus as error:
            status = error.response.status_code
            # A 401 or 403 here is about the ticket, and says nothing of the key.
            reason = f"the socket was refused: HTTP {status}"
            raise FeedError(reason, 0 if status in REFUSALS else status) from None
        except (WebSocketException, OSError, ValueError, EOFError) as error:
            raise FeedError(describe(error)) from None

    async def _listen(self, socket: ClientConnection, ticket: Ticket) -> None:
        self._heard = self._clock.monotonic()
        reader = asyncio.create_task(self._read(socket, ticket))
        try:
            silence, began = self._settings.silence_seconds, self._heard
            while (left := self._heard + silence - self._clock.monotonic()) > 0:
                await self._clock.within(left, asyncio.shield(reader))
                self._renew_if_due(self._clock.monotonic() - began)
            raise FeedError(f"silent for {silence:g} s")
        finally:
            reader.cancel()

    def _renew_if_due(self, age: float) -> None:
        if self.health.refusal and age >= RENEW_SECONDS:
            raise FeedError("a new socket is asked for, in case the contract was renewed")

    async def _read(self, socket: ClientConnection, ticket: Ticket) -> None:
        try:
            while True:
                raw = await socket.recv(decode=False)
                self._heard, self.health.heard_at = self._clock.monotonic(), self._clock.now()
                frame = _peek(raw)
                if frame.get("type") == "error":
                    self._on_error(frame)
                    continue
                if self._up_since is None:
                    self._come_up(ticket, frame)
                if frame.get("type") != "start":
                    self._has_carried, self.health.is_hollow = True, False
                if frame.get("type") == "ping":
                    pong = {"type": "pong", "pingId": frame.get("pingId")}
                    await socket.send(orjson.dumps(pong), text=True)
                elif frame.get("type") == "change.classification":
                    self._on_contract_change(frame)
                elif frame.get("type") == "data" or not isinstance(frame.get("type"), str):
                    self._on_telegram(self._arrival(raw, frame, ticket))
                await asyncio.sleep(0)  # A burst must not keep the loop from the senders.
        except ConnectionClosed as closed:
            if closed.sent and closed.sent.code == 1009:
                raise FeedError(TOO_LARGE) from None
            raise FeedError(
                f"closed with code {closed.rcvd.code if closed.rcvd else 1006}"
            ) from None

    def _come_up(self, ticket: Ticket, start: dict[str, Any]) -> None:
        health, self._up_since = self.health, self._heard
        health.live, health.problem, health.is_rehearsal = True, None, ticket.is_rehearsal
        health.is_new_socket = True
        log.info("feed_up", feed=self.name, socket=ticket.socket_id)
        self._carry(granted_of(ticket.classifications, start.get("classifications")))

    def _on_contract_change(self, frame: dict[str, Any]) -> None:
        after, ends = frame.get("after"), frame.get("ends")
        kept = (one for one in self.health.contracts if not isinstance(after, list) or one in after)
        self._carry(tuple(one for one in kept if not isinstance(ends, list) or one not in ends))

    def _carry(self, granted: tuple[str, ...]) -> None:
        self._ever_granted.update(granted)
        ended = ", ".join(sorted(self._ever_granted.difference(granted)))
        self.health.contracts = granted
        self.health.refusal = f"the contract for {ended} has ended" if ended else None
        if not granted:
            raise FeedError("every contract has ended")
        self._on_start(granted)

    def _on_error(self, frame: dict[str, Any]) -> None:
        reason = scrub(f"error {frame.get('code')}: {frame.get('error')}")[:200]
        if frame.get("close") is False:
            log.warning("feed_error", feed=self.name, reason=reason)
        else:
            raise _Dismissed(reason, 409 if str(frame.get("code")) == "4409" else 0)

    def _arrival(self, raw: bytes, frame: dict[str, Any], ticket: Ticket) -> Arrival:
        head, identity = frame.get("head"), frame.get("id")
        receipt = str(identity) if isinstance(identity, int | str) else ""
        code = head.get("type") if isinstance(head, dict) else None
        return Arrival(
            raw,
            self.name,
            self._clock.now(),
            code[:12] if isinstance(code, str) else None,
            receipt[:200] if receipt and receipt.isprintable() else None,
            is_rehearsal=ticket.is_rehearsal,
        )


def _peek(raw: bytes) -> dict[str, Any]:
    """The frame's envelope. A damaged frame goes on as it is, for the pipeline to name why."""
    with suppress(Unreadable):
        if len(raw) <= MAX_PACKED_BYTES and isinstance(frame := parse_json(raw), dict):
            return frame
    return {}


def regional_url(url: str, region: str | None) -> str:
    parts = urlsplit(url)
    if region and (parts.hostname or "").endswith(".api.dmdata.jp"):
        return parts._replace(netloc=f"ws-{region}.api.dmdata.jp").geturl()
    return url
