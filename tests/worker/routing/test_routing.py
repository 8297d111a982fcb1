import os

import pytest

from tests.support.events import events_of
from tests.support.shared import AREA_TABLE, TELEGRAMS, needs_shared, samples
from tests.support.synthetic import (
    EAST,
    KAWASAKI,
    NORTH,
    ODAWARA,
    SOUTH,
    START,
    heading,
    rain,
    rain_timeline,
)
from worker.areas.atlas import Atlas
from worker.areas.table import TableSource
from worker.config.model import Config, RouteSettings
from worker.config.routes import build_router
from worker.simulator import compose
from worker.sinks.settings import SinkSettings


def router_for(*routes, table="small"):
    location = {"small": os.environ["KEIHO_AREA_TABLE"], "real": str(AREA_TABLE)}.get(table)
    source = TableSource(location or "", None)
    config = Config(
        state="",
        area_table=source,
        sinks={"ops": SinkSettings(type="console")},
        routes=tuple(RouteSettings(sinks=("ops",), **route) for route in routes),
    )
    return build_router(config, source.load() if location else Atlas())


def taken(events, *routes, **options):
    router = router_for(*routes, **options)
    return [event for event in events if "ops" in router.sinks_for(event)]


def codes_taken(area, telegram, table="small"):
    return {e.area.code for e in taken(events_of(telegram), {"areas": (area,)}, table=table)}


WARNING = rain(0, "03", (NORTH, SOUTH, KAWASAKI, ODAWARA, ("0320100", "盛岡市")))
RANKS = compose.possibility(
    "VPFD61", heading(0), START, {area: {"大雨": ["高"]} for area in (EAST, ("140020", "西部"))}
)


@pytest.mark.parametrize(
    ("area", "codes"),
    [
        ("横浜市", {"1410011", "1410012"}),
        ("1410011", {"1410011"}),
        ("川崎市", {"1413000"}),
        ("140010", {"1410011", "1410012", "1413000"}),
        ("神奈川県", {"1410011", "1410012", "1413000", "1420600"}),
        ("東北地方", {"0320100"}),
        ("北海道", set()),
    ],
)
def test_a_route_takes_what_is_inside_its_area(area, codes):
    assert codes_taken(area, WARNING) == codes


@pytest.mark.parametrize("area", ["横浜市", "1410011", "140011"])
def test_a_route_takes_what_is_around_its_area(area):
    assert codes_taken(area, RANKS) == {"140010"}


def test_without_a_table_matching_widens_to_the_prefecture_and_no_further():
    assert codes_taken("1410000", RANKS, table=None) == {"140010", "140020"}
    assert codes_taken("140010", RANKS, table=None) == {"140010"}
    assert codes_taken("1410000", WARNING, table=None) == {"1410011", "1410012"}
    assert "1420600" in codes_taken("140010", WARNING, table=None)
    assert "0320100" not in codes_taken("140010", WARNING, table=None)


def test_a_code_that_the_table_lacks_is_not_missed():
    new_town = rain(0, "03", [("1499900", "新町")])
    assert codes_taken("140010", new_town) == {"1499900"}
    assert codes_taken("横浜市", new_town) == set()
    coarse = compose.possibility("VPFW60", heading(0), START, {("140100", "広域"): {"雨": ["中"]}})
    assert codes_taken("横浜市", coarse) == {"140100"}
    assert codes_taken("盛岡市", coarse) == set()


@pytest.mark.parametrize(
    ("zone", "area", "is_taken"),
    [
        ("010300", "横浜市", True),
        ("010200", "盛岡市", True),
        ("010201", "盛岡市", True),
        ("010200", "北海道", False),
        ("010102", "北海道", True),
        ("011000", "宗谷地方", False),
        ("011000", "鹿児島県", True),
        ("010900", "山口県", True),
        ("010700", "山口県", False),
    ],
)
def test_early_weather_follows_regions_and_not_leading_digits(zone, area, is_taken):
    telegram = compose.early_weather(heading(0), (zone, "地方"), START, 2.0)
    assert bool(codes_taken(area, telegram)) is is_taken


def test_whoever_heard_of_a_warning_hears_of_its_end():
    events = taken(events_of(*rain_timeline()), {"min_severity": "urgent"})
    assert [event.severity for event in events] == ["urgent", "emergency", "urgent", "warning"]


def test_two_routes_to_one_sink_send_once():
    events = events_of(rain(0, "03"))
    assert taken(events, {"areas": ("横浜市", "神奈川県")}, {"hazards": ("rain",)}) == events


def test_types_and_hazards_filter():
    events = events_of(rain(0, "03"), RANKS)
    assert {event.type for event in taken(events, {"types": ("possibility",)})} == {"possibility"}
    assert taken(events, {"hazards": ("wind",)}) == []


def test_asking_for_bulletins_and_rain_gives_the_bulletins_on_rain():
    labels = ("記録雨", "短時間大雪")
    events = events_of(*(compose.bulletin(heading(0, event_id=tag), tag, [EAST]) for tag in labels))
    route = {"types": ("warning", "bulletin"), "hazards": ("rain", "landslide")}
    assert [event.hazard for event in taken(events, route)] == ["record_rain"]
    assert taken(events, {"hazards": ("rain",)}) == []


def test_an_unknown_warning_passes_a_hazard_filter():
    kind = compose.Kind("42", name="レベル４大雨新警報")
    events = events_of(compose.warning("VPWW55", heading(0), {NORTH: [kind]}))
    assert [event.hazard for event in taken(events, {"hazards": ("rain",)})] == ["other"]


def test_outlooks_and_drills_go_only_where_they_are_asked_for():
    outlook = compose.outlook(heading(0), START, {NORTH: {"風危険度": ["30"]}})
    forecast, drill = events = events_of(outlook, rain(0, "03", status="訓練"))
    assert taken(events) == taken(events, {}) == []
    assert taken(events, {"types": ("outlook",)}) == [forecast]
    assert taken(events, {"drills": True}) == [drill]


def test_only_telegrams_that_a_route_could_use_are_wanted():
    router = router_for({"areas": ("横浜市",), "hazards": ("rain",), "min_severity": "warning"})
    assert router.wants("VPWW55", "140000")
    assert router.wants("VPWS50")
    assert not router.wants("VPWW55", "130000")
    assert not any(router.wants(code, "140000") for code in ("VPWW59", "VPFD61", "VPWP50"))


@needs_shared
def test_yokohama_at_urgent_in_the_kanagawa_timeline():
    events = events_of(*(path.read_bytes() for path in samples("kanagawa/*")))
    got = taken(events, {"areas": ("横浜市",), "min_severity": "urgent"}, table="real")
    assert [(event.area.code, event.severity) for event in got] == [
        (code, severity)
        for severity in ("urgent", "emergency", "urgent", "warning")
        for code in ("1410011", "1410012")
    ]


@needs_shared
@pytest.mark.parametrize(
    ("area", "file", "codes"),
    [
        ("盛岡市", "json/vpaw51_jpsn_20171204142200.json", {"010200", "010201"}),
        ("北海道", "json/vpaw51_jpsn_20171204142200.json", set()),
        ("高松市", "official/90_01_01_241031_VPFD61.xml", {"370000"}),
        ("札幌市", "json/vpoa50_jpsp_20190328195331.json", {"016010"}),
        ("板橋区", "live/20260822081710_VPOA50_130000.xml", {"130000"}),
        ("八丈町", "live/20260822081710_VPBS50_130010.xml", set()),
    ],
)
def test_real_telegrams_reach_the_right_places(area, file, codes):
    assert codes_taken(area, (TELEGRAMS / file).read_bytes(), table="real") == codes
