"""JMA's and DMDATA's own telegrams."""

import re
from datetime import datetime
from functools import cache
from xml.etree import ElementTree

import orjson
import pytest

from handlers import Unhandled
from handlers.reader import handle
from tests.support import specimens
from tests.support.dmdata_json import convert, violations
from tests.support.shared import TELEGRAMS, needs_shared, samples
from worker.pipeline.decoding import decode

pytestmark = needs_shared

JSON = samples("json/*.json")
XML = [path for path in samples("[olk]*/*.xml") if "VPWW53" not in path.name]
WITHOUT_REAL_JSON = [path for path in XML if not re.search("VPWW54|VPAW51", path.name)]


def each(paths):
    return pytest.mark.parametrize("path", paths, ids=[path.name for path in paths])


@cache
def report_of(path):
    return specimens.decoded(path.read_bytes())


def plain(value):
    """A value without the differences of spelling: white space, 2.0 for 2, the time zone."""
    if not isinstance(value, str):
        return value
    value = "".join(value.split())
    if re.fullmatch(r"-?\d+(\.\d+)?", value):
        return float(value)
    if re.fullmatch(r"\d{4}-\d\d-\d\dT.*", value):
        return datetime.fromisoformat(value)
    return value


def leaves(value, key=None):
    if isinstance(value, dict):
        for name, inner in value.items():
            yield from leaves(inner, name)
    elif isinstance(value, list):
        for inner in value:
            yield from leaves(inner, key)
    elif value not in (None, ""):
        yield key, value


def values_in(report):
    return {plain(value) for value in {value for _, value in leaves(report)}}


@each(XML + JSON)
def test_every_sample_is_read_without_a_problem(path):
    report = report_of(path)
    assert (report["problems"], report["unknown"]) == ([], [])
    assert report["telegram"]["type"] in path.name.upper()


@each([p for p in samples("json-other/*") + samples("live/*VPWW53*") if "vphw51" not in p.name])
def test_other_telegrams_are_skipped(path):
    with pytest.raises(Unhandled):
        handle(decode(path.read_bytes()))


@each(JSON)
def test_no_value_of_a_json_body_is_lost(path):
    kept = values_in(report_of(path))
    given = set(leaves(orjson.loads(path.read_bytes())["body"]))
    assert [(key, value) for key, value in given if plain(value) not in kept] == []


def kinds_by_city(cities):
    return [(city, kind) for city in cities for kind in city["kinds"]]


@each([path for path in JSON if "vpww54" in path.name])
def test_each_figure_and_grade_stays_with_its_city_kind_and_period(path):
    given, kept = [], []
    for series in orjson.loads(path.read_bytes())["body"]["timeSeries"]:
        starts = {period["timeId"]: period["dateTime"] for period in series["timeDefines"]}
        for city, kind in kinds_by_city(series["items"]):
            for subject in kind["riskDegrees"] + kind.get("quantitative", []):
                for local in subject["locals"]:
                    where = city["code"], kind["code"], subject["type"], local["name"]
                    steps = local.get("significances") or local.get("forecasts")
                    given += [
                        (*where, starts.get(s.get("refId")), plain(s.get("code", s.get("value"))))
                        for s in steps or [local["forecast"]]
                    ]
    for series in report_of(path)["time_series"]:
        for city, kind in kinds_by_city(series["cities"]):
            for subject in kind["risks"] + kind["quantities"]:
                where = city["code"], kind["code"], subject["type"], subject.get("local")
                kept += [
                    (*where, step.get("start"), plain(step.get("code", step.get("value"))))
                    for step in subject.get("grades") or subject["values"]
                ]
    assert given
    assert kept == given


# What docs/telegrams.md lists as left out: labels, and what repeats a figure or a period.
DROPPED_EVERYWHERE = {
    "description",
    "codeType",
    "refID",
    "timeId",
    "Base/Duration",
    "Local/Duration",
} | {f"{element}/@type" for element in ("Warning", "MeteorologicalInfos", "DateTime", "Code")}
DROPPED = {
    "VPWW54": {"Property/Type"},
    "VPFD60": {"Property/Type", "Precipitation/@type", "WindSpeed/@type"},
    "VPAW51": {"Property/Type", "Kind/Name", "MeteorologicalInfo/Name", "kind"}
    | {"SignificantClimateElement/Text"},
}


@each(XML)
def test_an_xml_body_loses_only_labels_and_repeats(path):
    report = report_of(path)
    kept, given = values_in(report), set()
    for parent in ElementTree.fromstring(path.read_bytes()).find("{*}Body").iter():
        for element in parent:
            outer, name = (one.tag.rpartition("}")[2] for one in (parent, element))
            given.add((f"{outer}/{name}", (element.text or "").strip()))
            given |= {(f"{name}/@{k}" if k == "type" else k, v) for k, v in element.items()}
    kept |= {plain(line) for line in (report["notice"] or "").splitlines()}
    lists = ("Area/SubCityList", "Area/SubCityCodeList")
    lost = {
        where
        for where, text in given
        for value in (text.split() if where in lists else [text])
        if value and plain(value) not in kept
    }
    assert lost - DROPPED_EVERYWHERE - DROPPED.get(report["telegram"]["type"], set()) == set()


def twin_of(path):
    def identity(one):
        return [report_of(one)["telegram"][key] for key in ("title", "sent_at")]

    (twin,) = (
        one
        for one in samples(f"official/*{path.name[:6].upper()}.xml")
        if identity(one) == identity(path)
    )
    return twin


def comparable(value, key=None):
    if isinstance(value, dict):
        # DMDATA's 1.0.0 has no place for the condition of a last kind.
        only_xml = "condition" if key == "last_kind" else None
        return {name: comparable(inner, name) for name, inner in value.items() if name != only_xml}
    if isinstance(value, list):
        return [comparable(inner) for inner in value]
    return "".join(value.split()) if isinstance(value, str) else value


@each(JSON)
def test_json_and_its_xml_twin_give_the_same_report_and_event_ids(path):
    twin = twin_of(path)
    assert comparable(report_of(path)) == comparable(report_of(twin))
    ids, twin_ids = ([e["id"] for e in specimens.events(p.read_bytes())] for p in (path, twin))
    assert ids
    assert ids == twin_ids


@each(WITHOUT_REAL_JSON)
def test_xml_rewritten_as_valid_json_gives_the_same_report_and_events(path):
    document = convert(path.read_bytes())
    assert specimens.decoded(document) == report_of(path)
    assert specimens.events(document) == specimens.events(path.read_bytes())
    # Validation is slow, and cities are much alike.
    del document["body"].get("cities", [])[8:]
    for series in document["body"].get("city", {}).get("timeSeries", ()):
        del series["items"][1:]
    # JMA left out a unit there, which the schema requires.
    assert bool(violations(document)) == (path.name == "68_02_01_241226_VPFD60.xml")


def test_early_weather_has_a_probability_and_threshold_for_each_zone():
    found = specimens.events((TELEGRAMS / "json/vpaw51_jpsn_20171204142200.json").read_bytes())
    figures = {
        (event["area"]["code"], event["hazard"]): [
            tuple(event["detail"][key].values()) for key in ("probability", "threshold")
        ]
        for event in found
    }
    assert figures == {
        ("010200", "low_temperature"): [(30, "%", "以上"), (-2.4, "℃", "以下")],
        ("010201", "snow"): [(30, "%", "以上"), (223, "%", "以上")],
    }


def test_record_rain_flags_only_the_areas_that_it_hit():
    flags = report_of(TELEGRAMS / "json/vpoa50_jpsp_20190328195331.json")["flags"]
    assert [flag["area"]["code"] for flag in flags if flag["flagged"]] == ["016010", "016030"]
    assert len(flags) > 2
