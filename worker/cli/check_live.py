"""keiho check --live"""

import sqlite3
from collections.abc import AsyncIterator
from contextlib import closing, suppress
from pathlib import Path

import orjson

from worker.config.model import Config
from worker.feeds.checking import Finding, check_dmdata, check_jma
from worker.feeds.dmdata.own_sockets import SOCKETS_NOTE
from worker.feeds.download import Downloader
from worker.plumbing.clock import Clock
from worker.plumbing.redaction import scrub
from worker.plumbing.session import new_session
from worker.plumbing.text import printable
from worker.routing.router import Router


async def check_feeds(config: Config, router: Router) -> int:
    if not (config.dmdata or config.jma):
        print("there is no feed to ask; add [dmdata] or [jma]")
        return 1
    failed = False
    async with new_session() as session:
        if config.dmdata:
            clock = Clock()
            get = Downloader("dmdata", session, clock)
            findings = check_dmdata(config.dmdata, router, get, clock, _own_sockets(config))
            failed |= await _print("dmdata", findings)
        if config.jma:
            clock = Clock()
            get = Downloader("jma", session, clock)
            failed |= await _print("jma", check_jma(config.jma, router, get, clock))
    return int(failed)


async def _print(feed: str, findings: AsyncIterator[Finding]) -> bool:
    """Returns whether the feed would fail."""
    verdicts = set()
    print()
    async for verdict, topic, text in findings:
        verdicts.add(verdict)
        print(printable(scrub(f"{verdict:<5} {feed:<7} {topic:<12} {text}")), flush=True)
    return "fail" in verdicts


def _own_sockets(config: Config) -> list[str]:
    """The state is only read, and never made or migrated."""
    with (
        suppress(sqlite3.Error),
        closing(
            sqlite3.connect(f"{Path(config.state).absolute().as_uri()}?mode=ro", uri=True)
        ) as db,
    ):
        rows = db.execute("SELECT value FROM notes WHERE key = ?", (SOCKETS_NOTE,)).fetchall()
        return [one for (value,) in rows for one in orjson.loads(value)]
    return []
