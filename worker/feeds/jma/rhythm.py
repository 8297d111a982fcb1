"""When to ask for an index: just after it is rebuilt, and on average once a period."""

from collections import deque

from worker.plumbing.reply import Reply

REBUILT_EVERY_SECONDS = 60
_MARGIN_SECONDS = 2
# Rebuilds this far from whole minutes apart show no rhythm.
_JITTER_SECONDS = 8
# No wait grows by more than this, so moving into step never leaves a long hole.
_MOST_SHIFT_SECONDS = 15
_REMEMBERED, _LONGEST_LAG_SECONDS = 8, 45


class Rhythm:
    def __init__(self, period: float) -> None:
        self._period = period
        # When each recent version was first to be had, by the monotonic clock.
        self._appearances: deque[float] = deque(maxlen=_REMEMBERED)
        self._modified: float | None = None
        # Time waited beyond the period. Only that may be spent on asking early.
        self._credit = 0.0
        self._lag, self._was_overdue = 0.0, False

    def note(self, reply: Reply, now: float) -> None:
        date, modified = reply.time_in("Date"), reply.time_in("Last-Modified")
        if date and modified and modified != self._modified and reply.status == 200:
            self._modified = modified
            # Behind a cache, a version is to be had when the cache takes it.
            age = reply.age or date - modified
            self._appearances.append(now - age)
            self._learn_lag(age - REBUILT_EVERY_SECONDS)

    def _learn_lag(self, overdue: float) -> None:
        """To get the version before the newest, twice running, shows that the newest comes late."""
        is_overdue = 0 <= overdue < _LONGEST_LAG_SECONDS
        if is_overdue and self._was_overdue:
            self._lag = max(self._lag, overdue + _MARGIN_SECONDS)
        self._was_overdue = is_overdue

    def wait(self, asked_at: float) -> float:
        """From one request to the next."""
        phase, period = self._phase(), self._period
        if phase is None or period % REBUILT_EVERY_SECONDS:
            return period
        ahead = (phase + self._lag + _MARGIN_SECONDS - asked_at) % REBUILT_EVERY_SECONDS
        late = REBUILT_EVERY_SECONDS - ahead
        if late <= max(_JITTER_SECONDS, min(self._credit, _MOST_SHIFT_SECONDS)):
            shift = -min(late, self._credit)
        else:
            shift = min(ahead, _MOST_SHIFT_SECONDS)
        self._credit += shift
        return period + shift

    def _phase(self) -> float | None:
        """A time at which even a slow rebuild is done. None unless most rebuilds keep a beat."""
        half = REBUILT_EVERY_SECONDS / 2
        for beat in reversed(self._appearances):
            offsets = [
                (at - beat + half) % REBUILT_EVERY_SECONDS - half for at in self._appearances
            ]
            near = [offset for offset in offsets if abs(offset) <= _JITTER_SECONDS]
            if len(near) >= 2 and len(near) * 3 > len(offsets) * 2:
                return beat + max(near)
        return None
