"""weather-information: VPFT50, the heatstroke alert. It is prose, so its title gives its area."""

from datetime import timedelta

from lxml.etree import _Element

from handlers import fields as f
from handlers import jmaxml
from handlers.fields import Node
from handlers.offices import office_code
from handlers.parts import Area
from handlers.reports import Head, HeatReport

NAME = "熱中症警戒アラート"
# It lies in no prefecture, so every route hears of it.
UNPLACED = "000000"
# From noon on, an alert is for the next day.
_HALF_DAY = timedelta(hours=12)


def normalise(head: Head, body: Node) -> HeatReport:
    place = head.title.partition("熱中症")[0].strip() or head.office
    code = office_code(place)
    day = head.target_at or head.issued_at + _HALF_DAY
    start = day.replace(hour=0, minute=0, second=0, microsecond=0)
    return HeatReport(
        telegram=head,
        area=Area(code or UNPLACED, place),
        name=NAME,
        day=start.date(),
        valid_until=start + timedelta(days=1),
        text=f.maybe_text(body, "comment"),
        unknown=[] if code else [place],
    )


def from_xml(report: _Element) -> Node:
    body = jmaxml.body_of(report)
    texts = (text for comment in body.get("comment", ()) for text in comment.get("texts", ()))
    body["comment"] = "\n".join(one["text"] or "" for one in texts)
    return body
