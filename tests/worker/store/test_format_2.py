"""A state written in format 2 must open whole for good.

The dump never changes. It is SQLite's `iterdump` of a state that took `telegrams()` for the sink
"a", which was then sent all but the last.
"""

from pathlib import Path

import pytest

from tests.support.storing import NOW, in_force, owed, relay, restored
from tests.support.synthetic import EAST, KAWASAKI, heading, rain
from worker.simulator import hazards

DUMP = Path(__file__).with_name("format_2.sql")


def river(number, code):
    return hazards.river(heading(number), ("830305000100", "模擬川"), code, [KAWASAKI])


def telegrams():
    return [
        rain(0, "43"),
        river(1, "40"),
        hazards.tornado("VPHW51", heading(2), {EAST: [KAWASAKI]}),
        hazards.heat(heading(3)),
    ]


@pytest.fixture
def store(tmp_path):
    with restored(DUMP, tmp_path) as opened:
        yield opened


def test_it_keeps_what_is_in_force_and_owed_and_tells_nothing_again(store):
    assert [relay(store, raw).result for raw in telegrams()] == ["duplicate"] * 4
    hazards_in_force = {event["hazard"] for event in in_force(store, NOW + 300)}
    assert hazards_in_force >= {"rain", "flood", "tornado", "heatstroke"}
    assert [event["hazard"] for event in owed(store)] == ["heatstroke"]


def test_a_sink_that_had_heard_is_told_the_ends_without_a_route(store):
    for raw in (rain(4, None), river(4, "10")):
        relay(store, raw, sinks=())
    ends = {event["hazard"] for event in owed(store) if event["change"] == "cleared"}
    assert ends == {"rain", "flood"}
