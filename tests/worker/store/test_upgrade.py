"""An upgrade from format 1 announces nothing again, loses nothing owed, and keeps each post."""

import hashlib
from contextlib import closing

import pytest

from tests.support.feeds import NO_WATCHDOG, pass_time, severities
from tests.support.storing import read, relay
from tests.support.synthetic import KAWASAKI, NORTH, ODAWARA, rain
from worker.store import ledger, open_store, outbox

URGENT = '[[routes]]\nsinks = ["hook"]\nmin_severity = "urgent"'
_BACK_TO_FORMAT_1 = (
    "ALTER TABLE events DROP COLUMN subject",
    "ALTER TABLE events DROP COLUMN is_public",
    "ALTER TABLE in_force DROP COLUMN audience",
    "ALTER TABLE in_force DROP COLUMN as_of",
    "DROP TABLE copies",
    "DELETE FROM notes",
    "DROP INDEX receipts_by_issue",
    "DELETE FROM keiho_format WHERE version > 1",
)


@pytest.fixture
def upgrade(rig, location):
    """Starts the daemon on a state of format 1 that has had the telegrams, one event each."""

    async def start(telegrams, waiting=(), parked=()):
        with closing(open_store(location, "daemon")) as store:
            for raw in telegrams:
                relay(store, raw, rig.clock.now(), sinks=())
            events = read(store, ledger.events_after, 0, 99)
            with store.session(write=True) as db:
                for seq in (*waiting, *parked):
                    outbox.enqueue(db, {"hook": [events[seq - 1]]}, "trace", 1e9 * 2, 1e9 * 2)
                outbox.settle(db, [outbox.Settlement("hook", parked, {*parked}, "400", park=True)])
                for statement in _BACK_TO_FORMAT_1:
                    db.execute(statement)
        await rig.start(f'state = "{location}"', rig.dmdata(NO_WATCHDOG), rig.sink(), URGENT)
        await pass_time(rig.clock, 5)
        await rig.daemon.drain()
        return events

    return start


async def test_nothing_is_announced_again_and_the_end_still_comes(rig, receiver, upgrade):
    await upgrade([rain(0, "43", [ODAWARA]), rain(0, "43"), rain(1, "03"), rain(2, "10")])
    assert receiver.posts == []
    await rig.publish(rain(3, None))
    await rig.daemon.drain()
    assert severities(receiver) == ["none"]


async def test_a_post_under_way_keeps_its_id_and_is_followed_by_its_end(receiver, upgrade):
    events = await upgrade([rain(0, "43"), rain(1, "03"), rain(2, None)], waiting=[1, 2])
    assert severities(receiver) == ["urgent", "warning", "none"]
    key = hashlib.blake2b(f"hook {events[0].id}".encode(), digest_size=16).hexdigest()
    assert receiver.posts[0].headers["webhook-id"] == f"msg_{key}"


async def test_what_was_parked_goes_unless_its_sequel_has(receiver, upgrade):
    await upgrade([rain(0, "43"), rain(0, "43", [KAWASAKI]), rain(1, None, [NORTH])], parked=[1, 2])
    assert [event["area"]["code"] for event in receiver.events()] == [KAWASAKI[0]]
