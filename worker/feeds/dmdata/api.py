"""DMDATA's REST calls."""

import base64
from datetime import datetime
from typing import Any, NamedTuple, TypeVar
from urllib.parse import urlsplit

import msgspec
import structlog
from msgspec import Struct, field

from handlers.registry import TELEGRAMS
from worker.areas.builtin import OFFICES, PREFECTURES, REGIONS
from worker.config.model import Dmdata
from worker.feeds.download import Downloader, FeedError
from worker.feeds.plan import Listing
from worker.plumbing.clock import Clock
from worker.plumbing.pacing import Pacer, Rate
from worker.plumbing.redaction import hide, scrub
from worker.routing.router import CurrentRouter

log = structlog.get_logger()

T = TypeVar("T")

BODY_RATE = Rate(50, 300)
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


class _Head(Struct):
    type: str
    time: datetime | None = None
    author: str | None = None
    test: bool | None = None


class _Section(Struct, rename="camel"):
    title: str | None = None
    date_time: datetime | None = None
    editorial_office: str | None = None


class _XmlReport(Struct):
    control: _Section = field(default_factory=_Section)
    head: _Section = field(default_factory=_Section)


class _Item(Struct, rename="camel"):
    id: int | str
    head: _Head
    url: str
    received_time: datetime | None = None
    xml_report: _XmlReport | None = None


class _Page(Struct, rename="camel"):
    items: list[msgspec.Raw]
    next_token: int | str | None = None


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

    @property
    def _mode(self) -> dict[str, str]:
        return {
            "formatMode": "json" if self._settings.format == "json" else "raw",
            "test": "including" if self._router().wants_drills else "no",
        }

    async def _call(self, method: str, url: str, **options: Any) -> bytes:
        url = url if "://" in url else f"{self._settings.api_url.rstrip('/')}/{url}"
        reply = await self._download(method, url, headers=self._headers, **options)
        if 200 <= reply.status < 300:
            return reply.body
        error = reply.json.get("error")
        message = error.get("message") if isinstance(error, dict) else None
        reason = scrub(f"HTTP {reply.status} {message}")[:200] if message else reply.reason
        raise FeedError(reason, reply.status, reply.retry_after)

    async def start_socket(self, classifications: tuple[str, ...]) -> Ticket:
        types = [code for code in TELEGRAMS if TELEGRAMS[code].contract in classifications]
        request = {"classifications": classifications, "types": types, "appName": "keiho"}
        started = _decode(await self._call("POST", "socket", json=request | self._mode), _Started)
        socket = started.websocket
        granted = granted_of(classifications, started.classifications)
        return Ticket(str(socket.id), socket.url, socket.protocol, granted)

    async def close_socket(self, socket_id: str) -> None:
        try:
            await self._call("DELETE", f"socket/{socket_id}")
        except FeedError as error:
            if error.status != 404:
                raise

    async def page(self, cursor: str | None, **filters: str) -> tuple[list[Listing], str | None]:
        """One page, oldest first, and the cursor of the page before it."""
        await self._lists.take()
        query = {**filters, **self._mode, "xmlReport": "true", "limit": "100"}
        if cursor:
            query["cursorToken"] = cursor
        page = _decode(await self._call("GET", "telegram", params=query), _Page)
        now = self._clock.now()
        listings = [one for item in reversed(page.items) if (one := _listing(item, now))]
        return listings, str(page.next_token) if page.next_token else None

    async def newest(self, telegram_type: str, most_pages: int) -> list[Listing]:
        """The latest of one type, oldest first."""
        listings: list[Listing] = []
        cursor = None
        for _ in range(most_pages):
            page, cursor = await self.page(cursor, type=telegram_type)
            listings[:0] = page
            if not cursor:
                break
        return listings

    async def body(self, listing: Listing) -> bytes:
        if not _is_within(listing.url, self._settings.api_url):
            raise FeedError("its URL is not under dmdata.api_url, so the key is not sent", 400)
        await self.bodies.take()
        return await self._call("GET", listing.url)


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


def _listing(raw: msgspec.Raw, now: float) -> Listing | None:
    """None for a type that keiho does not read, or an item that it cannot."""
    try:
        item = msgspec.json.decode(raw, type=_Item)
    except (ValueError, RecursionError) as error:
        log.warning("list_item_unreadable", reason=str(error))
        return None
    report, head = item.xml_report or _XmlReport(), item.head
    if head.type not in TELEGRAMS:
        return None
    sent = report.control.date_time or head.time or item.received_time
    listed = item.received_time or sent
    return Listing(
        str(item.id),
        head.type,
        sent.timestamp() if sent else now,
        listed.timestamp() if listed else now,
        report.control.editorial_office or head.author or str(item.id),
        None if TELEGRAMS[head.type].covers == "nation" else place_in(report.head.title or ""),
        item.url,
        bool(head.test),
    )


_TITLE_PLACES = [
    *((name, code) for code, (name, _) in OFFICES.items()),
    *((names[0], code) for code, names in PREFECTURES.items()),
]


def place_in(title: str) -> str | None:
    """The list has no area codes, but a title starts with its area, or ends with its region."""
    if "早期天候情報" in title:
        return next((key for key, (name, *_) in REGIONS.items() if f"（{name}" in title), None)
    return next((code for name, code in _TITLE_PLACES if title.startswith(name)), None)
