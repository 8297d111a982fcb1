from worker.plumbing.pacing import Pacer, Rate


def test_a_burst_is_followed_by_short_even_waits_within_the_rate(clock):
    pacer, waits, times = Pacer(Rate(25, 300, burst=10), clock), [], []
    for _ in range(60):
        waits.append(pacer.delay())
        clock.advance(waits[-1])
        pacer.spend()
        times.append(clock.monotonic())
    assert waits == [0] * 10 + [20] * 50
    assert all(later - earlier >= 300 for earlier, later in zip(times, times[25:], strict=False))
