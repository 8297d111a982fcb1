"""Joins the sockets to the catch-up."""

import asyncio

import structlog

from handlers.registry import FORECAST, TELEGRAMS, WEATHER
from worker.config.model import Dmdata
from worker.feeds.dmdata.api import Api
from worker.feeds.dmdata.catchup import CatchUp
from worker.feeds.dmdata.holdback import Holdback
from worker.feeds.dmdata.link import Link
from worker.feeds.dmdata.own_sockets import OwnSockets
from worker.feeds.download import Downloader
from worker.monitor.health import Health
from worker.pipeline.intake import Intake
from worker.plumbing.clock import Clock
from worker.routing.router import CurrentRouter
from worker.store.base import Store

log = structlog.get_logger()

_LACKS = {
    WEATHER: "warnings, bulletins and early weather",
    FORECAST: "possibility ranks",
}


class DmdataFeed:
    def __init__(
        self,
        settings: Dmdata,
        *,
        owner: str | None,
        has_fallback: bool,
        router: CurrentRouter,
        download: Downloader,
        intake: Intake,
        store: Store,
        health: Health,
        clock: Clock,
    ) -> None:
        """`owner` is the lasting name under which this process's sockets are remembered."""
        api = Api(settings, router, download, clock)
        self._own, self._has_fallback = OwnSockets(api, store, owner), has_fallback
        self._holdback = Holdback(intake, clock, store)
        self._catch_up = CatchUp(api, self._holdback, router, intake, store, clock)
        self._granted: tuple[str, ...] = ()
        self._links = [
            Link(
                settings,
                region,
                api,
                self._own,
                self._on_start,
                self._holdback.admit,
                router,
                health,
                clock,
            )
            for region in (("tokyo", "osaka") if settings.connections == 2 else (None,))
        ]

    def supplies(self, telegram_type: str) -> bool:
        is_live = any(link.health.live for link in self._links)
        has_hole = self._catch_up.needs_help and self.lost_at(telegram_type) is not None
        return is_live and TELEGRAMS[telegram_type].contract in self._granted and not has_hole

    def lost_at(self, telegram_type: str) -> float | None:
        """When the latest gap in this type began. None if there has been none, or no contract."""
        if TELEGRAMS[telegram_type].contract not in self._granted:
            return None
        return max(filter(None, (link.health.lost_at for link in self._links)), default=None)

    def _on_start(self, granted: tuple[str, ...]) -> None:
        if granted != self._granted:
            self._say_what_lacks(granted)
        self._granted = granted
        self._catch_up.begin(granted)

    def _say_what_lacks(self, granted: tuple[str, ...]) -> None:
        way = "will not arrive; add [jma] to get them free"
        if self._has_fallback:
            way = "come from JMA's feed"
        for lacking in sorted(_LACKS.keys() - {*granted}):
            note = f"no contract or scope for {lacking}, so {_LACKS[lacking]} {way}"
            log.warning("contract_missing", classification=lacking, note=note)

    async def run(self) -> None:
        await self._own.recall()
        async with asyncio.TaskGroup() as group:
            group.create_task(self._holdback.run())
            group.create_task(self._catch_up.run())
            for link in self._links:
                group.create_task(link.run())
