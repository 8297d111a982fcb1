from statistics import mean

import pytest

from tests.support.polling import PERIOD, at_random, on_the_minute, poll

SECONDS, SEEDS = 2 * 3600, range(10)


@pytest.mark.parametrize(("cache_lag", "has_age"), [(0, True), (20, True), (4, False), (20, False)])
def test_polls_fall_just_after_a_version_is_to_be_had(cache_lag, has_age):
    runs = [
        poll(on_the_minute, seed, SECONDS, cache_lag=cache_lag, has_age=has_age) for seed in SEEDS
    ]
    assert mean(run.mean_wait for run in runs) - cache_lag < 10
    assert max(run.requests for run in runs) <= SECONDS / PERIOD


@pytest.mark.parametrize(("rebuilds", "has_headers"), [(at_random, True), (on_the_minute, False)])
def test_with_no_rhythm_to_learn_polls_are_no_more_and_leave_no_hole(rebuilds, has_headers):
    for seed in SEEDS:
        polled = poll(rebuilds, seed, SECONDS, has_headers=has_headers)
        assert polled.longest_wait <= PERIOD + 15
        assert polled.requests <= SECONDS / PERIOD
