"""python -m tests.fuzz"""

import re
import subprocess
import sys
import tempfile
import time
from argparse import ArgumentParser
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

from tests.fuzz.targets import TARGETS

_MOST_STARTS = 20


def arguments():
    parser = ArgumentParser(
        prog="python -m tests.fuzz", description=sys.modules[__package__].__doc__
    )
    parser.add_argument("--target", action="append", choices=TARGETS, help="default: all")
    parser.add_argument("--seconds", type=int, default=600, help="for each target")
    parser.add_argument("--jobs", type=int, default=2)
    parser.add_argument("--findings", type=Path, default=Path("build/fuzz"))
    given = parser.parse_args()
    if given.seconds < 1 or given.jobs < 1:
        parser.error("--seconds and --jobs should be at least 1")
    return given


def fuzz(name, seconds, findings):
    """Whether nothing was found. A fuzzer that dies is started again, on the same corpus."""
    for stale in findings.glob(f"{name}-*"):
        stale.unlink()
    end, log = time.monotonic() + seconds, ""
    with tempfile.TemporaryDirectory(prefix="keiho-fuzz-") as scratch:
        for start in range(_MOST_STARTS):
            left = max(1, round(end - time.monotonic()))
            command = [
                sys.executable,
                "-m",
                "tests.fuzz.fuzzer",
                name,
                str(left),
                scratch,
                findings,
            ]
            done = subprocess.run(command, capture_output=True, text=True, errors="replace")
            log += done.stderr
            if done.returncode:
                (findings / f"{name}-death-{start}.txt").write_text(done.stderr[-20_000:])
            if not done.returncode or time.monotonic() >= end:
                break
    runs = sum(map(int, re.findall(r"number_of_executed_units: (\d+)", log)))
    edges = max(map(int, re.findall(r" cov: (\d+)", log)), default=0)
    found = sorted(findings.glob(f"{name}-*.txt"))
    figures = f"{name:10}{runs:12,} executions{edges:7,} edges{len(found):4} findings"
    print(figures, *found, sep="\n  ", flush=True)
    return runs > 0 and not found


if __name__ == "__main__":
    given = arguments()
    given.findings.mkdir(parents=True, exist_ok=True)
    job = partial(fuzz, seconds=given.seconds, findings=given.findings.resolve())
    with ThreadPoolExecutor(given.jobs) as pool:
        is_clean = list(pool.map(job, given.target or TARGETS))
    sys.exit(not all(is_clean))
