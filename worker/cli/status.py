"""keiho status"""

import time
from argparse import Namespace
from collections import defaultdict
from contextlib import closing
from datetime import datetime

from handlers.codes import LEVEL
from handlers.events import decode_event
from handlers.fields import JST
from worker.cli.locating import stored_config
from worker.cli.printing import print_lines
from worker.messages.facts import name_of
from worker.messages.message import ICONS
from worker.messages.places import PlaceList
from worker.messages.wording import Words
from worker.plumbing.text import printable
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
    groups = defaultdict(list)
    for event in sorted(map(decode_event, bodies), key=lambda e: -LEVEL[e.severity]):
        prefix = words("drill") if event.drill else ""
        groups[f"{ICONS[event.severity]} {prefix}{name_of(words, event)}"].append(event)
    for heading, events in groups.items():
        print(printable(f"{heading}\n   {PlaceList(events, atlas, words).text()}"))
    if newest is None:
        print(words("nothing heard"))
        return 0
    if not groups:
        print(words("nothing in force"))
    print(words("as of", when=words.moment(datetime.fromtimestamp(newest, JST))), words("credit"))
    return 0
