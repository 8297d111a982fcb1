"""DMDATA's REST calls."""

import base64
from collections.abc import AsyncIterator
from typing import Any, NamedTuple, TypeVar
from urllib.parse import urlsplit

import msgspec
from msgspec import Struct

from handlers.registry import FORECAST, SNAPSHOT, WEATHER
from worker.config.model import Dmdata
from worker.feeds.dmdata.items import Item, borrow_reports, listing_of, read_items
from worker.feeds.download import Downloader, FeedError, is_rehearsal
from worker.feeds.plan import Listing
from worker.plumbing.clock import Clock
from worker.plumbing.pacing import Backoff, Pacer, Rate
from worker.plumbing.redaction import hide, scrub
from worker.plumbing.reply import Reply
from worker.routing.router import CurrentRouter

T = TypeVar("T")

APP_NAME = "keiho"
BODY_RATE = Rate(50, 300)
REFUSALS = {
    401: "check dmdata.api_key",
    402: "the account needs a contract for 気象警報・注意報関連 (telegram.weather)",
    403: "the key needs the scopes socket.start and telegram.get.weather, from this address",
}
LIST_SCOPES_HINT = "the key needs the scopes telegram.list and telegram.data"
# A user may hold either contract, and a key either scope.
_CLASSIFICATIONS = ((WEATHER, FORECAST), (WEATHER,), (FORECAST,))
# DMDATA asks for under two calls a second, sustained.
_LIST_RATE = Rate(20, 12)


def granted_of(asked: tuple[str, ...], answer: object) -> tuple[str, ...]:
    """A socket may carry fewer classifications than were asked for."""
    return tuple(one for one in asked if isinstance(answer, list) and one in answer) or asked


class _Socket(Struct):
    id: int | str
    url: str
    protocol: tuple[str, ...] = ("dmdata.v2",)


class _Started(Struct):
    websocket: _Socket
    classifications: list[str] | None = None


class Ticket(NamedTuple):
    socket_id: str
    url: str
    protocols: tuple[str, ...]
    classifications: tuple[str, ...]
    is_rehearsal: bool


class _Page(Struct, rename="camel"):
    items: list[msgspec.Raw]
    next_token: int | str | None = None


class _Account(Struct):
    items: list[dict[str, Any]]


class Api:
    def __init__(
        self, settings: Dmdata, router: CurrentRouter, download: Downloader, clock: Clock
    ) -> None:
        self._settings, self._router = settings, router
        self._download, self._clock = download, clock
        credentials = base64.b64encode(f"{settings.api_key}:".encode()).decode()
        hide(credentials)
        self._headers = {"Authorization": f"Basic {credentials}"}
        self._lists = Pacer(_LIST_RATE, clock)
        self.bodies = Pacer(BODY_RATE, clock)
        self._throttle, self._throttled_until = Backoff(8, BODY_RATE.seconds), float("-inf")

    @property
    def _mode(self) -> dict[str, str]:
        return {
            "formatMode": "json" if self._settings.format == "json" else "raw",
            "test": "including" if self._router().wants_drills else "no",
        }

    async def _call(self, method: str, url: str, **options: Any) -> Reply:
        url = url if "://" in url else f"{self._settings.api_url.rstrip('/')}/{url}"
        reply = await self._download(method, url, headers=self._headers, **options)
        if 200 <= reply.status < 300:
            return reply
        error = reply.json.get("error")
        message = error.get("message") if isinstance(error, dict) else None
        reason = scrub(f"HTTP {reply.status} {message}")[:200] if message else reply.reason
        raise FeedError(reason, reply.status, reply.retry_after)

    async def start_socket(self, classifications: tuple[str, ...]) -> Ticket:
        # No `types`: a socket takes at most 30, and rivers alone have 40.
        request = {"classifications": classifications, "appName": APP_NAME}
        reply = await self._call("POST", "socket", json=request | self._mode)
        started = _decode(reply.body, _Started)
        socket = started.websocket
        granted = granted_of(classifications, started.classifications)
        return Ticket(str(socket.id), socket.url, socket.protocol, granted, is_rehearsal(reply))

    async def start_any_socket(self) -> Ticket:
        """For all that the account and the key allow."""
        refusals = {}
        for classifications in _CLASSIFICATIONS:
            try:
                return await self.start_socket(classifications)
            except FeedError as error:
                if error.status not in (402, 403):
                    raise
                refusals[classifications] = error
        raise refusals[WEATHER,]  # The contract that matters.

    async def close_socket(self, socket_id: str) -> None:
        try:
            await self._call("DELETE", f"socket/{socket_id}")
        except FeedError as error:
            if error.status != 404:
                raise

    async def account(self, what: str) -> list[dict[str, Any]]:
        """The account's contracts, or its open sockets."""
        query = {"status": "open"} if what == "socket" else {}
        return _decode((await self._call("GET", what, params=query)).body, _Account).items

    async def pages(
        self, *, spare: int = 0, **filters: str
    ) -> AsyncIterator[tuple[list[Listing], bool]]:
        """Newest page first, each oldest first, with whether it is the last."""
        cursor = xml_cursor = None
        while True:
            items, cursor = await self._page(cursor, spare, filters | self._mode)
            if self._settings.format == "json" and any(self._lacks_place(one) for one in items):
                xml_mode = self._mode | {"formatMode": "raw"}
                xml_items, xml_cursor = await self._page(xml_cursor, spare, filters | xml_mode)
                borrow_reports(items, xml_items)
            now = max(self._clock.now(), self._clock.host_time())
            yield [listing_of(item, now) for item in items], cursor is None
            if cursor is None:
                return

    def _lacks_place(self, item: Item) -> bool:
        return item.xml_report is None and item.head.type != SNAPSHOT

    async def _page(
        self, cursor: str | None, spare: int, query: dict[str, str]
    ) -> tuple[list[Item], str | None]:
        await self._lists.take(spare)
        query = (
            query
            | {"xmlReport": "true", "limit": "100"}
            | ({"cursorToken": cursor} if cursor else {})
        )
        page = _decode((await self._call("GET", "telegram", params=query)).body, _Page)
        return read_items(page.items), str(page.next_token) if page.next_token else None

    def body_delay(self, spare: int) -> float:
        """Seconds until a body may be asked for, and still leave `spare` for graver ones."""
        return max(self.bodies.delay(spare), self._throttled_until - self._clock.monotonic())

    async def body(self, listing: Listing) -> Reply:
        if not _is_within(listing.url, self._settings.api_url):
            raise FeedError("its URL is not under dmdata.api_url, so the key is not sent", 400)
        await self.bodies.take()
        try:
            reply = await self._call("GET", listing.url)
        except FeedError as error:
            if error.status == 429:  # The limit is the account's, and it outlives a restart.
                wait = max(self._throttle.next(), error.retry_after)
                self._throttled_until = self._clock.monotonic() + wait
            raise
        self._throttle.reset()
        return reply


def _is_within(url: str, api_url: str) -> bool:
    """Bodies come from data.api.dmdata.jp, a subdomain of the API's."""
    try:
        ours, theirs = urlsplit(api_url), urlsplit(url)
    except ValueError:
        return False
    is_as_safe = theirs.scheme in (ours.scheme, "https")
    return is_as_safe and f".{theirs.hostname}".endswith(f".{ours.hostname}")


def _decode(body: bytes, kind: type[T]) -> T:
    try:
        return msgspec.json.decode(body, type=kind)
    except (ValueError, RecursionError) as error:
        raise FeedError(f"unexpected answer: {error}") from None
