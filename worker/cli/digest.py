"""keiho digest"""

import asyncio
import time
from argparse import Namespace
from contextlib import closing
from datetime import datetime

from handlers.fields import JST
from worker.cli.locating import has_state, required_config
from worker.cli.printing import print_lines
from worker.cli.send import send_alone, settings_of
from worker.config.routes import load_router
from worker.delivery.digests import pack_alone, to_stored
from worker.messages.digest import compose_digest
from worker.messages.places import NamedPlaces
from worker.monitor.doubts import doubts_from_outside
from worker.plumbing.text import printable
from worker.routing.picture import Digest, Picture, taken_by
from worker.routing.router import Router
from worker.sinks import sink_class
from worker.sinks.markup import lay_out
from worker.store import in_force, ledger, open_store
from worker.store.sqlite import MEMORY


def digest(arguments: Namespace) -> int:
    config, name = required_config(arguments, need_secrets=arguments.send), arguments.sink
    settings, router, now = settings_of(config, name), load_router(config), time.time()
    taken = _take(config.state, name, router, now)
    if sink_class(settings.type).merges:
        places = NamedPlaces.of(router.routes_of(name))
        print(printable(lay_out(compose_digest(taken, settings.language, router.atlas, places))))
    else:
        print_lines([to_stored(name, taken).body])
    if not arguments.send:
        return 0
    return asyncio.run(send_alone(name, settings, router, lambda sink: pack_alone(sink, taken)))


def _take(state: str, sink: str, router: Router, now: float) -> Digest:
    with closing(open_store(state if has_state(state) else MEMORY)) as store, store.session() as db:
        doubts, weather_time = doubts_from_outside(db, router, now), ledger.weather_time(db, now)
        bodies = in_force.bodies_at(db, int(weather_time))
        is_rehearsal = ledger.is_rehearsal(db)
    moment = datetime.fromtimestamp(now, JST)
    picture = Picture(taken_by(sink, bodies, router), doubts, weather_time)
    return Digest(moment, moment, picture, is_rehearsal)
