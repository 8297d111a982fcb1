"""JMA's and DMDATA's own river, tornado and heat telegrams."""

import csv
import subprocess
from collections import defaultdict
from contextlib import closing

import orjson
import pytest
from jsonschema import Draft202012Validator

import handlers
from handlers.registry import TELEGRAMS
from tests.handlers.test_hazards import JSON, XML, as_json
from tests.support.shared import ROOT, SHARED, expected, needs_shared, samples
from tests.support.synthetic import START
from tests.support.tracking import Tracker, told
from tests.worker.tracking.test_floods import typed
from tests.worker.tracking.test_samples import read
from worker.areas.atlas import Atlas
from worker.routing.router import Route, Router
from worker.simulator.storm import storm

CASE = sorted(SHARED.glob("cases/flood-level-5/*.xml"))


def alone(*telegrams):
    with closing(Tracker()) as tracker:
        return tracker.events(*telegrams)


def codes(events):
    return {event["area"]["code"] for event in events}


@needs_shared
def test_every_expected_area_is_told():
    wanted = defaultdict(set)
    for file, hazard, area, *_, cities in expected("rivers_tornadoes_heat.tsv"):
        if hazard == "river_flood":
            wanted[file].update(filter(None, cities.split(",")))
        elif hazard in ("tornado", "heatstroke"):
            wanted[file].add(area)
    for file, areas in wanted.items():
        events = alone(*read(file))
        assert events and areas <= codes(events), file
        # What is told beside them is a prefecture that stands in, or the region of a sighting.
        assert all(len(code) == 6 for code in codes(events) - areas), file
        for event in events:
            assert event["hazard"] in TELEGRAMS[event["telegram"]["type"]].hazards


@needs_shared
def test_twins_give_the_same_ids_and_are_repeats():
    def identity(path):
        head = handlers.read(path.read_bytes()).telegram
        return head.type, head.title, head.sent_at, head.headline

    twins = [(one, other) for one in JSON for other in XML if identity(one) == identity(other)]
    assert {one for one, _ in twins} == set(JSON)
    for pair in twins:
        ours, theirs = (path.read_bytes() for path in pair)
        body, ids = orjson.loads(ours)["body"], []
        # Without a list, only XML says where a river is. An earlier telegram then gives one.
        is_unplaced = "target" in body and "supposition" not in body
        earlier = read("river/official/16_01_01*") if is_unplaced else []
        for first, second in ((ours, theirs), (theirs, ours)):
            with closing(Tracker()) as tracker:
                tracker.events(*earlier)
                ids.append([event["id"] for event in tracker.events(first)])
                assert (tracker.events(second), tracker.outcome.result) == ([], "duplicate"), pair
        assert ids[0] == ids[1] != [], pair


@needs_shared
def test_the_mogami_keeps_seven_municipalities_at_level_five(tracker):
    said = []
    for raw in read("river/official/16_11_0*"):
        said.append(tracker.events(raw))
        assert list(tracker.state().values()) == ["emergency"] * 7
    assert [len(events) for events in said] == [7, 7, 0]
    assert said[0][0]["detail"]["rivers"][0]["breach"] == "imminent"
    for event in said[1]:
        (river,) = typed(event).detail.rivers
        assert (river.name, river.breach) == ("最上川中流", "occurred")
        assert river.breach_place == "最上川戸沢村蔵岡地区（左岸）"
        assert typed(event).is_escalation


@needs_shared
def test_the_taihei_gives_akita_level_three_and_its_lift(tracker):
    events = tracker.events(*read("river/live/*820209000400*"))
    assert [(e["area"]["name"], told(e), e["alert_level"]) for e in events] == [
        ("秋田市", "flood issued none>warning", 3),
        ("秋田市", "flood cleared warning>none", None),
    ]


@needs_shared
def test_an_empty_body_reaches_its_prefectures(tracker):
    tracker.events(*read("river/official/16_13_01*"))
    assert tracker.state() == {("080000", "flood"): "warning", ("120000", "flood"): "warning"}


@needs_shared
def test_a_sections_code_alone_reaches_all_its_prefectures():
    wanted = defaultdict(set)
    with (SHARED / "areas" / "river_cities.tsv").open(encoding="utf-8") as file:
        for row in csv.DictReader(file, delimiter="\t"):
            cities = filter(None, row["cities"].split(","))
            wanted[row["section"][:2]].update(f"{city[:2]}0000" for city in cities)
    for prefix, prefectures in wanted.items():
        target = {"code": prefix + "0" * 10, "name": "川", "kind": {"code": "30", "name": "警報"}}
        raw = as_json("weather-river-flood", "指定河川洪水予報", {"target": target})
        assert prefectures <= codes(alone(raw)), prefix


@needs_shared
def test_a_route_at_urgent_hears_the_notice_of_level_five(tracker):
    atlas = Atlas()
    router = Router([Route(("room",), (atlas.place("3220400"),), min_level=4)], atlas, ())
    events = [typed(event) for event in tracker.events(*(path.read_bytes() for path in CASE))]
    assert [at for at, event in enumerate(events) if router.sinks_for(event)] == [1]
    assert events[1].detail.notices[0].text == "〈レベル５氾濫特別警報〉模擬川"


def test_new_events_pass_the_schema_of_the_first_release():
    command = ["git", "show", "5217ae4:docs/events.schema.json"]
    shown = subprocess.run(command, cwd=ROOT, capture_output=True, check=False)
    if shown.returncode:
        pytest.skip("the git history lacks the first release")
    validator = Draft202012Validator(orjson.loads(shown.stdout))
    events = alone(*(raw for scene in storm(START) for raw in scene.telegrams))
    assert {"flood", "tornado", "heatstroke"} <= {event["hazard"] for event in events}
    for paths in (CASE, samples("river/official/16_11*"), *([path] for path in XML + JSON)):
        said = alone(*(path.read_bytes() for path in paths))
        events += said[:1] + said[-1:]
    for event in events:
        validator.validate(event)
