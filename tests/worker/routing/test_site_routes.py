"""Routes that name sites, through the real daemon."""

import pytest

from tests.support.clock import until
from tests.support.feeds import NO_WATCHDOG, bulletin, delivered
from tests.support.synthetic import KAWASAKI, NORTH, ODAWARA, SOUTH, rain
from worker.config.loading import load
from worker.config.routes import load_router
from worker.plumbing.errors import UsageError

SITES = """拠点名,住所,グループ
本社,横浜市港北区新横浜2-1,関東
港の倉庫,横浜市金沢区幸浦1,関東
川崎工場,神奈川県川崎市川崎区1,工場
"""
EVERYWHERE = NORTH, SOUTH, KAWASAKI, ODAWARA


def parts(rig, route, sites=SITES):
    (rig.config.parent / "sites.csv").write_text(sites, encoding="cp932")
    routes = f'[[routes]]\nsinks = "hook"\n{route}\n[[routes]]\nsinks = "all"'
    return 'sites = "sites.csv"', rig.dmdata(NO_WATCHDOG), rig.sink(), rig.sink("all"), routes


def heard(receiver):
    return {event["area"]["code"]: event.get("sites") for event in receiver.events()}


@pytest.mark.parametrize(
    ("route", "expected"),
    [
        ('sites = "関東"', {NORTH[0]: ["本社"], SOUTH[0]: ["港の倉庫"]}),
        ('sites = ["本社", "工場"]', {NORTH[0]: ["本社"], KAWASAKI[0]: ["川崎工場"]}),
        ('sites = "本社"\nareas = "小田原市"', {NORTH[0]: ["本社"], ODAWARA[0]: None}),
        ('sites = "*"\nexcept_hazards = "大雨"', {}),
    ],
)
async def test_a_sink_hears_of_its_sites_by_name(rig, receiver, route, expected):
    await rig.start(*parts(rig, route))
    await rig.publish(rain(0, "43", EVERYWHERE))
    await delivered(rig)
    assert heard(receiver) == expected
    assert not any("sites" in event for event in receiver.events("/all"))


async def test_news_of_a_wider_area_names_every_site_in_it(rig, receiver):
    await rig.start(*parts(rig, 'sites = "*"'))
    await rig.publish(bulletin(0))
    await delivered(rig)
    assert [sorted(names) for names in heard(receiver).values()] == [
        ["川崎工場", "本社", "港の倉庫"]
    ]


async def test_a_reload_reads_the_file_again_and_a_site_that_has_gone_hears_the_end(rig, receiver):
    await rig.start(*parts(rig, 'sites = "*"'))
    await rig.publish(rain(0, "43", (KAWASAKI, ODAWARA)))
    await rig.reload(*parts(rig, 'sites = "*"', "name,address\n城下店,小田原市本町1\n"))
    await until(lambda: len(receiver.events()) == 2)
    await rig.publish(rain(1, None, (KAWASAKI, ODAWARA)))
    await delivered(rig)
    assert [(e["area"]["name"], e["change"], e.get("sites")) for e in receiver.events()[:2]] == [
        ("川崎市", "issued", ["川崎工場"]),
        ("小田原市", "ongoing", ["城下店"]),
    ]
    ends = {e["area"]["name"]: e.get("sites") for e in receiver.events() if e["severity"] == "none"}
    assert ends == {"川崎市": None, "小田原市": ["城下店"]}


def test_a_misspelt_group_is_named_with_its_route(rig):
    config = load(rig.configure(*parts(rig, 'sites = "港の倉"')))
    with pytest.raises(UsageError, match=r"routes\[1\].sites: .* did you mean '港の倉庫'"):
        load_router(config)
