import argparse
import asyncio
import os
import platform

from benchmarks import (
    burst,
    fan_out,
    latency,
    memory,
    parsing,
    polling,
    rhythm,
    sites,
    stages,
    start_up,
    takeover,
)
from tests.support.shared import TELEGRAMS

BENCHMARKS = {
    module.__name__.rpartition(".")[2]: module
    for module in (
        latency,
        stages,
        parsing,
        burst,
        polling,
        rhythm,
        sites,
        fan_out,
        memory,
        takeover,
        start_up,
    )
}


def main():
    parser = argparse.ArgumentParser(prog="python -m benchmarks")
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(BENCHMARKS))
    names = parser.parse_args().names or list(BENCHMARKS)
    if unknown := set(names) - set(BENCHMARKS):
        parser.error(f"there is no benchmark {unknown.pop()}")
    print(f"Python {platform.python_version()}, {os.cpu_count()} cores, {platform.machine()}")
    for name in names:
        module = BENCHMARKS[name]
        print(f"\n{name}: {module.__doc__}")
        if module.NEEDS_SAMPLES and not TELEGRAMS.is_dir():
            print("  skipped: the public samples are not at ../shared")
        else:
            asyncio.run(module.run())


main()
