"""A short fault run, and proof that its verdict can fail. `make faults` is the long one."""

import pytest

from tests.faults.checks import Mirror, may_be_ready
from tests.faults.driver import Plan, play
from tests.faults.sinks import Post, Sink, Told
from tests.faults.weather import BULLETIN, Weather
from tests.support.synthetic import START

NOW = START.timestamp()
CITY = "1420100"


async def test_both_promises_hold_under_faults(tmp_path):
    # A wrongly stamped telegram ranks by when it comes, which a busy machine could change.
    plan = Plan(seed=1, telegrams=80, kills=2, wrong_stamps=0, patience=60)
    violations, counts, _ = await play(tmp_path, plan)

    assert violations == []
    assert counts["kills"] >= 2
    assert counts["events told"]
    assert counts["probes while deaf beyond the allowance"]


@pytest.fixture
def mirror():
    """Rain in one city is at level 3, then 4, then over: one step every ten minutes."""
    weather = Weather(seed=1)
    for weather.step, level in enumerate((3, 4, 0), 1):
        weather.times[weather.step] = NOW + 600 * weather.step
        weather._note(CITY, "rain", "rain", level)
    return Mirror(Sink("program", is_chat=False, prefectures={"14"}), weather)


def post(identity, level, step, hazard="rain", *, is_taken=True):
    return Post(identity, b"%d" % step, [Told(CITY, hazard, level, step)], is_taken)


def verdict(mirror, *posts):
    problems = [problem for one in posts for problem in mirror.read(one)]
    return [problem.partition(":")[0] for problem in (*problems, *mirror.disagreements(NOW))]


ISSUED, RAISED, LIFTED = post("a", 3, 1), post("b", 4, 2), post("c", 0, 3)


@pytest.mark.parametrize(
    ("posts", "expected"),
    [
        ((ISSUED, RAISED, RAISED, LIFTED), []),
        ((ISSUED, RAISED), ["wrong room"]),
        ((ISSUED, post("c", 0, 3, is_taken=False)), ["wrong room"]),
        ((post("a", 5, 1), LIFTED), ["false"]),
        ((post("a", 4, 1, BULLETIN),), ["false"]),
        ((RAISED, ISSUED, LIFTED), ["backwards"]),
        ((ISSUED, post("b", 3, 1), LIFTED), ["doubled"]),
        ((post("c", 3, 1, is_taken=False), LIFTED), ["changed retry"]),
    ],
)
def test_the_checks_find_each_kind_of_fault(mirror, posts, expected):
    assert verdict(mirror, *posts) == expected


@pytest.mark.parametrize(
    ("minute", "started", "is_allowed"),
    [(18, -5, True), (19, -5, False), (24, 10, True), (26, 10, False), (21, 20, False)],
)
def test_the_allowance_for_deafness(minute, started, is_allowed):
    assert may_be_ready(minute * 60, 0, started * 60) == is_allowed
