"""weather-tornado: VPHW51, and VPHW50, which is the same notice without its sightings."""

from datetime import timedelta

from lxml.etree import _Element

from handlers import fields as f
from handlers import jmaxml
from handlers.fields import Node
from handlers.properties import read_area
from handlers.reports import Flag, Head, TornadoReport

_NAME = "竜巻注意情報"
_UNAFFECTED, _NOTICE = "0", "1"
_LAYERS = {
    "竜巻注意情報（発表細分）": "targets",
    "竜巻注意情報（一次細分区域等）": "regions",
    "竜巻注意情報（市町村等をまとめた地域等）": "areas",
    "竜巻注意情報（市町村等）": "cities",
}
_SIGHTINGS = "竜巻注意情報（目撃情報あり）"
# The longest that a notice has been seen to last, for one that has lost its end.
_LONGEST = timedelta(minutes=75)


def normalise(head: Head, body: Node) -> TornadoReport:
    if not head.is_cancellation:
        f.require_list(body, "cities")
    targets, regions, areas, cities = (f.salvage(body, key, _read_flag) for key in _LAYERS.values())
    is_end_sound = head.valid_until is not None and head.valid_until > head.issued_at
    return TornadoReport(
        telegram=head,
        name=_NAME,
        valid_until=(is_end_sound and head.valid_until) or head.issued_at + _LONGEST,
        sightings=f.salvage(body, "witnesses", read_area),
        targets=targets,
        regions=regions,
        areas=areas,
        cities=cities,
        unknown=sorted(
            {f"{one.code} {one.name}" for one in cities if one.code not in (_UNAFFECTED, _NOTICE)}
        ),
    )


def _read_flag(node: Node) -> Flag:
    kind = f.children(node, "kinds", required=True)[0]
    code, status = f.label(kind), f.maybe_text(kind, "status")
    flagged = code != _UNAFFECTED and status != "なし"
    name = f.text_or(kind, "name", _NAME)
    return Flag(read_area(node), name, "tornado", flagged, code, status)


def from_xml(report: _Element) -> Node:
    body = jmaxml.body_of(report)
    for layer in body.pop("warnings", ()):
        if key := _LAYERS.get(layer.get("type")):
            body.setdefault(key, []).extend(layer["items"])
    path = f"{{*}}Head/{{*}}Headline/{{*}}Information[@type='{_SIGHTINGS}']/{{*}}Item"
    items = (jmaxml.convert(item, {}) for item in report.iterfind(path))
    body["witnesses"] = [area for item in items for area in item.get("areas", ())]
    return body
