"""Reading river, tornado and heat telegrams."""

import csv
import gzip
import random
import re
from contextlib import suppress

import msgspec
import orjson
import pytest

from handlers import Unhandled, Unreadable, read
from handlers.codes import HAZARDS
from handlers.flood_notice import flood_notices
from handlers.offices import PREFECTURES, office_code
from handlers.reader import handle
from handlers.registry import TELEGRAMS
from tests.handlers.test_samples import each, leaves, plain, values_in
from tests.support import shared, specimens
from tests.support.shared import expected, needs_shared, samples
from tests.support.synthetic import EAST, KAWASAKI, ODAWARA, heading
from worker.areas import builtin
from worker.config.vocabulary import SYNONYMS
from worker.pipeline.decoding import decode
from worker.simulator import hazards

SECTION = "830399000100", "模擬川"
RIVER = hazards.river(heading(0), SECTION, "40", [KAWASAKI, ODAWARA])
TORNADO = hazards.tornado("VPHW51", heading(0), {EAST: [KAWASAKI]}, unaffected=[ODAWARA])
HEAT = hazards.heat(heading(0))
XML = [path for folder in ("river", "tornado", "heat") for path in samples(f"{folder}/*/*.xml")]
JSON = samples("*/json/*.json")


def swapped(raw, old, new):
    assert old.encode() in raw
    return raw.replace(old.encode(), new.encode(), 1)


def as_json(schema, title, body, **fields):
    document = {
        "_schema": {"type": schema, "version": "1.0.0"},
        "type": title,
        "title": title,
        "status": "通常",
        "infoType": "発表",
        "editorialOffice": "模擬気象台",
        "pressDateTime": "2026-09-01T00:00:08Z",
        "reportDateTime": "2026-09-01T09:00:00+09:00",
        "body": body,
    }
    return orjson.dumps(document | fields)


def rows_of(report):
    if report["report"] == "heat":
        return [("heatstroke", *report["area"].values(), "", report["name"], "")]
    if report["report"] == "tornado":
        return [
            ("tornado", *flag["area"].values(), flag["code"], flag["name"], "")
            for flag in report["cities"]
            if flag["flagged"]
        ] + [
            ("tornado_sighting", *area.values(), "1", report["name"], "")
            for area in report["sightings"]
        ]
    kind = report["kind"]
    if kind["severity"] == "none":
        return [("none", "", "", "", "", "")]
    cities = {
        d["city"]["code"] for one in report["inundations"] for d in one["districts"] if d["city"]
    }
    section = report["section"].values()
    return [("river_flood", *section, kind["code"], kind["name"], ",".join(sorted(cities)))]


@needs_shared
def test_every_expected_row_is_reproduced():
    found = [
        (str(path.relative_to(shared.TELEGRAMS)), *row)
        for path in XML
        for row in rows_of(specimens.decoded(path.read_bytes()))
    ]
    assert sorted(found) == sorted(expected("rivers_tornadoes_heat.tsv"))


@needs_shared
@each(XML + JSON)
def test_every_sample_is_read_without_a_problem(path):
    report = read(path.read_bytes())
    assert (report.problems, report.unknown) == ([], [])


@needs_shared
@each(JSON)
def test_no_value_of_a_json_body_is_lost(path):
    kept = values_in(specimens.decoded(path.read_bytes()))
    lost = [
        (key, value)
        for key, value in leaves(orjson.loads(path.read_bytes())["body"])
        if key not in ("refId", "timeId", "duration")
        and plain(value) not in kept
        and not all(word == "-" or plain(word) in kept for word in value.split())
    ]
    assert lost == []


@needs_shared
def test_a_river_keeps_its_gauges_rain_and_flood_water():
    (path,) = samples("river/official/16_12_01*")
    report = read(path.read_bytes())
    gauge = report.gauges[0]
    assert (gauge.name, gauge.alert_level, gauge.unit) == ("八斗島", 5, "m")
    assert (gauge.levels[0].value, gauge.levels[0].level, gauge.criteria[3].value) == (6, 5, 4.1)
    assert [reading.value for reading in report.rain[0].values] == [400, 200]
    assert (report.breach, report.breach_place) == ("occurred", "利根川坂東大橋（左岸）")
    assert report.flood_waters[0].arrivals[0].depth_from == 1.5


@pytest.mark.parametrize("number", range(50, 90))
def test_every_river_type_reads_alike(number):
    assert TELEGRAMS[f"VXKO{number}"].recovered_from == "sections"
    assert handle(decode(RIVER, f"VXKO{number}")) == read(RIVER)
    retitled = swapped(RIVER, ">指定河川洪水予報<", ">新しい題<")
    assert handle(decode(retitled, f"VXKO{number}")).telegram.type == read(RIVER).telegram.type


@pytest.mark.parametrize(
    ("code", "name", "severity"),
    [
        ("10", "レベル２氾濫注意報解除", "none"),
        ("22", "レベル２氾濫注意報（警報解除）", "advisory"),
        ("52", "新しい種別", "emergency"),
        ("99", "新しい種別", "warning"),
        ("", "レベル５氾濫特別警報", "emergency"),
    ],
)
def test_a_rivers_level_is_in_its_code_or_else_in_its_name(code, name, severity):
    raw = swapped(RIVER, "レベル４氾濫危険警報</Name><Code>40", f"{name}</Name><Code>{code}")
    assert read(raw).kind.severity == severity


@pytest.mark.parametrize("code", ["", "11"])
def test_a_lift_needs_its_code(code):
    lift = hazards.river(heading(0), SECTION, "10", [KAWASAKI])
    with pytest.raises(Unreadable, match=r"body\.target\.kind\.code"):
        read(swapped(lift, "<Code>10<", f"<Code>{code}<"))


def test_a_bad_figure_or_city_costs_only_itself():
    report = read(swapped(swapped(RIVER, ">4.80<", ">高い<"), KAWASAKI[0], "川崎"))
    assert len(report.problems) == 2
    assert [level.value for level in report.gauges[0].levels] == [None, 4.9]
    (inundation,) = report.inundations
    assert [one.city.code for one in inundation.districts if one.city] == [ODAWARA[0]]
    assert not inundation.is_full


def test_a_tornado_notice_that_has_lost_its_end_lasts_as_long_as_any():
    report = read(swapped(TORNADO, "2026-09-01T10:10:00+09:00", "soon"))
    assert (f"{report.valid_until:%R}", len(report.problems)) == ("10:15", 1)


def test_other_weather_information_is_skipped():
    body = {"notice": None, "comment": "暑い"}
    with pytest.raises(Unhandled):
        read(as_json("weather-information", "府県気象情報", body))
    alert = as_json("weather-information", "熱中症警戒アラート", body)
    assert read(swapped(alert, '"title":"', '"title":"十勝地方')).area.code == "014030"


def test_the_offices_are_those_of_the_atlas():
    assert {a.code: a.name for a in PREFECTURES.values()} == {
        code: names[0] for code, names in builtin.PREFECTURES.items()
    }
    for code, names in (builtin.PREFECTURES | builtin.OFFICES).items():
        assert office_code(names[0]) == code


@needs_shared
def test_every_live_heat_title_gives_the_code_of_its_link():
    with gzip.open(samples("feeds/entries-*")[0], "rt", encoding="utf-8") as file:
        rows = [row for row in csv.reader(file, delimiter="\t") if "VPFT50" in row[0]]
    assert len(rows) == 542
    for code, title in {(row[0][-10:-4], row[3]) for row in rows}:
        assert read(swapped(HEAT, "神奈川県熱中症警戒アラート", title)).area.code == code


def test_only_flood_lines_of_a_notice_are_taken():
    heading_line = "［危険警報・氾濫特別警報の発表状況］\n"
    assert flood_notices(f"{heading_line}なし") == []
    lines = "〈レベル４氾濫危険警報〉甲川＊　乙川\n〈レベル４大雨危険警報〉北市"
    (notice,) = flood_notices(heading_line + lines)
    assert (notice.severity, notice.rivers) == ("urgent", ("甲川", "乙川"))


def test_routes_can_name_each_hazard_in_japanese():
    for word, hazard in {"氾濫": "flood", "竜巻": "tornado", "熱中症": "heatstroke"}.items():
        assert [name for name in HAZARDS if word in SYNONYMS[name]] == [hazard]


@pytest.mark.parametrize("raw", [RIVER, TORNADO, HEAT], ids=["river", "tornado", "heat"])
def test_no_lost_or_garbled_element_breaks_the_reader(raw):
    leaves_of_xml = list(re.finditer(rb"<(\w+)[^<>]*>([^<>]*)</\1>", raw))
    read_anyway = 0
    for leaf in leaves_of_xml:
        for start, end, new in ((*leaf.span(), b""), (*leaf.span(2), b"?")):
            with suppress(Unreadable, Unhandled):
                msgspec.json.encode(read(raw[:start] + new + raw[end:]))
                read_anyway += 1
    assert read_anyway > len(leaves_of_xml)


@needs_shared
@each(JSON)
def test_no_value_of_the_wrong_type_breaks_the_reader(path):
    def slots(value):
        for key in value if isinstance(value, dict) else range(len(value)):
            yield value, key
            if isinstance(value[key], dict | list):
                yield from slots(value[key])

    chance, document, outcomes = random.Random(1), orjson.loads(path.read_bytes()), []
    for parent, key in chance.choices(list(slots(document["body"])), k=150):
        sound, parent[key] = parent[key], chance.choice([None, 7, "?", [], {}, [[]], True])
        with suppress(Unreadable):
            outcomes.append(read(orjson.dumps(document)).problems)
        parent[key] = sound
    assert any(outcomes)
