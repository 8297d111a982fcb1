"""Says when keiho is deaf, as silence looks just like calm weather."""

import socket
from collections.abc import Iterable
from contextlib import suppress

import structlog

from handlers.events import JMA_SUBJECT
from worker.config.setup import Setup
from worker.monitor import alarms
from worker.monitor.alarms import Alarm
from worker.monitor.doubts import BEHIND_NOTE, FEED_NOTE, SNAPSHOT_NOTE, pulse
from worker.monitor.health import PROOF_SECONDS, Health
from worker.monitor.store_watch import SendUnstored, StoreWatch
from worker.plumbing.clock import TOLERANCE_SECONDS, Clock
from worker.plumbing.errors import StoreUnavailable
from worker.plumbing.news import News
from worker.store import notes
from worker.store.base import Db, Store

log = structlog.get_logger()

NO_FEED_SECONDS = 5 * 60
NO_SNAPSHOT_SECONDS = 30 * 60
_REVIEW_SECONDS = 15


class Watch:
    def __init__(
        self,
        setup: Setup,
        health: Health,
        store: Store,
        news: News,
        send: SendUnstored,
        clock: Clock,
    ) -> None:
        self._setup, self._health, self._store = setup, health, store
        self._news, self._clock, config = news, clock, setup.config
        # A refusal may concern one replica alone, such as one at a barred address.
        self._subject = socket.gethostname() if config.is_anonymous else config.instance or None
        # By the monotonic clock, so that a correction of the time raises no alarm.
        self._hearing_since, self._feed_at = clock.monotonic(), float("-inf")
        self._clock_error = 0
        self._store_watch = StoreWatch(store, setup.current_router, news, send, self._subject)

    async def run(self) -> None:
        health, store, clock = self._health, self._store, self._clock
        reviewed, last_facts = 0.0, None
        await self._recall()
        while True:
            now, ticks = clock.now(), clock.monotonic()
            if health.has_working_feed:
                self._feed_at = ticks
            misunderstanding = health.understanding.failure(now)
            hearing = health.has_working_feed, health.is_behind, health.snapshot_at
            facts = hearing, self._refusals(), misunderstanding
            if store.failure or facts != last_facts or ticks - reviewed >= _REVIEW_SECONDS:
                with suppress(StoreUnavailable):
                    self._news.announce(
                        await store.write(self._review, now, ticks, misunderstanding)
                    )
                    reviewed, last_facts = ticks, facts
            await self._store_watch.look(now)
            self._tell_clock_error()
            await clock.sleep(1)

    def _tell_clock_error(self) -> None:
        error = round(self._clock.host_error)
        if abs(error - self._clock_error) > TOLERANCE_SECONDS:
            self._clock_error = error
            if error:
                log.error("clock_wrong", seconds_ahead=error, note="keiho goes by the feeds' clock")
            else:
                log.info("clock_right")

    async def _recall(self) -> None:
        with suppress(StoreUnavailable):
            now, raised = self._clock.now(), await self._store.read(alarms.raised)
            for alarm in raised:
                if (alarm.cause, alarm.subject) == ("unreadable", self._subject):
                    self._health.understanding.resume(alarm.since, alarm.reason or "", now)
            snapshot_at = await self._store.read(notes.get, SNAPSHOT_NOTE)
            is_alarmed = any(alarm.cause == "no_snapshot" for alarm in raised)
            self._health.snapshot_before_start = 0 if is_alarmed else snapshot_at

    def _refusals(self) -> dict[str | None, tuple[str | None, bool]]:
        """For each service's alarm, by its subject: the refusal, and whether it has let us in."""
        feeds = self._health.feeds
        jma = [feed for name, feed in feeds.items() if name == JMA_SUBJECT]
        dmdata = [feed for name, feed in feeds.items() if name != JMA_SUBJECT]
        return {
            subject: (
                next((feed.refusal for feed in some if feed.refusal), None),
                not some or any(feed.live and self._health.suffices(feed) for feed in some),
            )
            for subject, some in ((self._subject, dmdata), (self._jma_subject, jma))
        }

    @property
    def _jma_subject(self) -> str:
        return f"{JMA_SUBJECT} {self._subject or ''}".strip()

    def _review(
        self, db: Db, now: float, ticks: float, misunderstanding: tuple[float, str] | None
    ) -> list[str]:
        """Replicas pool what they have heard: the installation is deaf only if they all are."""
        health, router, woken = self._health, self._setup.router, []

        def pooled(key: str, own: float | None) -> float:
            latest = max(pulse(db, key, now) or 0, own or 0)
            notes.put(db, key, latest or None)
            return latest

        def judge(alarm: Alarm, *, down: bool, up: bool) -> None:
            # With no evidence either way, as just after a start, an alarm stays as it is.
            if down or up:
                woken.extend(alarms.turn(db, alarm, router, now, down=down))

        notes.put(db, "pulse/review", now)  # Always a write, which proves the store writable.
        notes.put(db, BEHIND_NOTE, now if health.is_behind else None)
        feed_at = pooled(FEED_NOTE, max(now - (ticks - self._feed_at), 0))
        started_at = now - health.uptime  # The clock may have been corrected since `now`.
        since = max(feed_at, started_at)
        problems = set(filter(None, map(health.problem_of, health.feeds.values())))
        is_deaf = now - since >= NO_FEED_SECONDS
        alarm = Alarm("no_feed", None, since, "; ".join(sorted(problems)) or None)
        judge(alarm, down=is_deaf, up=now - feed_at < NO_FEED_SECONDS)
        if is_deaf:
            self._hearing_since = ticks

        snapshot_at, is_needed = pooled(SNAPSHOT_NOTE, health.snapshot_at), health.needs_snapshots
        waited = min(now - snapshot_at, ticks - self._hearing_since)
        judge(
            Alarm("no_snapshot", None, max(snapshot_at, started_at)),
            down=is_needed and waited >= NO_SNAPSHOT_SECONDS,
            up=not is_needed or now - snapshot_at < PROOF_SECONDS,
        )
        since, reason = misunderstanding or (now, "")
        judge(
            Alarm("unreadable", self._subject, since, reason),
            down=misunderstanding is not None,
            up=misunderstanding is None,
        )
        for subject, (refusal, is_let_in) in self._refusals().items():
            judge(Alarm("refused", subject, now, refusal), down=refusal is not None, up=is_let_in)
        return woken

    def is_all_well(self, raised: Iterable[Alarm]) -> bool:
        if not (self._health.is_ready and self._health.has_working_feed):
            return False
        mine = (None, self._subject, self._jma_subject)
        return not any(
            alarm.subject in (self._setup.config.sinks if alarm.cause == "sink" else mine)
            for alarm in raised
        )
