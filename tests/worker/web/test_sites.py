"""/api/sites, the page's data on sites, and the sharing of answers."""

import asyncio

from tests.support.synthetic import EAST, KAWASAKI, NORTH, ODAWARA, heading, rain
from tests.worker.web.test_api import DRILLS, board, get
from worker.simulator import compose
from worker.web import answers, mirror, site_board

SITES = 'sites = "sites.csv"'


def write_sites(rig, *rows):
    text = "\n".join(["name,area,group", *rows])
    (rig.config.parent / "sites.csv").write_text(text, encoding="utf-8")


async def test_sites_are_worst_first_narrowed_and_renewed_by_a_reload(serve, rig):
    write_sites(rig, "盛岡店,盛岡市,", "西店,小田原市,関東", "本社,横浜市港北区,関東")
    client = await serve(DRILLS, top=SITES)
    await rig.publish(
        rain(0, "10", [NORTH, ODAWARA]),
        rain(0, "33", [ODAWARA], status="訓練"),
        compose.bulletin(heading(1), "記録雨", [EAST]),
    )
    answer = await get(client, "/api/sites")
    assert answer["doubts"] == ["no_snapshot"]
    assert [
        (site["name"], site["group"], site["areas"], [e["hazard"] for e in site["in_force"]])
        for site in answer["sites"]
    ] == [
        ("本社", "関東", ["1410011"], ["record_rain", "rain"]),
        ("西店", "関東", ["1420600"], ["rain"]),
        ("盛岡店", "", ["0320100"], []),
    ]
    assert [s["name"] for s in (await get(client, "/api/sites", area="岩手県"))["sites"]] == [
        "盛岡店"
    ]

    seen = (await get(client, "/api/board"))["version"]
    write_sites(rig, "新店,川崎市,")
    await rig.reload(rig.config.read_text(encoding="utf-8"))
    assert [site["name"] for site in (await get(client, "/api/sites"))["sites"]] == ["新店"]
    assert (await board(client, seen=seen))["sites"]["total"] == 1


async def test_of_very_many_sites_the_worst_are_named_and_all_are_counted(serve, rig):
    calm = (f"店{n},盛岡市,組{n % 150}" for n in range(site_board.MOST_SITES_NAMED + 500))
    write_sites(rig, *calm, "工場,川崎市,最後")
    client = await serve(top=SITES)
    await rig.publish(rain(0, "43", [KAWASAKI]))
    sites = (await board(client))["sites"]

    assert [(one["severity"], one["count"]) for one in sites["counts"]] == [
        ("urgent", 1),
        ("none", 1500),
    ]
    assert sites["groups"][0]["rows"][0]["sites"] == [{"name": "工場", "where": "川崎市"}]
    assert len(sites["groups"]) + sites["more_groups"] == 151


async def test_many_readers_share_one_answer_and_each_event_is_decoded_once(
    serve, rig, monkeypatch
):
    client, calls = await serve(), []

    def counted(module, name):
        real = getattr(module, name)
        monkeypatch.setattr(module, name, lambda *a, **k: calls.append(name) or real(*a, **k))

    counted(answers, "in_force")
    counted(mirror, "decode_event")
    for number, places in enumerate(([NORTH, ODAWARA], [KAWASAKI])):
        await rig.publish(rain(number, "03", places))
        found = await asyncio.gather(*(get(client, "/api/status") for _ in range(20)))
        assert {len(one["in_force"]) for one in found} == {2 + number}
    assert (calls.count("in_force"), calls.count("decode_event")) == (2, 3)
