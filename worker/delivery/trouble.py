"""Whether a sink is failing, and when the other sinks should hear of it."""

from collections.abc import Sequence

from worker.monitor.alarms import Alarm
from worker.sinks.base import Gone, Item, Rejected, Retry

DEAD_AFTER_SECONDS = 120
# A refusal that passes sooner, as in a deploy, is not worth an alarm.
REFUSING_AFTER_SECONDS = 3


class Trouble:
    def __init__(self, sink: str) -> None:
        self._sink = sink
        self.since: float | None = None
        self.error: str | None = None
        self.is_alarmed = False
        self._failed_at = float("-inf")
        self._has_worked_since = False

    def alarm(self, now: float) -> Alarm:
        return Alarm("sink", self._sink, self.since or now, self.error)

    def note_failure(self, answer: Retry | Rejected | Gone, now: float) -> bool:
        """Returns whether it is time to raise the alarm."""
        self.since, self.error = self.since or now, answer.reason
        self._failed_at, self._has_worked_since = now, False
        if isinstance(answer, Retry):
            is_due = now + (answer.after or 0) - self.since >= DEAD_AFTER_SECONDS
        else:
            is_final = isinstance(answer, Gone) or answer.is_final
            is_due = is_final or now - self.since >= REFUSING_AFTER_SECONDS
        return is_due and not self.is_alarmed

    def note_success(self) -> None:
        self._has_worked_since = True

    def hand_over(self) -> None:
        """Another replica is sending, and is the judge of whether that works."""
        self._has_worked_since = False

    def has_ended(self, owed: Sequence[Item]) -> bool:
        """Not while the sink is owed weather that it refused or could not take."""
        is_behind = any(
            batch.has_failed or batch.queued < self._failed_at
            for item in owed
            if item.is_weather
            for batch in item.batches
        )
        return self._has_worked_since and not is_behind

    @property
    def is_open(self) -> bool:
        return self.is_alarmed or self.since is not None

    def forget(self) -> None:
        """The error stays in view for as long as the alarm does."""
        self.since, self.error = None, self.error if self.is_alarmed else None
