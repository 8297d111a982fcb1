"""python -m tests.faults"""

import asyncio
import math
import os
import statistics
import sys
import tempfile
import time
from argparse import ArgumentParser
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack
from functools import partial
from pathlib import Path

from tests.faults.driver import Plan, play
from tests.support.servers import Postgres

# Each one's share of the run, such that they take about as long.
STORES = {"sqlite": 0.6, "replicas": 0.4}


def arguments():
    parser = ArgumentParser(
        prog="python -m tests.faults", description=sys.modules[__package__].__doc__
    )
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--telegrams", type=int, default=10_000, help="at least, in all")
    parser.add_argument("--kills", type=int, default=200, help="at least, in all")
    parser.add_argument("--wrong-stamps", type=float, default=0.02, help="as a share")
    parser.add_argument("--store", choices=STORES, help="default: both at once")
    parser.add_argument("--keep", type=Path, help="a new folder for the logs and the state")
    parser.add_argument(
        "--blind",
        choices=("rooms", "green"),
        default="",
        help="break one promise in keiho, to see the verdict fail",
    )
    return parser.parse_args()


def run(given, store):
    began = time.monotonic()
    with ExitStack() as stack:
        scratch = given.keep or stack.enter_context(tempfile.TemporaryDirectory(prefix="keiho-"))
        folder = Path(scratch, store).absolute()
        folder.mkdir(parents=True)
        state = stack.enter_context(Postgres.running()).new_state() if store == "replicas" else ""
        seed = given.seed * len(STORES) + list(STORES).index(store)
        share = 1 if given.store else STORES[store]
        telegrams, kills = math.ceil(given.telegrams * share), math.ceil(given.kills * share)
        plan = Plan(seed, telegrams, kills, state, given.blind, given.wrong_stamps)
        result = asyncio.run(play(folder, plan))
    settling = result.settling_seconds or [0]
    result.counts["seconds of weather until right, median"] = round(statistics.median(settling))
    result.counts["seconds of weather until right, worst"] = round(max(settling))
    result.counts["seconds taken"] = round(time.monotonic() - began)
    return result


def report(results):
    print(f"{'':48}", *(f"{store:>9}" for store in results))
    for name in sorted({name for result in results.values() for name in result.counts}):
        print(f"{name:48}", *(f"{result.counts[name]:9,}" for result in results.values()))
    for store, result in results.items():
        kinds = Counter(one.split(": ")[1] for one in result.violations)
        print(f"{store}: FAILED {dict(kinds)}" if kinds else f"{store}: PASSED")


if __name__ == "__main__":
    for name in [name for name in os.environ if name.lower().endswith("_proxy")]:
        del os.environ[name]  # Everything here is on loopback.
    given = arguments()
    stores = [given.store] if given.store else STORES
    with ProcessPoolExecutor(len(stores)) as pool:
        results = dict(zip(stores, pool.map(partial(run, given), stores), strict=True))
    report(results)
    sys.exit(any(result.violations for result in results.values()))
