"""Says when keiho is deaf, as silence looks just like calm weather."""

import socket
from collections.abc import Iterable
from contextlib import suppress

from handlers.registry import SNAPSHOT
from worker.config.setup import Setup
from worker.monitor import alarms
from worker.monitor.alarms import Alarm
from worker.monitor.health import Health
from worker.monitor.store_watch import SendUnstored, StoreWatch
from worker.plumbing.clock import Clock
from worker.plumbing.errors import StoreUnavailable
from worker.plumbing.news import News
from worker.store import notes
from worker.store.base import Db, Store

NO_FEED_SECONDS = 5 * 60
NO_SNAPSHOT_SECONDS = 30 * 60
SNAPSHOT_NOTE = "pulse/snapshot"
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
        self._hearing_since = self._health.started_at
        self._feed_at = 0.0
        self._store_watch = StoreWatch(store, setup.current_router, news, send, self._subject)

    async def run(self) -> None:
        health, store = self._health, self._store
        reviewed, last_facts = 0.0, None
        await self._recall()
        while True:
            now = self._clock.now()
            if health.has_working_feed:
                self._feed_at = now
            facts = (
                (health.has_working_feed, health.snapshot_at, health.refusal),
                health.misunderstanding(now),
            )
            if store.failure or facts != last_facts or abs(now - reviewed) >= _REVIEW_SECONDS:
                with suppress(StoreUnavailable):
                    self._news.announce(await store.write(self._review, now, facts[1]))
                    reviewed, last_facts = now, facts
            await self._store_watch.look(now)
            await self._clock.sleep(1)

    async def _recall(self) -> None:
        with suppress(StoreUnavailable):
            for alarm in await self._store.read(alarms.raised):
                if (alarm.cause, alarm.subject) == ("unreadable", self._subject):
                    self._health.resume(alarm.since, alarm.reason or "")

    def _review(self, db: Db, now: float, misunderstanding: tuple[float, str] | None) -> list[str]:
        """Replicas pool what they have heard: the installation is deaf only if they all are."""
        health, router, woken = self._health, self._setup.router, []

        def pooled(key: str, own: float | None) -> float:
            shared: float = notes.get(db, key) or 0
            if own and own > shared:
                notes.put(db, key, own)
            return max(shared, own or 0)

        def judge(alarm: Alarm, *, down: bool, up: bool) -> None:
            # With no evidence either way, as just after a start, an alarm stays as it is.
            if down or up:
                woken.extend(alarms.turn(db, alarm, router, now, down=down))

        notes.put(db, "pulse/review", now)  # Always a write, which proves the store writable.
        feed_at = pooled("pulse/feed", self._feed_at)
        since = max(feed_at, health.started_at)
        problems = {feed.problem for feed in health.feeds.values() if feed.problem}
        is_deaf = now - since >= NO_FEED_SECONDS
        alarm = Alarm("no_feed", None, since, "; ".join(sorted(problems)) or None)
        judge(alarm, down=is_deaf, up=now - feed_at < NO_FEED_SECONDS)

        if is_deaf:
            self._hearing_since = now
        snapshot_at = pooled(SNAPSHOT_NOTE, health.snapshot_at)
        is_needed = router.wants(SNAPSHOT)
        judge(
            Alarm("no_snapshot", None, max(snapshot_at, health.started_at)),
            down=is_needed and now - max(snapshot_at, self._hearing_since) >= NO_SNAPSHOT_SECONDS,
            up=not is_needed or now - snapshot_at < NO_SNAPSHOT_SECONDS,
        )

        since, reason = misunderstanding or (now, "")
        judge(
            Alarm("unreadable", self._subject, since, reason),
            down=misunderstanding is not None,
            up=misunderstanding is None,
        )
        judge(
            Alarm("refused", self._subject, now, health.refusal),
            down=health.refusal is not None,
            up=self._setup.config.dmdata is None
            or any(feed.heard_at for name, feed in health.feeds.items() if name != "jma"),
        )
        return woken

    def is_all_well(self, raised: Iterable[Alarm]) -> bool:
        if not (self._health.is_ready and self._health.has_working_feed):
            return False
        mine = (None, self._subject)
        return not any(
            alarm.subject in (self._setup.config.sinks if alarm.cause == "sink" else mine)
            for alarm in raised
        )
