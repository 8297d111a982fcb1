"""A state written in format 1 must open whole for good.

The dump never changes, and a new format gets one of its own. It is SQLite's `iterdump` of a state
that took `telegrams()` and one unreadable input, parked the first batch and raised `ALARM`.
"""

from pathlib import Path

import pytest

from handlers.events import decode_event
from tests.support.storing import NOW, TABLES, batches, in_force, owed, read, relay, restored
from tests.support.synthetic import KAWASAKI, NORTH, heading, minute, rain
from worker.monitor import alarms
from worker.simulator import compose
from worker.store import ledger, outbox, quarantine, schema

DUMP = Path(__file__).with_name("format_1.sql")
ALARM = alarms.Alarm("sink", "b", NOW, "HTTP 400")


def telegrams():
    return [
        rain(0, "03", (NORTH, KAWASAKI)),
        rain(2, None, (KAWASAKI,)),
        compose.record_rain(heading(4), [("140000", "神奈川県")]),
        compose.early_weather(heading(6), ("010300", "関東甲信地方"), minute(7200), 2.1),
    ]


@pytest.fixture
def store(tmp_path):
    with restored(DUMP, tmp_path) as opened:
        yield opened


def summary(events):
    return [(event["type"], event["area"]["code"], event["change"]) for event in events]


def test_it_opens_whole(store):
    with store.session() as db:
        assert schema.is_current(db)
        counts = {table: db.execute(f"SELECT COUNT(*) FROM {table}")[0][0] for table in TABLES}
        assert all(counts.values())
        keys = [key for (key,) in db.execute("SELECT key FROM records")]
        assert len(ledger.load_records(db, keys)) == counts["records"]
        events = [decode_event(event.body) for event in ledger.events_after(db, 0, 99)]
        assert [event.type for event in events] == [*["warning"] * 3, "bulletin", "early_weather"]
        assert alarms.raised(db) == [ALARM]
        [entry] = quarantine.entries(db)
        assert quarantine.raw_of(db, entry.id) == b"not a telegram"
        assert outbox.backlogs(db) == {"a": outbox.Backlog(3, 1, NOW, 5)}
    assert sorted(summary(in_force(store))) == [
        ("bulletin", "140000", "issued"),
        ("early_weather", "010300", "issued"),
        ("warning", NORTH[0], "issued"),
    ]


def test_it_carries_on_without_repeating_or_reviving_anything(store):
    for raw in (*telegrams(), rain(1, "43", (KAWASAKI,))):
        outcome = relay(store, raw)
        assert (outcome.failed, outcome.events) == (False, [])
    [event] = relay(store, rain(10, "43")).events
    assert (event.change, event.previous) == ("upgraded", "warning")

    assert [batch.seq for batch in batches(store)] == [1, 3, 4, 5, 6]
    assert owed(store)[-1] in in_force(store)
    assert read(store, ledger.last_seq) == 6
