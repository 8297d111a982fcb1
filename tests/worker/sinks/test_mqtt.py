"""The MQTT sink, against a real Mosquitto."""

import sys
from contextlib import asynccontextmanager
from datetime import timedelta

import jinja2
import orjson
import pytest

from handlers.events import encode
from tests.support.clock import until
from tests.support.network import Authority
from tests.support.network import environment as environment
from tests.support.process import free_port
from tests.support.servers import PASSWORD, Mosquitto, frozen
from tests.support.servers import mosquitto as mosquitto
from tests.support.servers import postgres as postgres
from tests.support.synthetic import EAST, KAWASAKI, NORTH, ODAWARA, SOUTH, heading, minute, rain
from tests.support.weather import calm_snapshot
from tests.worker.sinks.broker import watching
from tests.worker.sinks.samples import event
from worker.areas.atlas import Atlas, Table, TableEntry
from worker.delivery.dispatcher import send_once
from worker.messages.wording import Words
from worker.plumbing.errors import UsageError
from worker.routing.router import Route
from worker.simulator import Simulator, compose, hazards
from worker.simulator.compose import Kind
from worker.sinks import mqtt_link
from worker.sinks.base import Gone, Post, Retry, Sent
from worker.sinks.mqtt_areas import Coverage
from worker.store.ledger import Stored

YOKOHAMA, HAKONE = "1410000", "1438200"
RANKS = {"大雨": ["高"] * 6}


def sink_at(url, extra=""):
    return f'[sinks.home]\ntype = "mqtt"\nurl = "{url}"\n{extra}\n'


def route(*areas, extra=""):
    return f'[[routes]]\nsinks = ["home"]\nareas = {list(areas)}\n{extra}\n'


def parts(rig, broker, *more):
    return rig.dmdata("silence_seconds = 900000"), sink_at(broker.url()), *more


@pytest.fixture
async def simulator(clock):
    """A rehearsal, whose snapshots count as current whatever their stamps."""
    async with Simulator(clock=clock, is_rehearsal=True).serving() as serving:
        yield serving


@pytest.fixture
async def watcher(mosquitto):
    async with watching(mosquitto) as made:
        yield made


@asynccontextmanager
async def closing(sink):
    try:
        yield sink
    finally:
        await sink.close()


async def soon(rig, condition):
    await rig.clock.run_until(condition, step=0.1)


async def go_online(rig, watcher, *config):
    await rig.start(*config)
    await rig.publish(calm_snapshot())
    await soon(rig, lambda: watcher.status == "online")


def shown(watcher, platform, key):
    """The state that an entity's discovery entry makes of its topic."""
    config = watcher.under("homeassistant/")[f"{platform}/keiho/{key}/config"]
    state = orjson.loads(watcher.last[config["state_topic"]])
    assert config["availability_topic"] == "keiho/status"
    return jinja2.Template(config["value_template"]).render(value_json=state)


async def test_every_routed_place_shows_all_that_is_in_force_until_it_ends(rig, mosquitto, watcher):
    await go_online(rig, watcher, *parts(rig, mosquitto, route("140010")))
    assert watcher.hazards == {YOKOHAMA: {}, KAWASAKI[0]: {}}

    await rig.publish(
        rain(0, "43", [NORTH, ODAWARA]),
        compose.warning("VPWW58", heading(1), {NORTH: [Kind("15")]}),
    )
    both = {"rain": "urgent", "wind": "advisory"}
    await soon(rig, lambda: watcher.hazards.get(NORTH[0]) == watcher.hazards[YOKOHAMA] == both)
    assert watcher.areas.keys() == {YOKOHAMA, NORTH[0], KAWASAKI[0]}
    state = watcher.areas[NORTH[0]]
    assert (state["severity"], state["alert_level"], state["name"]) == ("urgent", 4, NORTH[1])
    await soon(rig, lambda: f"homeassistant/sensor/keiho/{NORTH[0]}_names/config" in watcher.last)
    assert shown(watcher, "sensor", YOKOHAMA) == "urgent"
    assert shown(watcher, "sensor", f"{YOKOHAMA}_names") == "レベル４大雨危険警報, 強風注意報"
    assert shown(watcher, "binary_sensor", f"{YOKOHAMA}_warning") == "ON"
    assert shown(watcher, "binary_sensor", f"{KAWASAKI[0]}_warning") == "OFF"

    await rig.publish(rain(2, None), compose.warning("VPWW58", heading(3), {NORTH: []}))
    await soon(rig, lambda: not any(watcher.hazards.values()))
    assert watcher.areas[NORTH[0]]["severity"] == "none"
    await soon(rig, lambda: len(watcher.payloads("keiho/events")) == 4)
    changes = [orjson.loads(one)["change"] for one in watcher.payloads("keiho/events")]
    assert changes == ["issued", "issued", "cleared", "cleared"]

    await rig.stop()
    await until(lambda: watcher.status == "offline")


async def test_wider_things_show_where_routed_and_lapse_by_the_clock(rig, mosquitto, watcher):
    routes = route(KAWASAKI[0]), route(ODAWARA[0], extra='hazards = ["rain"]')
    await go_online(rig, watcher, *parts(rig, mosquitto, *routes))
    brief = heading(1, valid_until=minute(4))
    await rig.publish(
        hazards.heat(heading(0)),
        hazards.tornado("VPHW51", brief, {EAST: [KAWASAKI]}),
        compose.possibility("VPFW60", heading(1), minute(-540) + timedelta(2), {EAST: RANKS}),
    )
    heat = {"heatstroke": "advisory"}
    await soon(rig, lambda: watcher.areas[KAWASAKI[0]]["forecasts"])
    assert watcher.hazards == {KAWASAKI[0]: heat | {"tornado": "advisory"}, ODAWARA[0]: {}}
    rig.clock.advance(300)
    await soon(rig, lambda: watcher.hazards[KAWASAKI[0]] == heat)


async def test_it_is_offline_while_keiho_has_doubts(rig, mosquitto, watcher):
    await rig.start(*parts(rig, mosquitto))
    await soon(rig, lambda: HAKONE in watcher.areas and "0320100" in watcher.areas)
    assert watcher.payloads("keiho/status") == [b"offline"]
    await rig.publish(calm_snapshot())
    await soon(rig, lambda: watcher.status == "online")
    rig.clock.advance(16 * 60)
    await soon(rig, lambda: watcher.status == "offline")


async def test_places_no_longer_routed_are_removed_also_after_a_restart(rig, mosquitto, watcher):
    def entities():
        return {topic.split("/")[2][:7] for topic in watcher.under("homeassistant/")}

    await watcher.client.publish("homeassistant/sensor/other/theirs/config", b"{}", retain=True)
    await go_online(rig, watcher, *parts(rig, mosquitto, route("140000")))
    await rig.publish(rain(0, "43"))
    await rig.reload(*parts(rig, mosquitto, route("140010")))
    await soon(rig, lambda: watcher.areas.keys() == {YOKOHAMA, NORTH[0], KAWASAKI[0]})
    await rig.stop()
    await until(lambda: watcher.status == "offline")

    # With a new state, only the broker knows of the part, and of a warning that is over.
    await rig.simulator.publish(rain(1, None))
    await go_online(rig, watcher, 'state = "new.db"', *parts(rig, mosquitto, route(YOKOHAMA)))
    assert watcher.hazards == {YOKOHAMA: {}, NORTH[0]: {}}
    assert entities() == {YOKOHAMA, NORTH[0], "status", "events", "theirs"}

    await rig.reload(rig.dmdata(), sink_at(mosquitto.url(), "discovery = false"), route(YOKOHAMA))
    await soon(rig, lambda: entities() == {"theirs"})


async def test_a_broker_that_restarts_gets_the_present_before_online(rig, mosquitto, logs):
    async with watching(mosquitto) as watcher:
        await go_online(rig, watcher, *parts(rig, mosquitto, route(KAWASAKI[0], ODAWARA[0])))
    with mosquitto.away():
        await rig.publish(rain(0, "43", [KAWASAKI]))
        await soon(rig, lambda: any(entry["event"] == "mqtt_down" for entry in logs))
        await until(lambda: rig.daemon.dispatcher.senders["home"].resume_at)
    async with watching(mosquitto) as watcher:
        await soon(rig, lambda: watcher.status == "online" and watcher.payloads("keiho/events"))
        assert watcher.hazards == {KAWASAKI[0]: {"rain": "urgent"}, ODAWARA[0]: {}}
        states = [one for one in watcher.history if one[0] != "keiho/events"]
        assert states.index(("keiho/status", b"online")) == len(states) - 1

        await watcher.client.publish("homeassistant/status", b"online")
        await soon(rig, lambda: len(watcher.payloads(f"keiho/area/{ODAWARA[0]}")) > 1)
    assert PASSWORD not in repr(logs)


async def test_replicas_take_over_and_outlive_a_will_and_the_store(
    rig, mosquitto, watcher, postgres
):
    rig.configure(f'state = "{postgres.new_state()}"', *parts(rig, mosquitto, route(KAWASAKI[0])))
    leader = await rig.spawn()
    await rig.simulator.publish(calm_snapshot())
    await until(lambda: watcher.status == "online")
    await rig.start()
    await rig.publish(calm_snapshot(), rain(0, "43", [KAWASAKI]))
    await soon(rig, lambda: watcher.hazards[KAWASAKI[0]] == {"rain": "urgent"})
    await until(lambda: leader.logged("delivered"))
    assert watcher.payloads("keiho/status") == [b"offline", b"online"]

    # The will of a frozen leader comes only after the other has taken over.
    with frozen(leader.child.pid):
        postgres.sql(
            "SELECT pg_terminate_backend(pid) FROM pg_locks WHERE locktype = 'advisory' AND granted"
        )
        await soon(rig, lambda: watcher.payloads("keiho/status")[2:] == [b"offline", b"online"])
        await leader.kill()
    await soon(rig, lambda: watcher.payloads("keiho/status")[4:] == [b"offline", b"online"])
    await rig.publish(rain(1, None, [KAWASAKI]))
    await soon(rig, lambda: watcher.hazards[KAWASAKI[0]] == {})

    with postgres.away():
        await soon(rig, lambda: watcher.status == "offline")
    await soon(rig, lambda: watcher.status == "online")


async def test_without_an_area_table_places_show_once_they_are_seen(rig, mosquitto, watcher):
    rig.receiver.default["/area.json"] = 404
    table = f'area_table = "{rig.receiver.url}/area.json"'
    await go_online(rig, watcher, table, *parts(rig, mosquitto, route(NORTH[0], ODAWARA[0])))
    await rig.publish(rain(0, "43", [SOUTH, KAWASAKI, ODAWARA]))
    await soon(rig, lambda: watcher.hazards == {NORTH[0]: {}, ODAWARA[0]: {"rain": "urgent"}})

    await rig.reload(table, *parts(rig, mosquitto, route("140000")))
    await soon(rig, lambda: watcher.hazards.get(KAWASAKI[0]) == {"rain": "urgent"})
    assert watcher.areas[KAWASAKI[0]]["name"] == KAWASAKI[1]


@pytest.mark.parametrize(
    ("area", "severities"),
    [
        ("140011", {NORTH[0]: "urgent"}),
        (SOUTH[0], {SOUTH[0]: "none"}),
        ("140010", {YOKOHAMA: "urgent", NORTH[0]: "urgent", SOUTH[0]: "none"}),
    ],
)
def test_a_split_city_has_a_topic_only_if_all_of_it_is_routed(area, severities):
    districts = {code: TableEntry("地域", "140010") for code in ("140011", "140012")}
    towns = {NORTH[0]: TableEntry(NORTH[1], "140011"), SOUTH[0]: TableEntry(SOUTH[1], "140012")}
    atlas = Atlas(Table({"140010": TableEntry("東部", "140000")}, districts, towns))
    coverage = Coverage([Route(("home",), (atlas.place(area),))], atlas, {})
    states = coverage.states([event()], Words("ja"))
    assert {code: state["severity"] for code, state in states.items()} == severities


async def test_send_publishes_bodies_as_they_are_and_nothing_else(sink_from, mosquitto, watcher):
    bodies = [b"not JSON %d" % number for number in range(50)]
    async with closing(sink_from(sink_at(mosquitto.url(), 'prefix = "a/b"'))) as sink:
        assert await send_once(sink, event()) == Sent()
        assert await sink.send(Post("home", [], [Stored(0, "", one) for one in bodies])) == Sent()
    await until(lambda: len(watcher.history) > len(bodies))
    assert watcher.history == [("a/b/events", one) for one in (encode(event()), *bodies)]


async def test_each_failure_has_its_class_and_no_secret(sink_from, mosquitto, monkeypatch):
    async def answer_from(url):
        async with closing(sink_from(sink_at(url))) as sink:
            return await send_once(sink, event())

    assert await answer_from(mosquitto.url("wr0ng-password")) == Gone(
        "the broker refused the connection: Not authorized; check the login"
    )
    down = await answer_from(f"mqtt://keiho:{PASSWORD}@127.0.0.1:{free_port()}")
    assert down == Retry("Connection refused", is_unreachable=True)
    monkeypatch.setattr(mqtt_link, "TIMEOUT_SECONDS", 0.05)
    monkeypatch.setattr(mqtt_link, "CLOSE_SECONDS", 0.05)
    with frozen(mosquitto.pid):
        assert await answer_from(mosquitto.url()) == Retry("timed out", is_unreachable=True)


async def test_tls_is_verified(sink_from, tmp_path, environment):
    authority = Authority(tmp_path)
    certificate = authority.issue()
    with Mosquitto.running(f"certfile {certificate}\nkeyfile {certificate}") as broker:
        async with closing(sink_from(sink_at(broker.url(scheme="mqtts")))) as sink:
            assert "unknown issuer" in (await send_once(sink, event())).reason
            environment["SSL_CERT_FILE"] = str(authority.file)
            assert await send_once(sink, event()) == Sent()


@pytest.mark.parametrize(
    ("toml", "problem"),
    [
        (sink_at(f"tcp://me:{PASSWORD}@127.0.0.1"), "url: should be like mqtt://"),
        (sink_at("mqtt://127.0.0.1", 'prefix = "a/#"'), "prefix: should be ASCII"),
    ],
)
async def test_a_bad_key_is_named(sink_from, toml, problem):
    with pytest.raises(UsageError, match=f"sinks.home.{problem}") as raised:
        sink_from(toml)
    assert PASSWORD not in str(raised.value)


async def test_a_missing_extra_is_a_config_error_with_the_fix(sink_from, monkeypatch):
    monkeypatch.setitem(sys.modules, "aiomqtt", None)
    monkeypatch.delitem(sys.modules, "worker.sinks.mqtt", raising=False)
    with pytest.raises(UsageError, match=r"keiho\[mqtt\]"):
        sink_from(sink_at("mqtt://127.0.0.1"))
