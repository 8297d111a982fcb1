"""Reads JMA's Atom feeds, whose links tell enough to filter before fetching."""

import re
from contextlib import suppress
from datetime import datetime
from urllib.parse import urljoin, urlsplit

from lxml.etree import _Element

from handlers import Unreadable
from handlers.registry import TELEGRAMS
from handlers.syntax import parse_xml
from worker.areas.filing import copy_key, covered_by
from worker.feeds.download import FeedError
from worker.feeds.plan import Listing
from worker.pipeline.stamps import AHEAD_SECONDS

_FILE_NAME = re.compile(r"(\d{14})_\d+_([A-Z]{4}\d\d)_(\d{6})\.xml$", re.ASCII)
_TITLE = re.compile("【([^】]{1,100})】")


def read_feed(data: bytes, feed_url: str, now: float) -> list[Listing]:
    """Every entry, of whatever type, oldest first."""
    try:
        root = parse_xml(data)
    except Unreadable as error:
        raise FeedError(f"unreadable feed: {error}") from None
    links = root.findall("{*}entry/{*}link")
    listings = [listing for link in reversed(links) if (listing := _listing(link, feed_url))]
    if not root.tag.endswith("feed") or (links and not listings):
        raise FeedError("unreadable feed: it is not JMA's list of telegrams")
    return sorted(_redated(listings, now), key=lambda listing: listing.sent)


def _redated(listings: list[Listing], now: float) -> list[Listing]:
    """A file that is named for the future takes its time from the next sound entry."""
    redated, following = [], now
    for one in reversed(listings):
        if one.sent > now + AHEAD_SECONDS:
            one = one._replace(sent=following, listed=following)
        following = one.sent
        redated.append(one)
    return redated[::-1]


def _listing(link: _Element, feed_url: str) -> Listing | None:
    href, entry = link.get("href", ""), link.getparent()
    match = _FILE_NAME.search(href)
    if match is None or entry is None:
        return None
    stamp, code, office = match.groups()
    try:
        sent = datetime.fromisoformat(f"{stamp[:8]}T{stamp[8:]}Z").timestamp()
        if code not in TELEGRAMS:
            return Listing(match[0], code, sent, sent, office, None, "")
        url = urljoin(feed_url, href)
        # A mirror keeps JMA's own links, but its files lie beside its feeds.
        if urlsplit(url).hostname != urlsplit(feed_url).hostname:
            url = urljoin(feed_url, f"../data/{match[0]}")
    except ValueError:
        return None
    # A telegram's own send time is in `updated`. The name's can be seconds later.
    times = [sent]
    with suppress(ValueError, OverflowError):
        times.append(
            datetime.fromisoformat((entry.findtext("{*}updated") or "").strip()).timestamp()
        )
    keys = tuple(dict.fromkeys(copy_key(code, time, office) for time in times))
    title = _TITLE.match((entry.findtext("{*}content") or "").strip())
    place = covered_by(code, office)
    return Listing(
        match[0], code, sent, sent, office, place, url, False, title[1] if title else "", keys
    )
