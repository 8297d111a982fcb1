"""Joins the sockets to the catch-up and the survey."""

import asyncio
from collections.abc import Iterable
from functools import partial

import structlog

from handlers.registry import FORECAST, TELEGRAMS, WEATHER
from worker.config.model import Dmdata
from worker.feeds import plan
from worker.feeds.dmdata.api import Api
from worker.feeds.dmdata.bodies import SPARED_BY_FORECASTS, SPARED_BY_SURVEY, Bodies
from worker.feeds.dmdata.catchup import CatchUp
from worker.feeds.dmdata.holdback import Holdback
from worker.feeds.dmdata.link import Link
from worker.feeds.dmdata.lists import Lists
from worker.feeds.dmdata.own_sockets import OwnSockets
from worker.feeds.download import Downloader
from worker.feeds.plan import Listing
from worker.feeds.survey import Survey
from worker.monitor.health import Health
from worker.pipeline.intake import Intake
from worker.plumbing.clock import Clock
from worker.plumbing.pause import Pause
from worker.routing.router import CurrentRouter
from worker.store.base import Store

log = structlog.get_logger()

NAME = "dmdata"
LACKS = {WEATHER: "warnings, bulletins and early weather", FORECAST: "possibility ranks"}


class DmdataFeed:
    def __init__(
        self,
        settings: Dmdata,
        *,
        owner: str | None,
        is_alone: bool,
        router: CurrentRouter,
        download: Downloader,
        intake: Intake,
        store: Store,
        health: Health,
        pause: Pause,
        clock: Clock,
    ) -> None:
        """`owner` is the lasting name under which this process's sockets are remembered."""
        api = Api(settings, router, download, clock)
        self._router, self._clock, self._is_alone = router, clock, is_alone
        self._own, self._lists = OwnSockets(api, store, owner), Lists(api, clock)
        self._holdback = holdback = Holdback(intake, clock, store)
        self._bodies = Bodies(api, holdback, intake, store, clock)
        self.survey = Survey(NAME, self._survey, router, store, pause, clock)
        self._catch_up = CatchUp(
            self._lists, self._bodies, holdback, self.survey, router, store, pause, clock
        )
        self._links = [
            Link(
                settings,
                region,
                api,
                self._own,
                self._on_start,
                self._catch_up.let_go,
                holdback.admit,
                health,
                clock,
                is_alone=is_alone,
            )
            for region in (("tokyo", "osaka") if settings.connections == 2 else (None,))
        ]
        for link in self._links:
            link.health.is_behind = partial(self._catch_up.is_behind, link.health)

    def _on_start(self, granted: tuple[str, ...]) -> None:
        if granted != self._lists.contracts:
            self._say_what_lacks(granted)
        self._lists.contracts = granted
        self._catch_up.begin()

    def _say_what_lacks(self, granted: tuple[str, ...]) -> None:
        way = (
            "will not arrive; add [jma] to get them free"
            if self._is_alone
            else "come from JMA's feed"
        )
        for lacking in sorted(LACKS.keys() - {*granted}):
            note = f"no contract or scope for {lacking}, so {LACKS[lacking]} {way}"
            log.warning("contract_missing", classification=lacking, note=note)

    async def run(self) -> None:
        await self._own.recall()
        async with asyncio.TaskGroup() as group:
            for run in (self._holdback.run, self._catch_up.run, self.survey.run):
                group.create_task(run())
            for link in self._links:
                group.create_task(link.run())

    async def _survey(self) -> bool:
        """Warnings first: the forecasts may have to wait minutes for the body limit."""
        listings = await self._lists.since_snapshot()
        listings += await self._lists.of_types(self._wanted("recent", "sections"))
        now, (urgent, _) = self._present(listings)
        for listing in urgent:
            await self._bodies.fetch(listing, now, None, SPARED_BY_SURVEY)
        self.survey.has_warnings()
        now, (_, later) = self._present(
            listings + await self._lists.of_types(self._wanted("newest"))
        )
        for listing in later:
            await self._bodies.fetch(listing, now, None, SPARED_BY_FORECASTS)
            self.survey.has_warnings()
        return not await self._bodies.fetcher.unread(urgent + later)

    def _wanted(self, *recovered_from: str) -> list[str]:
        rows, wants = TELEGRAMS.items(), self._router().wants
        return [code for code, row in rows if row.recovered_from in recovered_from and wants(code)]

    def _present(self, listings: Iterable[Listing]) -> tuple[float, plan.Steps]:
        wants, distinct = self._router().wants, {one.receipt: one for one in listings}.values()
        routed = sorted((o for o in distinct if wants(o.type, o.place)), key=lambda one: one.sent)
        now = plan.feed_time(distinct, self._clock.now())
        return now, plan.present(routed, now)
