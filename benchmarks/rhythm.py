"""From a rebuild of JMA's index until keiho asks for it: 100 simulated runs of six hours."""

from statistics import mean

from benchmarks.harness import show
from tests.support.polling import at_random, on_the_minute, poll

NEEDS_SAMPLES = False


def measure(rebuilds, **options):
    runs = [poll(rebuilds, seed, **options) for seed in range(100)]
    return mean(run.mean_wait for run in runs), mean(run.requests for run in runs)


async def run():
    """Without `Last-Modified` there is nothing to learn from, which gives the baseline."""
    wait, requests = measure(on_the_minute)
    blind_wait, blind_requests = measure(on_the_minute, has_headers=False)
    show("mean wait, rebuilt each minute within 3 s", wait, "s", baseline=blind_wait, target=10)
    show("requests", requests, "", baseline=blind_requests, times=1)
    late = {"cache_lag": 10, "has_age": False}
    wait = measure(on_the_minute, **late)[0]
    blind_wait = measure(on_the_minute, **late, has_headers=False)[0]
    show("mean wait, served 10 s after each rebuild with no Age", wait, "s", baseline=blind_wait)
    wait, blind_wait = measure(at_random)[0], measure(at_random, has_headers=False)[0]
    show("mean wait, rebuilt at random", wait, "s", baseline=blind_wait)
