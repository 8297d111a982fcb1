"""keiho simulate"""

import asyncio
from argparse import Namespace
from datetime import datetime

from handlers.fields import JST
from worker.cli.waiting import run_until_signalled, until
from worker.config.model import Http
from worker.pipeline.files import documents_in, expand
from worker.plumbing.errors import UsageError
from worker.plumbing.settings import BadValue
from worker.simulator import Simulator
from worker.simulator.storm import storm

# What a client finds at its first look is not news to it.
_FIRST_LOOK_SECONDS = 0.5


def simulate(arguments: Namespace) -> int:
    try:
        host, port = Http(listen=arguments.listen).address
    except BadValue as error:
        raise UsageError(f"--{error}") from None
    if arguments.paths:
        documents = [found for path in expand(arguments.paths) for found in documents_in(path)]
        for document in documents:
            if document.error:
                raise UsageError(f"{document.origin}: {document.error}")
        telegrams = [document.raw for document in documents]
    else:
        telegrams = [one for scene in storm(datetime.now(JST)) for one in scene.telegrams]
    return run_until_signalled(_simulate(arguments, telegrams, host, port))


async def _simulate(arguments: Namespace, telegrams: list[bytes], host: str, port: int) -> None:
    async with Simulator(arguments.api_key).serving(host, port) as simulator:
        print(
            f"# {len(telegrams)} telegrams start when a client comes. Use either table, and a\n"
            "# state of its own: one that has heard a real feed refuses the simulator.\n"
            f'[dmdata]\napi_key = "{arguments.api_key}"\napi_url = "{simulator.api_url}"\n\n'
            f'[jma]\nfeed_url = "{simulator.feed_url}"\npoll_seconds = 1\n',
            flush=True,
        )
        await until(lambda: simulator.dmdata.sockets or simulator.jma.requests)
        await asyncio.sleep(_FIRST_LOOK_SECONDS)
        for number, raw in enumerate(telegrams, 1):
            await asyncio.sleep(arguments.interval)
            published = await simulator.publish(raw)
            print(f"# sent {number}/{len(telegrams)}: {published.type}", flush=True)
        await asyncio.Future()
