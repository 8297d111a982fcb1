"""From a telegram, in either form, to the report of its schema's handler."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

from lxml import etree

from handlers import fields as f
from handlers import jmaxml
from handlers.errors import Unhandled, Unreadable
from handlers.faults import Fault, Problems, collecting
from handlers.fields import Node
from handlers.registry import BY_SCHEMA_VERSION, SCHEMAS, TELEGRAMS, type_of
from handlers.reports import Head, Report
from handlers.syntax import parse_json, parse_xml

# Their other telegrams are prose that keiho does not relay. Every other schema is read in full.
_PARTLY_READ_SCHEMAS = ("weather-commentary", "weather-information")


class Telegram(NamedTuple):
    """A parsed document, with what the feed that carried it said about it."""

    document: Node | etree._Element
    type: str | None = None
    test: bool = False


def parse(data: bytes) -> Node | etree._Element:
    data = data.removeprefix(b"\xef\xbb\xbf").lstrip()
    if not data:
        raise Unreadable("the input is empty")
    if data.startswith(b"<"):
        return parse_xml(data)
    document = parse_json(data)
    if not isinstance(document, dict):
        raise Unreadable(f"the JSON should be an object, not {document!r:.40}")
    return document


def read(data: bytes) -> Report:
    """Normalise one telegram: JMA's XML or DMDATA's JSON, as UTF-8.

    Raises `Unreadable` for damaged input, and `Unhandled` for a telegram of another kind.
    """
    return handle(Telegram(parse(data)))


def handle(telegram: Telegram) -> Report:
    source = telegram.document
    document = _top_level(source)
    with _reading(document) as problems:
        head = _head_of(document, telegram)
        handler = TELEGRAMS[head.type].handler
        if not isinstance(source, dict):
            document["body"] = handler.from_xml(source)
        if head.is_cancellation and document.get("body") is None:
            document["body"] = {}
        body = f.child(document, "body")
        report = handler.normalise(head, body)
        report.notice = f.maybe_text(body, "notice")
    report.problems = problems.describe(document)
    return report


def read_head(telegram: Telegram) -> Head:
    document = _top_level(telegram.document)
    with _reading(document):
        return _head_of(document, telegram)


@contextmanager
def _reading(document: Node) -> Iterator[Problems]:
    try:
        with collecting() as problems:
            yield problems
    except Fault as fault:
        raise Unreadable(fault.describe(document)) from None


def _top_level(source: Node | etree._Element) -> Node:
    if isinstance(source, dict):
        return source
    if (root := source.tag.rpartition("}")[2]) != "Report":
        raise Unreadable(f"the XML's root should be JMA's <Report>, not <{root:.40}>")
    return jmaxml.head_of(source)


def _identify(document: Node, telegram: Telegram) -> str:
    schema = claimed = None
    if document is telegram.document:
        schema = f.text(f.child(document, "_schema"), "type")
        if schema not in SCHEMAS:
            raise Unhandled(f"{schema:.100}")
        claimed = BY_SCHEMA_VERSION.get((schema, str(document["_schema"].get("version"))))
    title = f.text(document, "type")
    code = type_of(title) or telegram.type or claimed
    if code in TELEGRAMS and schema in (None, TELEGRAMS[code].handler.schema):
        return type_of(TELEGRAMS[code].title) or code
    if schema in (None, *_PARTLY_READ_SCHEMAS):
        raise Unhandled(f"{title:.100}")
    raise Fault(document, "type", f"the title of a {schema} telegram")


def _head_of(document: Node, telegram: Telegram) -> Head:
    """A telegram is of no use without its type, its time and whether it is a drill."""
    code = _identify(document, telegram)
    handler, control_title = TELEGRAMS[code].handler, f.text(document, "type")
    status, issued_at = f.text(document, "status"), f.time(document, "reportDateTime")
    if handler.event_type == "bulletin":  # A cancellation taken for a bulletin would alarm.
        info_type = f.text(document, "infoType")
    else:
        info_type = f.text_or(document, "infoType", "発表")
        # Read as it stands, a cancellation's empty body would be an all-clear.
        if info_type == "取消" and not handler.is_cancellable:
            raise Fault(document, "infoType", f"発表 or 訂正 in a {code}")
    return Head(
        type=code,
        schema=handler.schema,
        control_title=control_title,
        title=f.text_or(document, "title", control_title),
        status=status,
        drill=telegram.test or status in ("訓練", "試験"),
        info_type=info_type,
        office=f.text_or(document, "editorialOffice", "気象庁"),
        publishing_offices=f.texts(document, "publishingOffice"),
        sent_at=f.attempt(f.time, document, "pressDateTime") or issued_at,
        issued_at=issued_at,
        target_at=f.maybe_time(document, "targetDateTime"),
        target_dubious=f.maybe_text(document, "targetDateTimeDubious"),
        target_duration=f.maybe_text(document, "targetDuration"),
        valid_until=f.maybe_time(document, "validDateTime"),
        event_id=f.maybe_identifier(document, "eventId"),
        serial=f.maybe_identifier(document, "serialNo"),
        info_kind=f.maybe_text(document, "infoKind"),
        info_kind_version=f.maybe_text(document, "infoKindVersion"),
        headline=f.maybe_text(document, "headline"),
    )
