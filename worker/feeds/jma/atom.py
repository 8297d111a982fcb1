"""Reads JMA's Atom feeds, whose links tell enough to filter before fetching."""

import re
from datetime import datetime
from urllib.parse import urljoin, urlsplit

from handlers import Unreadable
from handlers.registry import TELEGRAMS
from handlers.syntax import parse_xml
from worker.areas.builtin import OFFICES
from worker.feeds.download import FeedError
from worker.feeds.plan import Listing

_FILE_NAME = re.compile(r"(\d{14})_\d+_([A-Z]{4}\d\d)_(\d{6})\.xml$")
_NATIONWIDE = "010000"


def read_feed(data: bytes, feed_url: str) -> list[Listing]:
    """Every entry, of whatever type, oldest first."""
    try:
        root = parse_xml(data)
    except Unreadable as error:
        raise FeedError(f"unreadable feed: {error}") from None
    links = [link.get("href", "") for link in root.iterfind("{*}entry/{*}link")]
    listings = [listing for link in links if (listing := _listing(link, feed_url))]
    if not root.tag.endswith("feed") or (links and not listings):
        raise FeedError("unreadable feed: it is not JMA's list of telegrams")
    listings.reverse()  # Entries of one second keep their order.
    return sorted(listings, key=lambda listing: listing.sent)


def _listing(link: str, feed_url: str) -> Listing | None:
    match = _FILE_NAME.search(link)
    if match is None:
        return None
    stamp, code, office = match.groups()
    try:
        sent = datetime.fromisoformat(f"{stamp[:8]}T{stamp[8:]}Z").timestamp()
        url = urljoin(feed_url, link) if code in TELEGRAMS else ""
        # A mirror keeps JMA's own links, but its files lie beside its feeds.
        if url and urlsplit(url).hostname != urlsplit(feed_url).hostname:
            url = urljoin(feed_url, f"../data/{match[0]}")
    except ValueError:
        return None
    return Listing(match[0], code, sent, sent, office, _place(code, office), url)


def _place(code: str, office: str) -> str | None:
    covers = TELEGRAMS[code].covers if code in TELEGRAMS else "office"
    if covers == "nation" or office == _NATIONWIDE:
        return None
    if covers == "region":
        return f"R{office}"
    return office if office in OFFICES and covers == "office" else f"{office[:2]}0000"
