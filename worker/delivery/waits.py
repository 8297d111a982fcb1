"""How long a sender rests after a failure."""

from typing import NamedTuple

from worker.plumbing.pacing import Backoff
from worker.sinks.base import Gone, Rejected, Retry

# A proxy's passing 403 looks just like a revoked URL, so the first tries come sooner.
FIRST_PROBE_SECONDS, RAREST_PROBE_SECONDS = 60, 600
LONGEST_WAIT_SECONDS = 3600
_GONE_AT_LEAST_SECONDS = 30


class Wait(NamedTuple):
    """Fresh news ends it after `least` seconds. Only a new address ends one that `is_asked`."""

    seconds: float
    least: float
    is_asked: bool = False


class Waits:
    def __init__(self) -> None:
        self.reset()

    def reset(self) -> None:
        self._usual = Backoff(0.5, 30)
        self._gone = Backoff(FIRST_PROBE_SECONDS, RAREST_PROBE_SECONDS)
        self._repeats: Backoff | None = None

    def after(self, answer: Retry | Rejected | Gone, *, may_double: bool, is_stuck: bool) -> Wait:
        if isinstance(answer, Gone):
            return Wait(self._gone.next(), _GONE_AT_LEAST_SECONDS)
        usual = self._usual.next()
        if isinstance(answer, Retry) and answer.after is not None:
            asked = min(max(answer.after, min(usual, 1)), LONGEST_WAIT_SECONDS)
            return Wait(asked, asked, is_asked=True)
        if may_double:  # The room may have it already, so only the first repeat is prompt.
            if self._repeats:
                return Wait(self._repeats.next(), 0)
            self._repeats = Backoff(40, 300)
        return Wait(usual, min(usual, 1) if is_stuck else usual)
