"""The queue between the feeds and the pipeline."""

import asyncio
import threading

import pytest

from tests.support.clock import until
from worker.pipeline import intake as limits
from worker.pipeline.arrival import Arrival, Outcome
from worker.pipeline.intake import MAX_QUEUED, MAX_QUEUED_BYTES, Intake
from worker.plumbing.errors import StoreUnavailable
from worker.plumbing.limits import MAX_PACKED_BYTES, MIB, TOO_LARGE


class Reader:
    """Takes the pipeline's place. A receipt can be made to wait, and the store to be away."""

    def __init__(self):
        self.done, self.waits, self.outages = [], {}, 0

    def process(self, arrival):
        if arrival.receipt in self.waits:
            self.waits[arrival.receipt].wait(60)
        if self.outages:
            self.outages -= 1
            raise StoreUnavailable("database is locked")
        return Outcome("applied", arrival.type)

    def on_outcome(self, arrival, _):
        self.done.append(arrival.receipt)


@pytest.fixture
def reader():
    return Reader()


@pytest.fixture
def intake(reader, clock):
    return Intake(reader.process, reader.on_outcome, clock)


@pytest.fixture
async def _running(intake):
    task = asyncio.create_task(intake.run())
    yield
    task.cancel()
    await asyncio.wait([task])


def arrival(receipt, code="VPWW55", raw=b"x"):
    return Arrival(raw, "test", 0, code, receipt)


@pytest.mark.usefixtures("_running")
async def test_telegrams_keep_their_order_through_an_outage_of_the_store(intake, reader, clock):
    reader.outages = 5
    commits = [intake.submit(arrival(name)) for name in "abc"]
    assert intake.holds("a")
    await clock.run_until(commits[-1].done)
    assert (reader.done, [bool(commit.result()) for commit in commits]) == (
        ["a", "b", "c"],
        [True] * 3,
    )
    assert (intake.holds("a"), intake.queued, intake.queued_bytes) == (False, 0, 0)


@pytest.mark.usefixtures("_running")
async def test_a_warning_passes_a_snapshot_but_a_snapshot_passes_no_warning(intake, reader):
    reader.waits = {"before": threading.Event(), "snapshot": threading.Event()}
    intake.submit(arrival("before"))
    intake.submit(arrival("outlook", "VPWP50"))
    snapshot = intake.submit(arrival("snapshot", "VPWS50"))
    await asyncio.sleep(0.02)  # Room for the outlook to go wrongly first.
    reader.waits["before"].set()
    await until(lambda: len(reader.done) == 2)
    await intake.submit(arrival("after"))
    reader.waits["snapshot"].set()
    await snapshot
    assert reader.done == ["before", "outlook", "after", "snapshot"]


async def test_past_the_count_the_oldest_is_dropped_aloud(intake, logs):
    commits = [intake.submit(arrival(str(number))) for number in range(MAX_QUEUED + 2)]
    assert [commit.done() and not commit.result() for commit in commits[:3]] == [True, True, False]
    assert (intake.queued, intake.dropped, intake.holds("0")) == (MAX_QUEUED, 2, False)
    assert [entry["event"] for entry in logs] == ["telegram_dropped"] * 2


async def test_past_the_size_snapshots_are_dropped_before_warnings(intake):
    large = bytes(5 * MIB)
    intake.submit(arrival("warning"))
    for number in range(30):
        intake.submit(arrival(str(number), "VPWS50", large))
    assert MAX_QUEUED_BYTES - len(large) < intake.queued_bytes <= MAX_QUEUED_BYTES
    assert [intake.holds(name) for name in ("warning", "0", "29")] == [True, False, True]


@pytest.mark.usefixtures("_running")
async def test_a_snapshot_is_not_stranded_by_a_dropped_warning(intake, reader, monkeypatch):
    monkeypatch.setattr(limits, "MAX_QUEUED", 3)
    reader.waits = {"busy": threading.Event()}
    intake.submit(arrival("busy"))
    intake.submit(arrival("dropped"))
    snapshot = intake.submit(arrival("snapshot", "VPWS50"))
    await asyncio.sleep(0)
    last = intake.submit(arrival("last"))
    reader.waits["busy"].set()
    assert all(await asyncio.gather(snapshot, last))
    assert not intake.holds("dropped") and "dropped" not in reader.done


async def test_a_frame_past_the_limit_is_cut_and_refused_by_name(intake):
    huge = arrival("huge", raw=bytes(MAX_PACKED_BYTES + MIB))
    intake.submit(huge)
    assert (huge.refusal, intake.queued_bytes) == (TOO_LARGE, MAX_PACKED_BYTES + 1)
