"""The sinks under the real daemon."""

import asyncio
import re
from collections import Counter
from functools import cache

import orjson
import pytest

from tests.support.clock import until
from tests.support.receiver import HANG
from tests.support.synthetic import KAWASAKI, heading, minute, rain
from tests.worker.sinks.mail import Mail
from tests.worker.sinks.samples import each
from tests.worker.sinks.services import CHATS, CUT, EVERY, TOKEN, Line, LineWorks, Slack
from worker.simulator import compose
from worker.simulator.compose import Kind
from worker.store import outbox

OFFICES = {1: "016000", 46: "460100", 47: "471000"}
TOWNS = [(prefecture, town) for prefecture in range(1, 48) for town in range(38)]


def code_of(prefecture, town):
    return f"{prefecture:02}{201 + town}00"


def kinds_in(town):
    """Each leaves gaps, so that no wider area is filled and every town has to be named."""
    return (["03"], ["15"], ["14"], ["03"], ["03", "15", "14"], ["14"], ["15"])[town % 7]


@cache
def nationwide_snapshot():
    cities = {
        (code_of(*place), f"𠮷町{code_of(*place)}"): [
            Kind(code, "継続", at=minute(0)) for code in kinds_in(place[1])
        ]
        for place in TOWNS
    }
    return compose.warning("VPWS50", heading(10), cities)


def write_nationwide_table(path):
    table = {"class10s": {}, "class15s": {}, "class20s": {}}
    for prefecture, town in TOWNS:
        office, code = OFFICES.get(prefecture, f"{prefecture:02}0000"), code_of(prefecture, town)
        area, district = f"{office[:4]}10", f"{office[:4]}1{1 + town % 2}"
        table["class10s"][area] = {"name": "北部", "enName": "North", "parent": office}
        table["class15s"][district] = {"name": "沿岸", "enName": "Coast", "parent": area}
        table["class20s"][code] = {"name": f"𠮷町{code}", "enName": f"T{code}", "parent": district}
    path.write_bytes(orjson.dumps(table))
    return path


async def drained(rig, step=5):
    async def is_empty():
        await asyncio.sleep(0.02)  # Leaves the processor to the senders.
        return not await rig.daemon.store.read(outbox.entries)

    await rig.clock.run_until(is_empty, step)


def feed(rig):
    """The clock races ahead in these tests, which must not pass for a silent socket."""
    return rig.dmdata("silence_seconds = 900000")


@pytest.mark.parametrize(("language", "has_table"), [("en", True), ("ja", False)])
async def test_a_nationwide_snapshot_fits_and_names_every_place(
    rig, serve, tmp_path, language, has_table
):
    # LINE WORKS takes many small messages, which is slow, so it has one turn.
    skipped = None if has_table else LineWorks
    services = [await serve(kind) for kind in EVERY if kind is not skipped]
    rig.receiver.default["/area.json"] = 404
    missing = f"{rig.receiver.url}/area.json"
    table = write_nationwide_table(tmp_path / "table.json") if has_table else missing
    general = f'language = "{language}"\narea_table = "{table}"'
    await rig.start(general, feed(rig), *(service.toml() for service in services))
    await rig.publish(nationwide_snapshot())
    await drained(rig, step=5)

    wanted = Counter({code_of(*place): len(kinds_in(place[1])) for place in TOWNS})
    for service in services:
        named = Counter(re.findall(r"\d{7}", service.text))
        assert (service.type, wanted - named) == (service.type, Counter())
        # Only a heading repeats a name, and no heading has more than three.
        assert (named - wanted).total() <= 3 * (len(service.shown) + 2)
    assert ("T0120100" in services[0].text) == (has_table and language == "en")


@each((*CHATS, Mail))
async def test_a_telegram_of_35_changes_is_one_message(rig, serve, kind):
    service = await serve(kind)
    cities = {
        (code_of(14, town), f"町{town:02}"): [Kind(("10", "03", "43", "33")[town % 4])]
        for town in range(35)
    }
    await rig.start(feed(rig), service.toml())
    await rig.publish(compose.warning("VPWW55", heading(0), cities))
    await drained(rig)
    (shown,) = service.shown
    assert set(re.findall(r"町\d\d", shown.text)) == {name for _, name in cities}
    assert "特別警報" in shown.notification


@each(EVERY)
async def test_a_failing_sink_loses_nothing_and_a_hanging_one_delays_none(rig, serve, logs, kind):
    failing, hanging = await serve(kind), await serve(kind)
    failing.script += [(429, TOKEN, {"Retry-After": "3"}), (500, TOKEN), (302, "")]
    hanging.script += [HANG] * 20
    await rig.start(feed(rig), hanging.toml("hanging"), failing.toml("failing"))
    await rig.publish(rain(0, "43"))
    await rig.clock.run_until(lambda: failing.shown and hanging.calls)

    assert ["横浜市北部" in shown.text for shown in failing.shown] == [True]
    entries = await rig.daemon.store.read(outbox.entries)
    assert [entry.waiting for entry in entries if entry.sink == "hanging"] == [1]
    assert TOKEN not in repr((logs, entries))


async def test_a_dead_destination_keeps_its_messages_and_the_others_are_told(rig, serve):
    dead, other = await serve(Slack), await serve(Line)
    dead.script.append((404, "no_service"))
    await rig.start(feed(rig), dead.toml(), other.toml(system=True))
    await rig.publish(rain(0, "43"))
    await until(lambda: "no_service" in other.text)
    await drained(rig, step=60)
    assert "横浜市北部" in dead.text
    assert dead.calls[1].at - dead.calls[0].at >= 30


async def test_line_shows_a_message_once_though_its_answer_was_lost(rig, serve, logs):
    line = await serve(Line)
    line.script.append(CUT)
    await rig.start(feed(rig), line.toml())
    await rig.publish(rain(0, "43"))
    await until(lambda: any(entry["event"] == "delivery_failed" for entry in logs))
    await rig.publish(rain(1, "33", [KAWASAKI]))
    await drained(rig)

    first, second, again = line.calls  # The graver news goes first.
    assert (first.body, first.headers) == (again.body, again.headers)
    assert second.headers["x-line-retry-key"] != first.headers["x-line-retry-key"]
    assert ["横浜市北部" in shown.text for shown in line.shown] == [True, False]


@pytest.mark.parametrize("kind", [Slack, Line])
async def test_a_message_held_up_for_minutes_says_that_it_is_late(rig, serve, kind):
    service = await serve(kind)
    service.script.append((429, "", {"Retry-After": "600"}))
    await rig.start(feed(rig), service.toml())
    await rig.publish(rain(0, "43"))
    await drained(rig, step=100)
    assert "遅延" in service.text
