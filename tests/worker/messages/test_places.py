"""The reader's own places and sites, and the link to JMA."""

import re

import pytest

from tests.support.events import NOW, backlog_of
from tests.support.synthetic import EAST, KAWASAKI, NORTH, ODAWARA, SOUTH, heading, rain
from tests.worker.messages.test_composer import HAKONE, MORIOKA, say
from tests.worker.sinks.services import Line, Ntfy, Slack
from worker.areas.atlas import Atlas, Table, TableEntry
from worker.messages.composer import Composer
from worker.messages.links import sparing_links
from worker.messages.places import NamedPlaces
from worker.messages.timelines import timelines_in
from worker.simulator import compose, hazards
from worker.sinks.markup import defuse

CITIES = {
    "120011": [("1220400", "船橋市"), ("1220300", "市川市"), ("1220700", "松戸市")],
    "120012": [("1222500", "君津市"), ("1220600", "木更津市"), ("1222600", "富津市")],
    "120013": [("1220500", "館山市")],
}
CHIBA = Atlas(
    Table(
        {"120010": TableEntry("南部", "120000")},
        {
            code: TableEntry(name, "120010")
            for code, name in zip(CITIES, ("東葛飾", "君津", "安房"), strict=True)
        },
        {code: TableEntry(name, parent) for parent in CITIES for code, name in CITIES[parent]},
    )
)
SIX = CITIES["120011"] + CITIES["120012"]


def told(raw, *named):
    composer = Composer("ja", CHIBA, NamedPlaces(map(CHIBA.place, named)))
    return composer.compose(timelines_in(backlog_of(raw), NOW))


def test_a_named_place_is_never_folded():
    everywhere = rain(0, "43", SIX + CITIES["120013"])
    assert told(everywhere).title.endswith("｜千葉県全域")
    assert told(everywhere, "1222600").title.endswith("｜千葉県 富津市／千葉県全域")
    assert "東葛飾全域" in told(everywhere, "120011").title
    title = told(rain(0, "43", SIX), *(code for code, _ in SIX)).title
    assert all(name in title for _, name in SIX)


def test_a_named_place_is_named_within_jmas_wider_area():
    bulletin = compose.bulletin(heading(0), "記録雨", [("120010", "南部")])
    assert "この区域に含まれる地域：館山市" in told(bulletin, "1220500", "1413000").body


def test_a_district_is_not_taken_for_the_city_of_its_name():
    assert "東葛飾全域、木更津市、君津市、富津市" in told(rain(0, "43", SIX)).text
    assert told(compose.bulletin(heading(0), "記録雨", [("120012", "君津")])).title.endswith(
        "君津地域"
    )


def test_a_part_carries_its_city():
    assert say(rain(0, "03", [("2020202", "乗鞍上高地")])).title.endswith("長野県 松本市乗鞍上高地")


@pytest.mark.parametrize(
    ("raw", "page"),
    [
        (rain(0, "03"), "warning/#area_type=class20s&area_code=1410011&lang=ja"),
        (rain(0, "03", [SOUTH, HAKONE]), "warning/#area_type=offices&area_code=140000&lang=ja"),
        (rain(0, "03", [ODAWARA, MORIOKA]), ""),
        (hazards.heat(heading(0)), "#pattern=default&area_type=offices&area_code=140000&lang=ja"),
        (
            compose.bulletin(heading(0), "記録雨", [EAST]),
            "#pattern=default&area_type=offices&area_code=140000&lang=ja",
        ),
    ],
    ids=range(5),
)
def test_the_link_is_to_the_narrowest_page_and_can_be_spared_an_escape(raw, page):
    message = say(raw)
    assert message.link == f"https://www.jma.go.jp/bosai/{page}"
    assert message.link in sparing_links(message.details, defuse).splitlines()
    assert "<" not in sparing_links(f"{message.link}<!channel>", defuse)


async def start_with_sites(rig, service, names):
    rows = [f"{name},{NORTH[0]}" for name in names] + [f"別館,{KAWASAKI[0]}"]
    (rig.config.parent / "sites.csv").write_text("\n".join(["name,area", *rows]), encoding="utf-8")
    route = f'[[routes]]\nsinks = "{service.type}"\nsites = "*"'
    await rig.start('sites = "sites.csv"', rig.dmdata(), service.toml(mention="担当者"), route)


async def test_sites_come_before_their_municipalities_and_stay_text(rig, clock):
    async with Slack(clock).serving() as slack:
        await start_with_sites(rig, slack, ["本社", "<!channel>店"])
        await rig.publish(rain(0, "43"))
        await clock.run_until(lambda: slack.shown)
    assert "｜本社、<!channel>店（神奈川県 横浜市北部）" in slack.shown[0].notification
    assert "<!channel>" not in slack.shown[0].live


@pytest.mark.parametrize(("kind", "count"), [(Ntfy, 120), (Line, 500)], ids=["ntfy", "line"])
async def test_too_many_sites_for_one_message_are_each_named_once(kind, count, rig, clock):
    names = [f"模擬商店第{number:04}号店" for number in range(count)]
    async with kind(clock).serving() as service:
        await start_with_sites(rig, service, names)
        service.script.extend([None, (503, "")])
        await rig.publish(rain(0, "43"))
        await clock.run_until(lambda: "対象：神奈川県 横浜市北部" in service.text)
    listed = [line for line in service.text.splitlines() if "レベル４" not in line]
    assert re.findall(r"模擬商店第\d+号店", "".join(listed)) == names
    assert len(service.shown) > 1
    assert all("レベル４" in shown.notification for shown in service.shown)
    assert service.text.count("担当者") == 1
    assert service.violations == []
