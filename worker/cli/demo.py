"""keiho demo"""

import asyncio
import tempfile
from argparse import Namespace
from datetime import datetime
from pathlib import Path

import msgspec
from rich.console import Console
from rich.text import Text

from handlers.fields import JST
from worker.areas.table import TableSource
from worker.cli.waiting import run_until_signalled, until
from worker.config.model import Config, Dmdata, Http, RouteSettings
from worker.daemon import Daemon
from worker.delivery.digests import pack_alone
from worker.messages.message import Language
from worker.plumbing.clock import moment
from worker.routing.picture import Digest
from worker.simulator import Simulator
from worker.simulator.storm import AREAS, SITES, storm
from worker.sinks.chat import ChatSettings

_SCENE_SECONDS, _SINK = 2.5, "terminal"


def demo(arguments: Namespace) -> int:
    with tempfile.TemporaryDirectory(prefix="keiho-demo-") as folder:
        return run_until_signalled(_demo(arguments, Path(folder)))


async def _demo(arguments: Namespace, folder: Path) -> None:
    language: Language = arguments.language or "ja"
    table = folder / "area.json"
    table.write_bytes(msgspec.json.encode(AREAS))
    sites = folder / "sites.csv"
    sites.write_text(SITES, encoding="utf-8")
    async with Simulator().serving() as simulator, asyncio.TaskGroup() as group:
        config = Config(
            state=str(folder / "keiho.db"),
            area_table=TableSource(str(table), table),
            language=language,
            http=Http(listen="127.0.0.1:0"),
            dmdata=Dmdata(
                api_key=simulator.dmdata.api_key, api_url=simulator.api_url, format="xml"
            ),
            sinks={_SINK: ChatSettings(type="console", language=language)},
            sites=sites,
            routes=(RouteSettings(sinks=(_SINK,), sites=("*",)),),
        )
        daemon = Daemon(config)
        group.create_task(daemon.run())
        await daemon.started.wait()
        await until(lambda: all(feed.survey.is_done for feed in daemon.feeds))
        await _narrate(arguments, simulator, daemon)
        if arguments.stay:
            await asyncio.Future()
        daemon.stop()


async def _narrate(arguments: Namespace, simulator: Simulator, daemon: Daemon) -> None:
    console, pause = _Console(highlight=False), 0 if arguments.fast else _SCENE_SECONDS
    console.rule(Text("keiho demo", style="bold"), style="dim")
    console.print("模擬の台風です。実際の気象情報ではありません。")
    console.print("A synthetic typhoon, played to the real daemon. None of it is real weather.")
    console.print(f"Status page: {daemon.url}\n")
    scenes, sent = list(storm(datetime.now(JST))), 0
    for number, scene in enumerate(scenes, 1):
        await asyncio.sleep(pause)
        console.print(Text(f"{number:2}/{len(scenes)} {scene.japanese}", style="cyan"))
        console.print(Text(f"      {scene.english}\n", style="dim cyan"))
        for telegram in scene.telegrams:
            sent += 1
            await simulator.publish(telegram)
            await until(lambda: daemon.intake.finished >= len(simulator.archive.telegrams))
            await daemon.drain()
        if scene.shows_digest:
            await _show_digest(daemon)
    console.rule(style="dim")
    console.print(f"{sent} telegrams played. For real weather, try: keiho run --area 横浜市")


async def _show_digest(daemon: Daemon) -> None:
    picture, sink = await daemon.view.picture(_SINK), daemon.dispatcher.senders[_SINK].sink
    at = moment(picture.weather_time)
    await sink.send(pack_alone(sink, Digest(at, at, picture, is_rehearsal=True)))


class _Console(Console):
    def on_broken_pipe(self) -> None:
        raise BrokenPipeError
