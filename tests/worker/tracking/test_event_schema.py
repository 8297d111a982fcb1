"""docs/events.schema.json and docs/events.md, against the types and against real output."""

import re
from contextlib import closing
from typing import get_args

import orjson
import pytest
from jsonschema import Draft202012Validator

from handlers.events import AnyEvent, Cause, encode
from tests.support import event_schema
from tests.support.shared import ROOT, needs_shared, samples
from tests.support.synthetic import NORTH, START, heading, rain
from tests.support.tracking import Tracker
from worker.monitor.alarms import Alarm, event_for
from worker.simulator import compose
from worker.simulator.storm import storm


@pytest.fixture(scope="module")
def validator():
    schema = orjson.loads(event_schema.PATH.read_bytes())
    Draft202012Validator.check_schema(schema)
    return Draft202012Validator(schema)


def test_the_schema_is_up_to_date():
    is_current = event_schema.PATH.read_text(encoding="utf-8") == event_schema.render()
    assert is_current, "stale: run .venv/bin/python -m tests.support.event_schema"


def test_output_of_every_type_is_valid(tracker, validator):
    events = tracker.events(
        *(raw for scene in storm(START) for raw in scene.telegrams),
        compose.outlook(heading(0), START, {NORTH: {"風危険度": ["30"]}}),
    )
    for cause in get_args(Cause):
        for down in (True, False):
            alarm = Alarm(cause, "ops", START.timestamp(), "refused")
            events.append(orjson.loads(encode(event_for(alarm, START.timestamp(), down=down))))
    assert len({event["type"] for event in events}) == len(get_args(AnyEvent))
    for event in events:
        validator.validate(event)


@needs_shared
def test_output_from_real_telegrams_is_valid(validator):
    types = set()
    for path in samples("official/*") + samples("live/*"):
        with closing(Tracker()) as tracker:
            events = tracker.events(path.read_bytes())
        for event in {event["hazard"]: event for event in events}.values():
            validator.validate(event)
            types.add(event["type"])
    assert types == {"warning", "possibility", "early_weather", "bulletin"}


@pytest.mark.parametrize("flaw", [{"severity": "severe"}, {"type": "bulletin"}, {"area": {}}])
def test_a_wrong_event_is_invalid(tracker, validator, flaw):
    (event,) = tracker.events(rain(0, "43"))
    assert not validator.is_valid(event | flaw)


def test_the_manual_names_every_field_and_its_example_is_valid(validator):
    manual = (ROOT / "docs" / "events.md").read_text(encoding="utf-8")
    manual += (ROOT / "docs" / "hazards.md").read_text(encoding="utf-8")
    fields = {
        field
        for name, definition in validator.schema["$defs"].items()
        if name.endswith(("Event", "Detail"))
        for field in definition["properties"]
    }
    assert {field for field in fields if f"`{field}`" not in manual} == set()
    validator.validate(orjson.loads(re.search("```json\n(.*?)```", manual, re.DOTALL)[1]))
