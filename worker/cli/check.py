"""keiho check"""

import asyncio
from argparse import Namespace
from collections.abc import Iterator
from typing import get_args

from handlers.codes import LEVEL, SEVERITIES
from worker.areas.codes import is_municipality
from worker.areas.search import Gazetteer
from worker.cli.locating import required_config
from worker.config.model import Config, EventType
from worker.config.routes import build_router
from worker.plumbing.text import printable
from worker.routing.router import Route, Router
from worker.store import is_postgres, require_postgres


def check(arguments: Namespace) -> int:
    config = required_config(arguments)
    if is_postgres(config.state):
        require_postgres()
    router = build_router(config, config.area_table.latest())
    print(printable("\n".join(_explain(config, router))))
    if arguments.live:
        from worker.cli.check_live import check_feeds

        return asyncio.run(check_feeds(config, router))
    return 0


def _explain(config: Config, router: Router) -> Iterator[str]:
    feeds = [name for name in ("dmdata", "jma") if getattr(config, name)]
    yield f"state  {'PostgreSQL' if is_postgres(config.state) else config.state}"
    yield f"feeds  {', '.join(feeds) or 'none'}"
    yield f"sinks  {', '.join(f'{name} ({s.type})' for name, s in config.sinks.items()) or 'none'}"
    if config.sites:
        yield f"sites  {len(router.sites)} in {config.sites}"
    for name, settings in config.sinks.items():
        if settings.digest_at:
            days = ", ".join(settings.digest_days) or "every day"
            yield f"digest {name} at {', '.join(settings.digest_at)} JST, {days}"
    gazetteer = Gazetteer(router.atlas)
    for number, route in enumerate(router.routes, 1):
        name = f"route {number}" if config.routes else "no routes, so everything"
        yield f"\n{name} -> {', '.join(route.sinks)}"
        yield from (f"  {line}" for line in _explain_route(route, gazetteer))
    yield ""
    if not feeds:
        yield "note: `keiho run` needs a feed; add [dmdata] or [jma]"
    if not router.atlas.has_table:
        yield "note: JMA's area table is not available, so matching widens to prefectures"
    routed = {sink for route in router.routes for sink in route.sinks}
    for sink in config.sinks:
        if sink not in routed:
            yield f"note: no route names the sink {sink}, so it gets no weather"
    yield f"{config.path} is valid"


def _explain_route(route: Route, gazetteer: Gazetteer) -> Iterator[str]:
    atlas = gazetteer.atlas
    if route.sites:
        names = [site.name for site in route.sites]
        more = f" and {len(names) - 6} more" if len(names) > 6 else ""
        yield f"sites     {', '.join(names[:6])}{more}"
    elif not route.places:
        yield "area      all of Japan"
    for place in route.places:
        yield f"area      {gazetteer.label(place)}"
        if place.guessed and atlas.has_table:
            yield "          not in JMA's area table: check the code"
        if around := place.ancestors():
            yield f"          and what is issued for {', '.join(one.name for one in around)}"
        inside = [
            one.name
            for one in atlas.places.values()
            if is_municipality(one.key) and not one.children and one is not place
            if place.key in atlas.lineage(one) or one in place.children
        ]
        if inside:
            more = f" and {len(inside) - 6} more" if len(inside) > 6 else ""
            yield f"          and for {', '.join(inside[:6])}{more}"
    types = [one for one in get_args(EventType) if one != "system" and route.takes_type(one)]
    yield f"types     {', '.join(types) or 'none'}"
    excepted = f" but {', '.join(sorted(route.except_hazards))}" if route.except_hazards else ""
    yield f"hazards   {', '.join(sorted(route.hazards)) or 'all'}{excepted}"
    yield f"severity  {f'{SEVERITIES[route.min_level]} and above' if route.min_level else 'all'}"
    notices = [one for one in types if one in ("possibility", "early_weather", "outlook")]
    if notices and route.min_level > 1:
        yield f"          which leaves out {', '.join(notices)}: their severity is notice"
    if "bulletin" in types and route.min_level > LEVEL["advisory"]:
        yield "          heatstroke alerts and most tornado notices are advisory, so are left out"
    yield f"drills    {'yes' if route.drills else 'no'}"
