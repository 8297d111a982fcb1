"""What the long runs have found, each reduced to a few steps."""

from contextlib import closing
from datetime import timedelta

import pytest

from tests.support.clock import ManualClock
from tests.support.storing import in_force, relay
from tests.support.synthetic import KAWASAKI, NORTH, heading, minute
from tests.support.tracking import Tracker, snapshot
from worker.config.loading import load
from worker.monitor.doubts import SNAPSHOT_NOTE
from worker.plumbing.clock import moment
from worker.plumbing.errors import UsageError
from worker.simulator import compose, hazards
from worker.simulator.compose import Heading, Kind
from worker.store import notes, open_store

FAR_AHEAD = minute(0) + timedelta(days=20 * 365)
SECTION = ("830304004400", "模擬川")


def test_a_wrong_send_time_does_not_hide_behind_an_earlier_telegram():
    with closing(Tracker()) as tracker:
        tracker.events(
            hazards.river(heading(0), SECTION, "30", [KAWASAKI]),
            hazards.river(heading(0, sent_at=FAR_AHEAD), SECTION, "51", [KAWASAKI]),
        )
        assert tracker.state() == {(KAWASAKI[0], "flood"): "emergency"}


def test_snapshots_repair_what_a_late_undated_telegram_set():
    undated = compose.warning("VPWW55", Heading(FAR_AHEAD, "神奈川県"), {NORTH: [Kind("33")]})
    first, *later = (snapshot(number, {"43": 8}) for number in (10, 20, 30, 40))
    with closing(open_store(":memory:")) as store:
        for number, raw in zip((10, 19, 20, 30, 40), (first, undated, *later), strict=True):
            relay(store, raw, minute(number).timestamp())
            (held,) = in_force(store)
            assert held["severity"] == ("emergency" if number in (19, 20) else "urgent")


async def test_a_restart_on_a_slow_clock_proves_nothing(rig, clock, logs):
    head = Heading(moment(clock.now()))
    await rig.simulator.publish(compose.warning("VPWS50", head, {KAWASAKI: []}))
    daemon = await rig.start(rig.dmdata(), rig.sink())
    await clock.run_until(lambda: daemon.store.read(notes.get, SNAPSHOT_NOTE))
    await rig.stop()
    clock.advance(24 * 60)
    rig.clock = slow = ManualClock()
    slow.advance(clock.now() - slow.now() - 9 * 3600)

    daemon = await rig.start()
    await slow.run_until(lambda: any(entry["event"] == "clock_wrong" for entry in logs))
    assert not daemon.health.is_ready


def test_an_endless_number_in_the_config_is_a_clear_error(tmp_path):
    path = tmp_path / "keiho.toml"
    path.write_text(f"[jma]\npoll_seconds = {'9' * 5000}")
    with pytest.raises(UsageError):
        load(path)
