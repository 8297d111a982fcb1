"""keiho areas"""

import sys
from argparse import Namespace

import orjson

from worker.areas.search import Gazetteer
from worker.cli.locating import bare_config
from worker.cli.printing import print_lines, print_table
from worker.config.loading import load
from worker.plumbing.text import printable


def areas(arguments: Namespace) -> int:
    config = bare_config(arguments.area_table)
    if arguments.config and not arguments.area_table:
        config = load(arguments.config, need_secrets=False)
    atlas, query = config.area_table.latest(), " ".join(arguments.query)
    gazetteer = Gazetteer(atlas)
    found = gazetteer.search(query)
    if not found:
        print(printable(_nothing_found(gazetteer, query)), file=sys.stderr)
        return 1
    headings = ("code", "name", "english", "kind", "within")
    rows = [
        (p.code, p.name, p.english, p.tier, " < ".join(one.name for one in p.ancestors()))
        for p in found
    ]
    if arguments.json:
        print_lines(orjson.dumps(dict(zip(headings, row, strict=True))) for row in rows)
    else:
        print_table(headings, rows)
    return 0


def _nothing_found(gazetteer: Gazetteer, query: str) -> str:
    opening = f"No area matches {query!r}."
    if not gazetteer.atlas.has_table:
        return f"{opening} JMA's area table is not available; name a copy with --area-table."
    if near := gazetteer.near(query):
        return "\n  ".join([f"{opening} Did you mean:", *map(gazetteer.label, near)])
    return f"{opening} Try a part of the name, its reading in kana, or its prefecture."
