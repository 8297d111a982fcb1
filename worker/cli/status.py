"""keiho status"""

import time
from argparse import Namespace
from contextlib import closing

from handlers.events import decode_event
from worker.cli.locating import stored_config
from worker.cli.printing import print_lines
from worker.messages.facts import credit
from worker.messages.message import as_body
from worker.messages.places import PlaceList
from worker.messages.standing import by_kind, lines_under
from worker.messages.wording import Words
from worker.plumbing.clock import moment
from worker.store import in_force, ledger, open_store


def status(arguments: Namespace) -> int:
    config = stored_config(arguments)
    with closing(open_store(config.state)) as store, store.session() as db:
        bodies = in_force.bodies(db, time.time(), drills=arguments.drills)
        newest = ledger.newest_report(db)
    if arguments.json:
        print_lines(bodies)
        return 0
    words, atlas = Words(arguments.language or config.language), config.area_table.load()
    events = list(map(decode_event, bodies))
    if any(event.rehearsal for event in events):
        print(words("rehearsal note"))
    for kind, alike in by_kind(words, events).items():
        heading = kind._replace(name=words("drill") + kind.name) if arguments.drills else kind
        lines = lines_under(kind, PlaceList(alike, atlas, words))
        print(as_body([heading.heading, *(f"   {line}" for line in lines)]))
    if newest is None:
        print(words("nothing heard"))
        return 0
    if not events:
        print(words("nothing in force"))
    when = words.moment(moment(newest))
    print(words("as of", when=when), credit(words, events))
    return 0
