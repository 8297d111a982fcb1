"""Whether the telegrams that arrive are understood."""

from collections import deque
from dataclasses import dataclass

from handlers.registry import TELEGRAMS
from worker.pipeline.arrival import Outcome
from worker.plumbing.redaction import scrub

# One bad telegram is an accident. A run of them, of one type, is a format that has changed.
_RUN, _RUN_SECONDS, _LONG_RUN = 3, 60, 10
# A rare type may not come again for months, to show that it is understood.
FORGIVEN_SECONDS = 86400
_ANY_TYPE = "telegrams"


@dataclass
class _Run:
    since: float
    reason: str = ""
    latest: float = 0
    length: int = 0


class Understanding:
    def __init__(self) -> None:
        self._runs: dict[str, _Run] = {}
        self._failed: deque[str | None] = deque(maxlen=_LONG_RUN)

    def observe(self, outcome: Outcome, now: float, receipt: str | None = None) -> None:
        is_subscribed = outcome.type in TELEGRAMS
        kinds = (str(outcome.type), _ANY_TYPE) if is_subscribed else (_ANY_TYPE,)
        if outcome.failed or (outcome.result == "skipped" and is_subscribed):
            if receipt and receipt in self._failed:  # A file that is fetched again counts once.
                return
            self._failed.append(receipt)
            for kind in kinds:
                run = self._runs.setdefault(kind, _Run(now))
                run.reason, run.latest, run.length = outcome.reason or "", now, run.length + 1
        elif outcome.result != "skipped":
            self._runs = {
                kind: run
                for kind, run in self._runs.items()
                if kind not in kinds and now - run.latest < FORGIVEN_SECONDS
            }

    def failure(self, now: float) -> tuple[float, str] | None:
        """Since when telegrams have not been understood, and why, if that is so."""
        for kind, run in sorted(self._runs.items()):  # A type's code sorts before _ANY_TYPE.
            if run.length >= (_RUN if now - run.since >= _RUN_SECONDS else _LONG_RUN):
                return run.since, f"{kind}: {scrub(run.reason)[:200]}"
        return None

    def resume(self, since: float, reason: str, now: float) -> None:
        """Take up a misunderstanding from before a restart, so that only its own end ends it."""
        kind, _, why = reason.partition(": ")
        self._runs[kind] = _Run(since, why, now, _LONG_RUN)
