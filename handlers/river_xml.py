"""Rearranges a river telegram's XML into the shape of DMDATA's weather-river-flood.

It shares few elements with other telegrams, and gives some of their names other meanings.
"""

import re
from functools import cache

from lxml.etree import _Element

from handlers.fields import Node


@cache
def _in_any_namespace(path: str) -> str:
    return re.sub(r"(^|/)(?=[A-Z])", r"\1{*}", path)


def _all(element: _Element, path: str) -> list[_Element]:
    return element.findall(_in_any_namespace(path))


def _texts(element: _Element, path: str) -> list[str]:
    return [text for found in _all(element, path) if (text := (found.text or "").strip())]


def _pick(element: _Element, **paths: str) -> Node:
    return {key: "\n".join(_texts(element, path)) or None for key, path in paths.items()}


def _place(element: _Element, **more: str) -> Node:
    return _pick(element, code="Code", name="Name", location="Location", **more)


def _places(element: _Element, path: str) -> list[Node]:
    return [_place(found) for found in _all(element, path)]


def _first_place(element: _Element, path: str) -> Node:
    return next(iter(_places(element, path)), {})


def from_xml(report: _Element) -> Node:
    def headed(layer: str) -> str:
        return f"Head/Headline/Information[@type='指定河川洪水予報（{layer}）']/Item"

    items = _all(report, "Body/Warning/Item")
    body = _pick(report, notice="Body/Notice") | {
        # DMDATA leaves these two out.
        "rivers": _places(report, f"{headed('河川')}/Areas/Area"),
        "prefectures": _places(report, f"{headed('府県予報区等')}/Areas/Area"),
        "mainTexts": [_main_text(item) for item in items if _is_main_text(item)],
        "supposition": [_supposition(item) for item in items if not _is_main_text(item)],
        "offices": [
            _place(office, contact="ContactInfo", url="URI") | {"type": office.get("type")}
            for office in _all(report, "Body/OfficeInfo/Office")
        ],
        "reference": [_reference(part) for part in _all(report, "Body//HydrometricStationPart")],
    }
    for item in _all(report, headed("予報区域"))[:1]:
        kind = _pick(item, code="Kind/Code", name="Kind/Name", condition="Kind/Condition")
        body["target"] = _first_place(item, "Areas/Area") | {"kind": kind}
    for section in _all(report, "Body/MeteorologicalInfos"):
        _add_section(body, section)
    return body


def _is_main_text(item: _Element) -> bool:
    return "主文" in _texts(item, "Kind/Property/Type")


def _main_text(item: _Element) -> Node:
    return _pick(item, text="Kind/Property/Text") | {
        "rivers": _places(item, "Areas/Area"),
        "stations": _places(item, "Stations/Station"),
    }


def _supposition(item: _Element) -> Node:
    districts = [
        _place(area, district="SubCityList")
        | {
            "prefecture": _pick(area, code="PrefectureCode", name="Prefecture"),
            "city": _pick(area, code="CityCode", name="City"),
        }
        for area in _all(item, "Areas/Area")
    ]
    kind = _pick(item, code="Kind/Code", name="Kind/Name")
    return _pick(item, description="Kind/Property/Text") | {"kind": kind, "districts": districts}


def _reference(part: _Element) -> Node:
    return _first_place(part, "Area") | {
        **_pick(part, district="Area/SubCityList"),
        "sections": _texts(part, "ChargeSection"),
        "criteria": [_figure(mark) for mark in _all(part, "Criteria/*")],
    }


def _figure(element: _Element) -> Node:
    named = {key: element.get(key) for key in ("type", "unit", "condition", "dubious")}
    return named | {"refId": element.get("refID"), "value": (element.text or "").strip() or None}


def _add_section(body: Node, section: _Element) -> None:
    kind, infos = section.get("type"), _all(section, "MeteorologicalInfo")
    if kind == "氾濫水の予報":
        body.setdefault("floodedWaters", []).extend(
            _flood_water(info, item) for info in infos for item in _all(info, "Item")
        )
    elif kind in ("雨量情報", "水位・流量情報"):
        node = body.setdefault("rainfall" if kind == "雨量情報" else "waterLevel", {})
        node.setdefault("timeSeries", []).extend(map(_series, _all(section, "TimeSeriesInfo")))
        for info in infos:
            node |= _pick(info, dateTime="DateTime", text="Item/Kind/Property/Text")


def _series(series: _Element) -> Node:
    times = [
        _pick(time, dateTime="DateTime", duration="Duration", name="Name")
        | {"timeId": time.get("timeId")}
        for time in _all(series, "TimeDefines/TimeDefine")
    ]
    return {"timeDefines": times, "items": [_measured(item) for item in _all(series, "Item")]}


def _measured(item: _Element) -> Node:
    """XML gives the level that a figure has reached as a figure of its own."""
    figures = [_figure(element) for element in _all(item, "Kind/Property/*/*")]
    levels = {one["refId"]: one["value"] for one in figures if one["type"] == "レベル"}
    forecasts = [
        one | {"level": levels.get(one["refId"])} for one in figures if one["type"] != "レベル"
    ]
    place = _first_place(item, "Station") or _first_place(item, "Area")
    return place | _pick(item, type="Kind/Property/Type") | {"forecasts": forecasts}


def _flood_water(info: _Element, item: _Element) -> Node:
    table = "Kind/Property/FloodAssumptionTable"
    return _first_place(item, f"{table}/Area") | {
        **_pick(info, dateTime="DateTime"),
        **_pick(item, text="Kind/Property/Text"),
        "assumptions": [_assumption(part) for part in _all(item, f"{table}/FloodAssumptionPart")],
    }


def _assumption(part: _Element) -> Node:
    node = _pick(part, district="FloodAssumptionArea")
    for tag in ("AttainmentTime", "AttainmentDeepestTime"):
        node[f"a{tag[1:]}"] = next(map(_figure, _all(part, tag)), None)
    node["floodDepth"] = {
        "from" if depth.get("bound") == "以上" else "to": _figure(depth)["value"]
        for depth in _all(part, "FloodDepth")
    }
    return node
