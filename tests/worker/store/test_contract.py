"""What SQLite and PostgreSQL must do alike."""

import asyncio
from contextlib import closing

import msgspec
import pytest

from tests.support.storing import NOW, batches, contents, in_force, owed, read, relay, write
from tests.support.synthetic import (
    KAWASAKI,
    NORTH,
    ODAWARA,
    SOUTH,
    START,
    heading,
    rain,
    rain_timeline,
)
from worker.areas.atlas import Atlas
from worker.delivery.reminders import remind
from worker.pipeline.arrival import Arrival
from worker.pipeline.relay import process
from worker.plumbing.errors import UsageError
from worker.plumbing.redaction import hide
from worker.routing.router import Route, Router
from worker.simulator import compose
from worker.store import ledger, notes, open_store, outbox, quarantine, retention, schema
from worker.store.in_force import bodies
from worker.store.ledger import Stored
from worker.store.outbox import Backlog, Settlement
from worker.store.retention import DAY
from worker.tracking.state import Record

AWKWARD_TEXT = ["nul\0inside", "横浜市北部 🌧", "\uffff0\uffff1\uffff", "100% '?' \\ %s;--", ""]


def settle(store, batch, events=None, **result):
    seqs = {event.seq for event in events or batch.events}
    write(store, outbox.settle, [Settlement("a", [batch.seq], seqs, **result)])


def severities(events):
    return [event["severity"] for event in events]


def history(store):
    return [event.seq for event in read(store, ledger.events_after, 0, 1000)]


def test_state_events_and_outbox_outlive_the_connection(location):
    with closing(open_store(location, "daemon")) as store:
        relay(store, rain(0, "03"), sinks=("a", "b"))
    with closing(open_store(location, "daemon")) as store:
        assert owed(store, "a") == owed(store, "b") == in_force(store)
        assert severities(owed(store)) == ["warning"]
        assert relay(store, rain(0, "03")).result == "duplicate"
        assert [event.previous for event in relay(store, rain(2, "43")).events] == ["warning"]


def test_a_failure_at_the_last_statement_undoes_the_whole_telegram(store):
    relay(store, rain(0, "03"))
    write(store, outbox.enqueue, {"a": [Stored(2, "in the way", b"")]}, "trace", NOW, NOW)
    before = contents(store)

    assert relay(store, rain(2, "43")).result == "unreadable"

    assert len(read(store, quarantine.entries)) == 1
    assert contents(store) | {"quarantine": []} == before
    assert store.failure is None


def test_a_write_is_unseen_until_it_commits_and_undone_if_it_raises(store, location):
    with closing(open_store(location)) as visitor:
        with pytest.raises(KeyError), store.session(write=True) as db:
            notes.put(db, "key", 1)
            assert read(visitor, notes.get, "key") is None
            raise KeyError
        assert read(store, notes.get, "key") is None
        write(store, notes.put, "key", 2)
        assert read(visitor, notes.get, "key") == 2


async def test_writers_exclude_each_other(store, location):
    def count(db):
        notes.put(db, "count", (notes.get(db, "count") or 0) + 1)

    with closing(open_store(location)) as other:
        await asyncio.gather(*(one.write(count) for one in (store, other) * 15))
    assert await store.read(notes.get, "count") == 30


def test_the_outbox_is_in_order_and_each_sink_has_its_own(store):
    for raw in rain_timeline():
        relay(store, raw, sinks=("a", "b"))
    settle(store, batches(store)[0])

    asks = [outbox.Ask("a", 2), outbox.Ask("b", 99), outbox.Ask("c", 1)]
    first_two, all_of_b, unknown = (one.batches for one in read(store, outbox.heads, asks))
    assert [batch.seq for batch in first_two] == [2, 3]
    assert [batch.seq for batch in all_of_b] == list(range(1, 9))
    assert unknown == []
    assert read(store, outbox.backlogs) == {"a": Backlog(7, 0, NOW, 8), "b": Backlog(8, 0, NOW, 8)}


def test_times_come_back_exactly_so_that_a_retry_has_the_same_body(store):
    relay(store, rain(0, "03"), now=1788220800.1234567)
    assert batches(store)[0].queued == 1788220800.1234567


def test_a_large_telegram_is_split_at_256_kib_and_loses_nothing(store):
    places = [(f"14{number:05}", "市") for number in range(1200)]
    relay(store, rain(0, "03", places))

    parts = batches(store)
    sizes = [len(b",".join(event.body for event in part.events)) for part in parts]
    assert len(parts) > 1
    assert 250 * 1024 < min(sizes[:-1]) <= max(sizes) <= outbox.MAX_BATCH_BYTES < 256 * 1024
    assert [event["area"]["code"] for event in owed(store)] == [code for code, _ in places]
    assert relay(store, rain(0, "03", places)).result == "duplicate"


def test_an_event_over_256_kib_goes_alone(store):
    events = [ledger.Stored(0, "id", b"x" * size) for size in (1, 300_000, 2)]
    with store.session(write=True) as db:
        stored = ledger.append(db, events, NOW, is_public=False)
        outbox.enqueue(db, {"a": stored, "b": []}, "t", NOW, NOW)
    assert [len(batch.events) for batch in batches(store)] == [1, 1, 1]
    assert batches(store, "b") == []


def test_a_failed_attempt_is_noted_and_a_partial_one_leaves_the_rest(store):
    relay(store, rain(0, "03", (NORTH, SOUTH, KAWASAKI)))
    [batch] = batches(store)

    settle(store, batch, error="HTTP 503")
    assert batches(store) == [batch._replace(has_failed=True)]
    settle(store, batch, batch.events[:1])
    assert batches(store)[0].events == batch.events[1:]
    [entry] = read(store, outbox.entries)
    assert (entry.waiting, entry.parked, entry.attempts, entry.error) == (2, 0, 1, "HTTP 503")

    settle(store, batch)
    settle(store, batch)  # As after a commit whose answer was lost.
    assert read(store, outbox.entries) == []


def test_parked_events_stay_owed_in_their_place(store):
    for raw in rain_timeline((NORTH, SOUTH))[:2]:
        relay(store, raw)
    first, second = batches(store)

    settle(store, first, first.events[1:], error="HTTP 400", park=True)
    assert [batch.events for batch in batches(store)] == [first.events, second.events]
    assert read(store, outbox.backlogs) == {"a": Backlog(2, 1, NOW, second.seq)}
    settle(store, first)
    assert batches(store) == [second]


def test_a_sink_whose_batch_expired_is_reminded(store):
    relay(store, rain(0, "03"))
    router, subjects = Router([Route(("a",))], Atlas(), ()), [f"warning/{NORTH[0]}/rain"]
    assert write(store, remind, subjects, router, NOW) == []
    write(store, retention.prune, NOW + 31 * DAY)
    assert write(store, remind, subjects, router, NOW) == ["a"]
    assert [event["change"] for event in owed(store)] == ["ongoing"]


def test_in_force_follows_the_changes_and_keeps_drills_apart(store):
    relay(store, rain(0, "03", (ODAWARA, NORTH, KAWASAKI)))
    relay(store, rain(2, None, (KAWASAKI,)))
    relay(store, rain(2, "33", status="訓練"))
    assert [event["area"]["code"] for event in in_force(store)] == [NORTH[0], ODAWARA[0]]
    assert severities(in_force(store, drills=True)) == ["emergency"]


def test_quarantine_keeps_every_byte_once_but_no_secret(store):
    hide("a-secret-key")
    raw = bytes(range(256))
    write(store, quarantine.add, raw + b"a-secret-key", "feed", "first", NOW)
    identity = write(store, quarantine.add, raw + b"a-secret-key", "feed", "a-secret-key?", NOW + 1)

    [entry] = read(store, quarantine.entries)
    assert (entry.id, entry.at, entry.reason) == (identity, NOW + 1, "[hidden]?")
    assert read(store, quarantine.raw_of, identity) == raw + b"[hidden]"
    write(store, quarantine.remove, identity)
    assert read(store, quarantine.raw_of, identity) is None


def test_quarantine_takes_a_file_name_that_is_not_unicode(store):
    write(store, quarantine.add, b"x", "\udc83.xml", "\udc83.xml: \0", NOW)
    assert read(store, quarantine.entries)[0][2:4] == ("?.xml", "?.xml: \ufffd")


def test_quarantine_takes_megabytes(store):
    raw = bytes(range(256)) * 8192
    assert read(store, quarantine.raw_of, write(store, quarantine.add, raw, "f", "r", NOW)) == raw


@pytest.mark.parametrize(("bound", "value"), [("MAX_ITEMS", 3), ("MAX_BYTES", 39)])
def test_a_full_quarantine_drops_the_oldest_but_never_the_newcomer(
    store, monkeypatch, bound, value
):
    monkeypatch.setattr(quarantine, bound, value)
    for number in (1, 2, 3, 4, 5, 0):  # The last comes after the clock was set back.
        write(store, quarantine.add, bytes([number]) * 10, str(number), "why", NOW + number)
    assert [entry.source for entry in read(store, quarantine.entries)] == ["0", "4", "5"]


def test_pruning_spares_what_is_owed_parked_or_in_force(store):
    relay(store, rain(0, "03", (ODAWARA,)), sinks=())
    for number, raw in enumerate(rain_timeline()):
        relay(store, raw, sinks=("a",) if number in (3, 4) else ())
    settle(store, batches(store)[0], error="HTTP 400", park=True)
    before = in_force(store)

    assert write(store, retention.prune, NOW + 6 * DAY) == 0
    assert history(store) == list(range(1, 10))
    assert write(store, retention.prune, NOW + 29 * DAY) == 0
    assert history(store) == [1, 5, 6, 7, 8, 9]
    assert severities(owed(store)) == ["emergency", "urgent", "none"]
    assert in_force(store) == before != []


def test_after_30_days_the_undelivered_is_counted_and_state_still_holds(store):
    for raw in (*rain_timeline(), b"junk"):
        relay(store, raw)
    assert write(store, retention.prune, NOW + 31 * DAY) == 8

    left = {table for table, rows in contents(store).items() if rows}
    assert (left, history(store)) == ({"records", "events"}, [8])
    assert relay(store, rain(0, "10")).events == []
    relay(store, rain(60, "10"))
    assert history(store) == [8, 9]


def test_history_is_bounded_by_count_too(store, monkeypatch):
    monkeypatch.setattr(retention, "HISTORY_EVENTS", 3)
    for raw in rain_timeline():
        relay(store, raw, sinks=())
    write(store, retention.prune, NOW)
    assert history(store) == [6, 7, 8]


def test_a_bulletin_is_forgotten_after_30_days(store):
    relay(store, compose.record_rain(heading(0), [("140000", "神奈川県")]))
    write(store, retention.prune, NOW + 29 * DAY)
    assert contents(store)["records"]
    write(store, retention.prune, NOW + 32 * DAY)
    assert contents(store)["records"] == contents(store)["in_force"] == []


def test_notes_are_replaced_removed_and_listed_by_exact_prefix(store):
    values = {"a_/1": [1], "a_/2": False, "a_/3": 3, "ab/4": 4, "A_/5": 5}
    for key, value in (*values.items(), ("a_/1", {"x": 1.5}), ("a_/3", None)):
        write(store, notes.put, key, value)
    assert read(store, notes.under, "a_/") == {"1": {"x": 1.5}, "2": False}


@pytest.mark.parametrize("text", AWKWARD_TEXT, ids=ascii)
def test_any_text_comes_back_as_it_went_in(store, text):
    relay(store, rain(0, "03"), sinks=(text,))
    with store.session(write=True) as db:
        notes.put(db, text, text)
        ledger.add_receipts(db, [text], NOW)
        db.execute("INSERT INTO records VALUES (?, 0, ?)", text, msgspec.msgpack.encode(Record()))
        outbox.settle(db, [Settlement(text, [1], {1}, text)])
    with store.session() as db:
        assert notes.under(db, "") == {text: text}
        assert ledger.receipted(db, [text, "nul"]) == {text}
        assert ledger.load_records(db, [text]) == {text: Record()}
        assert [(entry.sink, entry.error) for entry in outbox.entries(db)] == [(text, text)]


def test_a_newer_format_is_refused_and_left_alone(store, location):
    write(store, lambda db: db.execute("INSERT INTO keiho_format VALUES (99)"))
    with pytest.raises(UsageError, match=r"has format 99.*upgrade keiho"):
        open_store(location)
    assert read(store, lambda db: db.execute("SELECT MAX(version) FROM keiho_format")) == [(99,)]


def test_a_new_format_is_reached_whole_or_not_at_all(store, location, monkeypatch):
    relay(store, rain(0, "03"))
    released, step = schema.MIGRATIONS, "CREATE TABLE added (value {blob})"
    monkeypatch.setattr(schema, "MIGRATIONS", (*released, (step, "not SQL")))
    with pytest.raises(UsageError):
        open_store(location)
    monkeypatch.setattr(schema, "MIGRATIONS", (*released, (step,)))
    with closing(open_store(location)) as newer:
        assert read(newer, schema.format_of) == len(released) + 1
        assert severities(in_force(newer)) == ["warning"]


def test_pruning_spares_an_old_forecast_that_no_newer_telegram_has_outlived(store):
    old = compose.early_weather(heading(0), ("010300", "関東甲信地方"), START, 2.0)
    now = START.timestamp() + 90 * DAY
    process(Arrival(old, "test", now), store, Router((), Atlas(), ()), now)
    with store.session(write=True) as db:
        retention.prune(db, now)
        assert len(bodies(db, now)) == 1
