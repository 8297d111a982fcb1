"""What is done with an input. Any exception that gets out of a target is a finding."""

from contextlib import closing, suppress
from functools import partial
from pathlib import Path

import handlers
from handlers import Unhandled, Unreadable
from tests.fuzz import seeds
from tests.support.synthetic import START
from tests.worker.areas.conftest import SPLIT, TOWNS, WHOLE, _gazetteer
from worker.areas.atlas import Atlas
from worker.areas.sites import read_sites
from worker.config.loading import load
from worker.config.routes import build_router
from worker.feeds.download import FeedError
from worker.feeds.jma.atom import read_feed
from worker.pipeline.relay import record
from worker.plumbing.errors import UsageError
from worker.routing.router import Router
from worker.store import ledger, open_store
from worker.store.sqlite import MEMORY
from worker.tracking import track

_OLDER, _NEWER = _gazetteer(f"{TOWNS} {WHOLE}"), _gazetteer(f"{TOWNS} {SPLIT}")
_NO_ROUTES, _NOW = Router((), Atlas(), ()), START.timestamp() + 3600


def addresses(data):
    # As Python decodes a command's arguments.
    text = data.decode(errors="surrogateescape")
    for read in (_OLDER.locate, _NEWER.locate, _NEWER.resolve):
        with suppress(UsageError):
            assert read(text), "no place and no error"


def sites(data):
    with suppress(UsageError):
        assert all(site.places for site in read_sites(_file("sites.csv", data), _NEWER))


def config(data):
    _file("sites.csv", seeds.sites()[0]), _file("secret", b"a-secret")
    path = _file("keiho.toml", data)
    with suppress(UsageError):
        load(path)
    with suppress(UsageError):
        build_router(load(path, need_secrets=False), _NEWER.atlas)


def atom(data):
    with suppress(FeedError):
        read_feed(data, "http://127.0.0.1/feed/extra.xml", _NOW)


def hazards(data):
    with closing(open_store(MEMORY, "replay")) as store:
        for raw in data.split(seeds.BETWEEN_TELEGRAMS):
            with suppress(Unreadable, Unhandled), store.session(write=True) as db:
                changes = track(handlers.read(raw), partial(ledger.load_records, db))
                record(db, changes, _NO_ROUTES, _NOW)


def _file(name, data):
    path = Path(name).absolute()
    path.write_bytes(data)
    return path


# Each target, with its seeds and the length of its longest input.
TARGETS = {
    "addresses": (addresses, seeds.addresses, 6_000),
    "sites": (sites, seeds.sites, 8_000),
    "config": (config, seeds.config, 10_000),
    "atom": (atom, seeds.atom, 8_000),
    "hazards": (hazards, seeds.hazard_stories, 30_000),
}
