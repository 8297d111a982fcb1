"""docs/messages.md shows real output. Rewrite it with: python -m tests.worker.messages.test_docs"""

import tempfile
from pathlib import Path

from handlers.events import encode
from tests.support.events import NOW, backlog_of
from tests.support.shared import ROOT
from tests.support.synthetic import (
    EAST,
    KAWASAKI,
    ODAWARA,
    START,
    heading,
    minute,
    rain,
    write_area_table,
)
from worker.areas.table import TableSource
from worker.messages.composer import Composer
from worker.messages.timelines import timelines_in
from worker.monitor.alarms import Alarm, event_for
from worker.simulator import compose
from worker.store.ledger import Stored
from worker.store.outbox import Batch, Owed

PAGE = ROOT / "docs" / "messages.md"
MARKER = "## Examples\n"


def backlogs():
    def warning(code, number, kind, *properties):
        cities = {KAWASAKI: [compose.Kind(kind, properties=properties)]}
        return compose.warning(code, heading(number), cities)

    rising = compose.level_four_expected("土砂災害危険度", minute(180), 4)
    gale = compose.figure("風", "WindSpeed", "最大風速", 30, "m/s")
    ranks = {EAST: {"大雨": [None, "中", "高", "高"]}}
    region, week_ahead = ("010300", "関東甲信地方"), START.replace(day=7, hour=0)
    outlook = {ODAWARA: {"風危険度": ["20", "30", "30", "20"]}}
    deaf = event_for(Alarm("no_feed", None, START.timestamp()), minute(5).timestamp(), down=True)
    stored = [Stored(1, deaf.id, encode(deaf))]
    city = [KAWASAKI]
    return {
        "`warning`, raised": backlog_of(
            warning("VPWW56", 30, "09", rising), after=[warning("VPWW56", 0, "29")]
        ),
        "`warning`, with figures": backlog_of(warning("VPWW58", 0, "05", gale)),
        "`warning`, lowered": backlog_of(rain(90, "43", city), after=[rain(0, "33", city)]),
        "`warning`, merged and late": backlog_of(
            rain(0, "03", city), rain(6, "43", city), origin=NOW - 420
        ),
        "`possibility`": backlog_of(compose.possibility("VPFD61", heading(0), minute(180), ranks)),
        "`early_weather`": backlog_of(compose.early_weather(heading(0), region, week_ahead, 2.1)),
        "`bulletin`": backlog_of(compose.bulletin(heading(0), "記録雨", [EAST], (KAWASAKI, 110))),
        "`outlook`": backlog_of(compose.outlook(heading(0), minute(180), outlook)),
        "`system`": Owed([Batch(1, "", NOW, NOW, stored)]),
    }


def examples():
    with tempfile.TemporaryDirectory() as folder:
        atlas = TableSource(str(write_area_table(Path(folder, "area.json"))), None).load()
    text = "\nThese are keiho's real output for synthetic telegrams; a test keeps them so.\n"
    for title, backlog in backlogs().items():
        ja, en = (
            Composer(code, atlas).compose(timelines_in(backlog, NOW)) for code in ("ja", "en")
        )
        text += f"\n### {title}\n\n```text\n{ja.text}\n\n{en.text}\n```\n"
    return text


def test_the_page_shows_real_messages():
    assert PAGE.read_text(encoding="utf-8").partition(MARKER)[2] == examples(), __doc__


if __name__ == "__main__":
    prose = PAGE.read_text(encoding="utf-8").partition(MARKER)[0]
    PAGE.write_text(prose + MARKER + examples(), encoding="utf-8")
