"""docs/messages.md shows real output. Rewrite it with: python -m tests.worker.messages.test_docs"""

import tempfile
from pathlib import Path

from handlers.events import encode
from tests.support.events import NOW, backlog_of, digest_at, events_of
from tests.support.shared import ROOT
from tests.support.synthetic import (
    EAST,
    KAWASAKI,
    START,
    heading,
    minute,
    rain,
    write_area_table,
)
from worker.areas.table import TableSource
from worker.messages.composer import Composer
from worker.messages.digest import compose_digest
from worker.messages.places import NamedPlaces
from worker.messages.timelines import timelines_in
from worker.monitor.alarms import Alarm, event_for
from worker.simulator import compose, hazards
from worker.store.ledger import Stored
from worker.store.outbox import Batch, Owed

PAGE = ROOT / "docs" / "messages.md"
MARKER = "## Examples\n"


def backlogs():
    def warning(code, number, kind, *properties):
        cities = {KAWASAKI: [compose.Kind(kind, properties=properties)]}
        return compose.warning(code, heading(number), cities)

    rising = compose.level_four_expected("土砂災害危険度", minute(180), 4)
    ranks = {EAST: {"大雨": [None, "中", "高", "高"]}}
    deaf = event_for(Alarm("no_feed", None, START.timestamp()), minute(5).timestamp(), down=True)
    stored = [Stored(1, deaf.id, encode(deaf))]
    city = [KAWASAKI]
    return {
        "A warning, raised": backlog_of(
            warning("VPWW56", 30, "09", rising), after=[warning("VPWW56", 0, "29")]
        ),
        "Lowered, merged and late": backlog_of(
            rain(0, "33", city), rain(6, "43", city), origin=NOW - 420
        ),
        "A river at level 5": backlog_of(
            hazards.river(heading(0), ("830305000100", "模擬川"), "51", city, breach="幸区（右岸）")
        ),
        "A tornado notice": backlog_of(hazards.tornado("VPHW51", heading(0), {EAST: city})),
        "A heatstroke alert": backlog_of(hazards.heat(heading(-240))),
        "The possibility of a warning": backlog_of(
            compose.possibility("VPFD61", heading(0), minute(180), ranks)
        ),
        "A problem in keiho": Owed([Batch(1, "", NOW, NOW, stored)]),
    }


def examples():
    with tempfile.TemporaryDirectory() as folder:
        atlas = TableSource(str(write_area_table(Path(folder, "area.json"))), None).load()
    shown = {
        title: [Composer(code, atlas).compose(timelines_in(backlog, NOW)) for code in ("ja", "en")]
        for title, backlog in backlogs().items()
    }
    events = events_of(rain(0, "03", [KAWASAKI]))
    shown["A digest, and one while no feed is live"] = [
        compose_digest(digest_at(60, events, doubts), language, atlas, NamedPlaces())
        for language, doubts in (("ja", []), ("en", ["no_feed"]))
    ]
    text = "\nThese are keiho's real output for synthetic telegrams.\n"
    for number, (title, (ja, en)) in enumerate(shown.items()):
        is_pair = number in (0, len(shown) - 1)
        example = f"{ja.text}\n\n{en.text}" if is_pair else ja.text
        text += f"\n### {title}\n\n```text\n{example}\n```\n"
    return text


def test_the_page_shows_real_messages():
    assert PAGE.read_text(encoding="utf-8").partition(MARKER)[2] == examples(), __doc__


if __name__ == "__main__":
    prose = PAGE.read_text(encoding="utf-8").partition(MARKER)[0]
    PAGE.write_text(prose + MARKER + examples(), encoding="utf-8")
