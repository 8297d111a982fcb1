"""Builds the large part of each answer. It all runs in a thread."""

from collections.abc import Iterable, Iterator
from functools import lru_cache

import orjson

from worker.messages.message import Language
from worker.messages.wording import Words
from worker.routing.router import Router
from worker.routing.site_states import Locality, SiteMap
from worker.web.board import Board
from worker.web.bodies import Body
from worker.web.exchange import AreaFilter
from worker.web.gently import paced
from worker.web.mirror import Present
from worker.web.site_board import draw_sites


def in_force(present: Present, areas: AreaFilter, *, drills: bool) -> Body:
    held = paced(present.in_force.values())
    taken = (one for one in held if (drills or not one.event.drill) and areas.takes(one.event))
    return Body(_as_list((one.body,) for one in taken))


def sites(present: Present, areas: AreaFilter, router: Router) -> Body:
    localities = _localities(present, areas, router)
    return Body(_as_list(site for locality in localities for site in locality.as_json()))


def board(present: Present, areas: AreaFilter, router: Router, language: Language) -> Body:
    events = [held.event for held in present.in_force.values()]
    drawn = Board(areas, language, present.horizon).draw(events, present.recent.values())
    drawn["rehearsal"] = present.is_rehearsal or any(event.rehearsal for event in events)
    if router.sites:
        localities = _localities(present, areas, router)
        drawn["sites"] = draw_sites(localities, router.atlas, Words(language))
    return Body([orjson.dumps(drawn)])


def _as_list(items: Iterable[Iterable[bytes]]) -> Iterator[bytes]:
    yield b"["
    for number, pieces in enumerate(items):
        if number:
            yield b","
        yield from pieces
    yield b"]"


@lru_cache(1)
def _site_map(router: Router) -> SiteMap:
    return SiteMap(paced(router.sites), router.atlas)


def _localities(present: Present, areas: AreaFilter, router: Router) -> list[Locality]:
    """Worst first."""
    every = _site_map(router).localities(paced(present.in_force.values()))
    shown = [(one.weight(), one) for one in paced(every) if areas.touches(one.places)]
    return [locality for _, locality in sorted(shown, key=lambda pair: pair[0])]
