"""An index that stands still, empties or hangs must neither look well nor make old news."""

from collections import deque

import pytest

from tests.support.clock import until
from tests.support.feeds import ago, bulletin, delivered, issue, pass_time, severities
from tests.support.synthetic import rain
from worker.feeds import plan
from worker.feeds.download import Downloader, Hung
from worker.feeds.jma.index import AtomFeed
from worker.feeds.plan import Listing
from worker.simulator.jma import file_name

BULLETINS = '[[routes]]\nsinks = "hook"\ntypes = "bulletin"'


@pytest.fixture
def frozen(monkeypatch):
    """While it holds something, a cache before the short feeds answers "not modified"."""
    switch, read = deque(), AtomFeed.read

    async def cached(feed):
        entries, reply = feed.entries, await read(feed)
        if switch:
            feed.entries, feed._conditions = (entries if switch[0] == "old" else []), {}
        return reply

    monkeypatch.setattr(AtomFeed, "read", cached)
    return switch


async def test_an_index_that_is_empty_once_does_not_replay_the_week(
    rig, simulator, receiver, frozen
):
    simulator.jma.short_length = 1
    issue(simulator, bulletin(ago(rig, 3 * 1440)), bulletin(ago(rig, 300)))
    await rig.start(rig.jma(), rig.sink(), BULLETINS)
    frozen.append("empty")
    await pass_time(rig.clock, 70, step=5)
    frozen.clear()
    issue(simulator, bulletin(ago(rig, 0)))
    await rig.clock.run_until(receiver.events, step=5)
    await delivered(rig)
    assert len(receiver.events()) == 1


async def test_a_frozen_index_is_not_well_and_its_thaw_is_no_news(rig, simulator, receiver, frozen):
    issue(simulator, bulletin(ago(rig, 100)))
    health = (await rig.start(rig.jma(), rig.sink(), BULLETINS)).health
    frozen.append("old")
    issue(simulator, bulletin(ago(rig, -1)))
    await rig.clock.run_until(lambda: not health.is_ready, step=300)
    assert "extra.xml has stood still" in health.feeds["jma"].problem
    frozen.clear()
    await rig.clock.run_until(lambda: health.is_ready, step=30)
    await pass_time(rig.clock, 60, step=5)
    await delivered(rig)
    assert receiver.events(type="bulletin") == []


async def test_a_file_that_hangs_is_tried_once_a_round_and_last(
    rig, simulator, receiver, monkeypatch
):
    await rig.start(rig.jma(), rig.sink())
    (stuck,) = issue(simulator, bulletin(ago(rig, 1)))
    asked, get = [], Downloader.__call__

    async def hanging(download, method, url, **options):
        if "/data/" in url:
            asked.append(file_name(stuck) in url)
            if asked[-1]:
                raise Hung("timed out")
        return await get(download, method, url, **options)

    monkeypatch.setattr(Downloader, "__call__", hanging)
    await rig.clock.run_until(lambda: asked, step=5)
    issue(simulator, rain(ago(rig, 0), "33"))
    await rig.clock.run_until(lambda: severities(receiver), step=1)
    await until(lambda: len(asked) == 3)
    assert asked == [True, False, True]


def test_the_gravest_rivers_are_fetched_first_and_the_mildest_after_bulletins():
    titles = ["甲川レベル５氾濫特別警報", "", "乙川レベル２氾濫注意報", "丙川レベル３氾濫警報"]
    listings = [
        Listing(str(n), "VXKO50" if title else "VPBS50", n, n, "", None, "", title=title)
        for n, title in enumerate(titles)
    ]
    assert [one.receipt for one in plan.present(listings, 10).urgent] == list("0312")
