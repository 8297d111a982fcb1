"""Bytes to a whole report."""

import base64
import gzip
import time
from statistics import median

import orjson
from lxml import etree

from benchmarks.harness import frame_of, show
from handlers import read
from handlers.reader import handle
from tests.support.shared import samples
from worker.pipeline.decoding import decode

NEEDS_SAMPLES = True


def medians(argument, *functions):
    times = {function: [] for function in functions}
    for _ in range(300):
        for function in functions:
            started = time.perf_counter()
            function(argument)
            times[function].append((time.perf_counter() - started) * 1000)
    return [median(taken) for taken in times.values()]


def unpack(frame):
    return orjson.loads(gzip.decompress(base64.b64decode(orjson.loads(frame)["body"])))


async def run():
    for path in (*samples("live/*VPWW55*"), *samples("live/*VPWW61*")):
        ours, bare = medians(path.read_bytes(), read, etree.fromstring)
        show(f"XML {path.stem}, against lxml", ours, baseline=bare, times=5)
    largest = max(samples("json/vpww54*"), key=lambda path: path.stat().st_size).read_bytes()
    for form, raw in (("as published", largest), ("minified", orjson.dumps(orjson.loads(largest)))):
        ours, bare = medians(frame_of(raw), lambda frame: handle(decode(frame)), unpack)
        show(f"JSON frame, largest VPWW54 {form}, against unpacking", ours, baseline=bare, times=4)
