"""keiho run"""

import os
import signal
import sys
from argparse import Namespace
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from worker.plumbing.errors import UsageError

if TYPE_CHECKING:
    from worker.config.model import Config


def run(arguments: Namespace) -> int:
    # Loading takes a moment, in which these signals must already mean what they will.
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))
    if not arguments.area:
        signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGHUP})
    from worker.cli.lifetime import serve
    from worker.daemon import Daemon
    from worker.plumbing import memory

    daemon = Daemon(_config(arguments))
    memory.tune()
    # By default a thread parsing a snapshot keeps the others waiting 5 ms at each turn.
    sys.setswitchinterval(0.0005)
    serve(daemon, is_filter=bool(arguments.area))
    return 0


def _config(arguments: Namespace) -> "Config":
    from worker.cli.locating import bare_config, required_config
    from worker.config.binding import Binder
    from worker.config.model import Dmdata, Jma, RouteSettings
    from worker.plumbing.settings import BadValue
    from worker.sinks.chat import ChatSettings

    if not arguments.area:
        if arguments.language or arguments.area_table or arguments.feed_url:
            raise UsageError("--language, --area-table and --feed-url go with --area")
        return required_config(arguments)
    if arguments.config:
        raise UsageError("give either --area or -c FILE; a config has its areas in [[routes]]")
    bind, key = Binder(Path.cwd()).bind, os.environ.get("DMDATA_API_KEY", "").strip()
    try:
        jma = bind(Jma, {"feed_url": arguments.feed_url} if arguments.feed_url else {})
        dmdata = bind(Dmdata, {"api_key": key}) if key and not arguments.feed_url else None
    except BadValue as error:
        raise UsageError(str(error)) from None
    return replace(
        bare_config(arguments.area_table),
        dmdata=dmdata,
        jma=jma,
        sinks={"terminal": ChatSettings(type="console", language=arguments.language or "ja")},
        routes=(RouteSettings(sinks=("terminal",), areas=tuple(arguments.area)),),
    )
