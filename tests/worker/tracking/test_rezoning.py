"""A re-zoned city's old code does not stay in force, and its end is no all-clear."""

from tests.support.synthetic import KAWASAKI, NORTH, SOUTH, heading, minute, rain
from worker.simulator import compose
from worker.simulator.compose import Kind

WHOLE, WEST = ("1410000", "横浜市"), ("1410013", "横浜市西部")


def snapshot(number, *places):
    return compose.warning(
        "VPWS50", heading(number), {p: [Kind("03", at=minute(0))] for p in places}
    )


def test_a_whole_city_gives_way_to_its_parts(tracker):
    tracker.events(rain(0, "03", [WHOLE]))
    *_, end = tracker.events(rain(10, "03", [NORTH, SOUTH]))
    assert (end["area"]["name"], end["detail"]["replaced_by"]) == ("横浜市", "レベル３大雨警報")
    assert {code for code, _ in tracker.state()} == {NORTH[0], SOUTH[0]}


def test_a_part_gives_way_once_snapshots_list_another_in_its_place(tracker):
    tracker.events(snapshot(10, NORTH, SOUTH), snapshot(20, NORTH, WEST))
    assert {code for code, _ in tracker.state()} == {NORTH[0], WEST[0]}


def test_an_area_that_is_merely_absent_is_not_lifted(tracker):
    tracker.events(
        snapshot(10, NORTH, SOUTH, KAWASAKI), snapshot(20, NORTH), rain(21, "03", [NORTH])
    )
    assert len(tracker.state()) == 3
