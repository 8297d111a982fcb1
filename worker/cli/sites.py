"""keiho sites"""

import sys
import time
from argparse import Namespace
from collections.abc import Iterator, Sequence
from contextlib import closing

from handlers.events import decode_event
from worker.areas.atlas import Atlas
from worker.cli.locating import has_state, required_config, stored_config
from worker.cli.printing import print_lines, print_table
from worker.config.routes import load_router
from worker.messages.facts import credit
from worker.messages.places import place_name
from worker.messages.standing import by_kind
from worker.messages.wording import Words
from worker.plumbing.clock import moment
from worker.plumbing.errors import UsageError
from worker.routing.site_states import Held, Locality, SiteMap
from worker.store import in_force, ledger, open_store


def sites(arguments: Namespace) -> int:
    config = required_config(arguments, need_secrets=False)
    if not config.sites:
        raise UsageError(f'{config.path}: there are no sites; put sites = "sites.csv" at its top')
    router, words = load_router(config), Words(arguments.language or config.language)
    held, newest = _read(stored_config(arguments).state if arguments.state else config.state)
    localities = sorted(SiteMap(router.sites, router.atlas).localities(held), key=Locality.weight)
    if arguments.json:
        print_lines(b"".join(site) for locality in localities for site in locality.as_json())
    else:
        rows = _rows(localities, router.atlas, words, "?" if newest is None else "-")
        print_table(("name", "group", "area", "in force"), rows)
    # A list with nothing in force must not pass for calm weather.
    notes = sys.stderr if arguments.json else sys.stdout
    if any(one.event.rehearsal for one in held):
        print(words("rehearsal note"), file=notes)
    if newest is None:
        print(words("no state"), file=notes)
    elif not arguments.json:
        when = words.moment(moment(newest))
        print(words("as of", when=when), credit(words, (one.event for one in held)))
    return 0


def _read(state: str) -> tuple[list[Held], int | None]:
    """What is in force, and the time of the newest telegram."""
    if not has_state(state):
        return [], None
    with closing(open_store(state)) as store, store.session() as db:
        bodies, newest = in_force.bodies(db, time.time()), ledger.newest_report(db)
    return [Held(decode_event(body), body) for body in bodies], newest


def _rows(
    localities: Sequence[Locality], atlas: Atlas, words: Words, nothing: str
) -> Iterator[tuple[str, ...]]:
    for locality in localities:
        where = words.join([place_name(place, atlas, words) for place in locality.places])
        kinds = by_kind(words, (held.event for held in locality.in_force))
        weather = " ".join(kind.heading for kind in kinds) or nothing
        yield from ((site.name, site.group, where, weather) for site in locality.sites)
