"""The two promises, judged by the generator's own weather. Each check yields what is wrong."""

from collections import Counter

from tests.faults.weather import BULLETIN

# Not imported from the product, so that a change there fails here. A snapshot is proof for
# 15 minutes, from up to 3 minutes after its stamp.
PROOF_SECONDS, TRANSIT_SECONDS = 900, 180
BULLETIN_SECONDS, LAG_SECONDS = 3600, 180


class Mirror:
    """What one sink believes, from the posts that it took."""

    def __init__(self, sink, weather):
        self.sink, self._weather = sink, weather
        self._believed, self._bulletins, self._last = {}, set(), {}
        self._bodies, self._taken_ids, self._events = {}, set(), set()
        self.counts = Counter()

    def read(self, post):
        if post.id and self._bodies.setdefault(post.id, post.body) != post.body:
            yield f"changed retry: {post.id} came again with another body"
        if not post.is_taken:
            return
        if post.id in self._taken_ids:
            self.counts["webhooks repeated, with the same id and body"] += 1
            return
        if post.id:
            self._taken_ids.add(post.id)
        for told in post.told:
            self.counts["events told"] += 1
            if post.id and told in self._events:
                yield f"doubled: {told} came again under another id"
            self._events.add(told)
            yield from self._take(told)

    def _take(self, told):
        if told.hazard == BULLETIN:
            if (told.area, told.step) not in self._weather.bulletins:
                yield f"false: {told} was never issued"
            self._bulletins.add((told.area, told.step))
            return
        self._believed[told.area, told.hazard] = told.level
        if told.rivers and told.level != max(level for _, level, _ in told.rivers):
            yield f"false: {told} is not the worst of its rivers"
        for name, level, step in told.rivers or [(told.hazard, told.level, told.step)]:
            source = told.area, name
            if (held := self._weather.level_at(source, step)) != level:
                yield f"false: {told}, but {name} was then at {held}"
            last_step, last_level = self._last.get(source, (0, 0))
            if step < last_step and level != last_level:
                if self._outranks_snapshot(step, last_step):
                    self.counts["steps back behind a snapshot, within its lag"] += 1
                elif self._outranks_undated(step, last_step):
                    self.counts["steps back behind a telegram with no true stamp"] += 1
                else:
                    yield f"backwards: {told} came after step {last_step}"
            self._last[source] = step, level

    def _outranks_snapshot(self, step, snapshot):
        """By the rules of state, a snapshot may not know of what was sent just before it."""
        times = self._weather.times
        report_time = times[snapshot] // 60 * 60
        return snapshot in self._weather.snapshots and report_time - times[step] <= LAG_SECONDS

    def _outranks_undated(self, step, undated):
        """Nothing shows that a straggler is older than one whose stamps are both wrong."""
        times = self._weather.times
        return undated in self._weather.undated and times[undated] - times[step] <= PROOF_SECONDS

    def disagreements(self, now):
        """For after a quiet spell. An end is owed to whoever heard, whatever the route now is."""
        takes = self.sink.takes
        for (area, hazard), level in self._weather.levels().items():
            believed = self._believed.get((area, hazard), 0)
            if believed != level and (not level or takes(area, max(level, believed))):
                yield f"wrong room: believes {believed} of {hazard} in {area}, not {level}"
        for area, step in self._weather.bulletins:
            # Its report time is a whole minute.
            is_current = now - self._weather.times[step] < BULLETIN_SECONDS - 60
            if is_current and takes(area, 4) and (area, step) not in self._bulletins:
                yield f"wrong room: has not heard of the bulletin of step {step} in {area}"


def may_be_ready(now, deaf_since, started_at):
    """A new process has its own 15 minutes, unless snapshots were overdue when it started."""
    overdue_at = deaf_since + TRANSIT_SECONDS + PROOF_SECONDS
    return now <= overdue_at or (started_at <= overdue_at and now <= started_at + PROOF_SECONDS)
