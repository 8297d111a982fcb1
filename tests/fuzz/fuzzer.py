"""One target under atheris: python -m tests.fuzz.fuzzer TARGET SECONDS SCRATCH FINDINGS"""

import signal
import sys
import traceback
from pathlib import Path

import atheris

from tests.fuzz.confinement import Confinement
from tests.fuzz.mutation import Mutator

# Of processor time, so that a busy machine is not taken for a hang.
HANG_SECONDS = 5


class Hang(BaseException):
    """No `except Exception` in the product can swallow it."""


def _on_timer(*_):
    raise Hang


def _mutate_bytes(data, longest):
    return atheris.Mutate(data, longest)  # Looked up late: `Fuzz` replaces it.


def _keep(error, data, prefix):
    """The shortest input for each kind of error at each line of the product."""
    frames = traceback.extract_tb(error.__traceback__)
    ours = [one for one in frames if {"worker", "handlers"} & {*Path(one.filename).parts}]
    last = (ours or frames)[-1]
    path = Path(f"{prefix}-{type(error).__name__}-{Path(last.filename).stem}-{last.lineno}.input")
    if not path.exists() or len(data) < path.stat().st_size:
        path.write_bytes(data)
        text = "".join(traceback.format_exception(error))
        path.with_suffix(".txt").write_text(text, errors="backslashreplace")


def main(name, seconds, scratch, findings):
    with atheris.instrument_imports(include=["handlers", "worker"]):
        from tests.fuzz.targets import TARGETS
        from worker.sinks import SINK_TYPES, sink_class

        for sink_type in SINK_TYPES:  # They are loaded on demand, which would miss their coverage.
            sink_class(sink_type)
    target, seeds, longest = TARGETS[name]
    corpus, cell = scratch / "corpus", scratch / "cell"
    for folder in (corpus, cell):
        folder.mkdir(exist_ok=True)
    for number, seed in enumerate(seeds()):
        (corpus / f"seed-{number}").write_bytes(seed)
    mutator, confinement = Mutator(seeds(), _mutate_bytes), Confinement(cell)
    signal.signal(signal.SIGPROF, _on_timer)

    def run(data):
        try:
            signal.setitimer(signal.ITIMER_PROF, HANG_SECONDS)
            with confinement.enforced():
                target(data)
            signal.setitimer(signal.ITIMER_PROF, 0)
        except (Exception, Hang) as error:
            signal.setitimer(signal.ITIMER_PROF, 0)
            _keep(error, data, findings / name)

    options = f"-max_total_time={seconds} -max_len={longest} -timeout=300 -print_final_stats=1"
    arguments = [name, *options.split(), f"-artifact_prefix={findings / name}-", str(corpus)]
    atheris.Setup(arguments, run, custom_mutator=mutator)
    atheris.Fuzz()


if __name__ == "__main__":
    main(*sys.argv[1:3], *map(Path, sys.argv[3:]))
