"""Changes the config or the area table of a running daemon."""

import asyncio
from collections.abc import Callable
from dataclasses import replace

import structlog

from worker.areas.atlas import Atlas
from worker.config.loading import load
from worker.config.model import Config
from worker.config.routes import build_router, load_router
from worker.config.setup import Setup
from worker.monitor.metrics import Metrics
from worker.plumbing import systemd
from worker.plumbing.clock import Clock
from worker.plumbing.errors import UsageError
from worker.routing.router import Router

log = structlog.get_logger()

_TABLE_CHECK_SECONDS = 3600
_FIXED_AT_START = ("state", "instance", "http", "dmdata", "jma")


def require_feed_and_sink(config: Config) -> None:
    if not (config.dmdata or config.jma):
        raise UsageError(f"{config.path}: no feed; add [dmdata] with an api_key, or the free [jma]")
    if not (config.sinks or config.http):
        raise UsageError(f'{config.path}: no sink; add [sinks.terminal] with type = "console"')


class Reloader:
    def __init__(
        self,
        setup: Setup,
        apply: Callable[[], None],
        asked: asyncio.Event,
        metrics: Metrics,
        clock: Clock,
    ) -> None:
        """`apply` makes the senders follow the setup."""
        self._setup, self._apply, self._asked = setup, apply, asked
        self._metrics, self._clock = metrics, clock
        self._turn = asyncio.Lock()

    async def serve_reloads(self) -> None:
        # Counted from zero, or Prometheus would miss the first rise.
        succeeded, failed = map(self._metrics.reloads.labels, ("ok", "failed"))
        while await self._asked.wait():
            self._asked.clear()
            systemd.notify_reloading()
            try:
                await self._reload()
            except Exception as error:  # No file, however odd, may stop a working daemon.
                failed.inc()
                log.error(
                    "reload_failed",
                    reason=str(error),
                    note="the old config stays in use",
                    exc_info=not isinstance(error, UsageError),
                )
            else:
                succeeded.inc()
            systemd.notify("READY=1")

    async def _reload(self) -> None:
        old = self._setup.config
        if old.path is None:
            raise UsageError("there is no config file to read again")
        new = await asyncio.to_thread(load, old.path)
        require_feed_and_sink(new)
        fixed = {key: getattr(old, key) for key in _FIXED_AT_START}
        waiting = [key for key, value in fixed.items() if getattr(new, key) != value]
        new = replace(new, **fixed)
        async with self._turn:
            router = await asyncio.to_thread(load_router, new)
            if old.dmdata and router.wants_drills and not self._setup.router.wants_drills:
                waiting.append("drills")
            self._switch(new, router)
        log.info("reloaded", sinks=len(new.sinks), routes=len(new.routes))
        if waiting:
            log.warning("restart_needed", keys=", ".join(waiting))

    def _switch(self, config: Config, router: Router) -> None:
        """Wholly or not at all. No sender runs in between, so none sees a half of it."""
        setup = self._setup
        before = setup.config, setup.router
        setup.config, setup.router = config, router
        try:
            self._apply()
        except Exception:
            setup.config, setup.router = before
            self._apply()
            raise

    async def follow_area_table(self) -> None:
        while True:
            table = self._setup.config.area_table
            if atlas := await asyncio.to_thread(table.refresh, self._clock.now()):
                await self._adopt(atlas)
            await self._clock.sleep(_TABLE_CHECK_SECONDS)

    async def _adopt(self, atlas: Atlas) -> None:
        async with self._turn:
            try:
                router = await asyncio.to_thread(build_router, self._setup.config, atlas)
            except UsageError as error:
                log.error("area_table_not_adopted", reason=str(error))
            else:
                self._switch(self._setup.config, router)
