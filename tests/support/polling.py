"""JMA's index as a model in time, polled by the real `Rhythm`."""

import random
from bisect import bisect_left, bisect_right
from email.utils import formatdate
from itertools import accumulate
from statistics import mean
from typing import NamedTuple

from multidict import CIMultiDict

from worker.feeds.jma.rhythm import Rhythm
from worker.plumbing.reply import Reply

PERIOD = 60
_EPOCH = 1_780_000_000


class Polled(NamedTuple):
    mean_wait: float
    longest_wait: float
    requests: int


def on_the_minute(chance, seconds, jitter=3):
    phase = chance.uniform(0, 60)
    return [phase + at + chance.uniform(0, jitter) for at in range(-120, seconds + 120, 60)]


def at_random(chance, seconds):
    return list(accumulate((chance.uniform(20, 100) for _ in range(seconds // 20)), initial=-120))


def poll(rebuilds_of, seed, seconds=6 * 3600, *, cache_lag=0, has_age=True, has_headers=True):
    """A cache hands out each version `cache_lag` seconds after it is built."""
    rebuilds, rhythm = rebuilds_of(random.Random(seed), seconds), Rhythm(PERIOD)
    now, asked, known = 0.0, [], None
    while now < seconds:
        built = rebuilds[bisect_right(rebuilds, now - cache_lag) - 1]
        headers = {"Date": formatdate(_EPOCH + now, usegmt=True)}
        if has_headers:
            headers["Last-Modified"] = formatdate(_EPOCH + built, usegmt=True)
        if cache_lag and has_age:
            headers["Age"] = str(int(now - built - cache_lag))
        rhythm.note(Reply(304 if built == known else 200, CIMultiDict(headers), b"", now), now)
        asked.append(now)
        now, known = now + rhythm.wait(now), built
    due = (at for at in rebuilds if 0 <= at + cache_lag <= asked[-1])
    waits = [asked[bisect_left(asked, at + cache_lag)] - at for at in due]
    return Polled(mean(waits), max(waits), len(asked))
