"""The items of DMDATA's list of telegrams."""

from collections import defaultdict
from collections.abc import Sequence
from datetime import datetime

import msgspec
import structlog
from msgspec import Struct, field

from handlers.registry import TELEGRAMS
from worker.areas.filing import code_in, covered_by
from worker.feeds.plan import Listing
from worker.pipeline.stamps import AHEAD_SECONDS

log = structlog.get_logger()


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


class Item(Struct, rename="camel"):
    id: int | str
    head: _Head
    url: str
    received_time: datetime | None = None
    xml_report: _XmlReport | None = None


def read_items(raw_items: Sequence[msgspec.Raw]) -> list[Item]:
    """Oldest first, without the types that keiho does not read or the items that it cannot."""
    items = []
    for raw in reversed(raw_items):
        try:
            items.append(msgspec.json.decode(raw, type=Item))
        except (ValueError, RecursionError) as error:
            log.warning("list_item_unreadable", reason=str(error))
    return [item for item in items if item.head.type in TELEGRAMS]


def borrow_reports(items: Sequence[Item], xml_items: Sequence[Item]) -> None:
    """Only XML items are promised a title, so a JSON item takes that of its original."""
    originals = defaultdict(list)
    for item in xml_items:
        originals[item.head.type, item.head.time, item.head.author].append(item.xml_report)
    for item in items:
        reports = originals[item.head.type, item.head.time, item.head.author]
        if not item.xml_report and reports and all(report == reports[0] for report in reports):
            item.xml_report = reports[0]


def listing_of(item: Item, now: float) -> Listing:
    report, head = item.xml_report or _XmlReport(), item.head
    sent, listed = (
        next((t for at in times if at and (t := at.timestamp()) <= now + AHEAD_SECONDS), now)
        for times in (
            (report.control.date_time, head.time, item.received_time),
            (item.received_time, report.control.date_time, head.time),
        )
    )
    title, office = report.head.title or "", report.control.editorial_office or head.author
    place = covered_by(head.type, code_in(title))
    identity = str(item.id)
    return Listing(
        identity,
        head.type,
        sent,
        listed,
        office or identity,
        place,
        item.url,
        bool(head.test),
        title,
    )
