"""Every municipality's route fetches the files that cover it."""

import gzip
from collections import defaultdict

import pytest

from handlers.registry import TELEGRAMS
from tests.support.shared import AREA_TABLE, SHARED, needs_shared
from worker.areas.atlas import Atlas
from worker.areas.codes import is_municipality
from worker.areas.filing import covered_by
from worker.areas.table import TableSource
from worker.routing.router import Route, Router

EVERY_TYPE = frozenset(row.handler.event_type for row in TELEGRAMS.values())


def fetches(atlas, city, code, filed_under):
    router = Router([Route(("a",), (atlas.place(city),), EVERY_TYPE)], atlas, ())
    return router.wants(code, covered_by(code, filed_under))


@pytest.mark.parametrize(("city", "filed_under"), [("014030", "014100"), ("460040", "460100")])
@pytest.mark.parametrize("code", ["VPFD60", "VPFD61", "VPFW60"])
def test_tokachi_and_amami_are_inside_their_neighbours_forecasts(code, city, filed_under):
    assert fetches(Atlas(), city, code, filed_under)
    assert not fetches(Atlas(), city, "VPWW55", filed_under)


@needs_shared
def test_each_municipality_fetches_its_own_file_of_every_live_type():
    atlas, filed = TableSource(str(AREA_TABLE), None).load(), defaultdict(set)
    with gzip.open(SHARED / "telegrams/feeds/entries-20260728-0808.tsv.gz", "rt") as entries:
        for line in list(entries)[1:]:
            *_, code, office = line.split(".xml")[0].split("_")
            if code in TELEGRAMS:
                filed[code].add(office)
    periodic = ("VPWS50", "VPWP50", "VPFD60", "VPFD61", "VPFW60", "VPWW61")
    annexes = {"014030": "014100", "460040": "460100"}
    cities = [p for p in atlas.places.values() if is_municipality(p.key) and not p.children]
    assert len(cities) > 1700
    for city in cities:
        router = Router([Route(("a",), (city,), EVERY_TYPE)], atlas, ())
        office = next(one.key for one in city.ancestors() if one.key in filed["VPWP50"])
        region = city.ancestors()[-1].key
        for code, offices in filed.items():
            own = offices & {office, "010000"}
            if code in periodic:
                own = own or {annexes[office]}
            elif code == "VPAW51":
                own = {one for one in offices if atlas.place(one).ancestors()[-1].key == region}
            elif code.startswith("VXKO"):
                own = offices
            assert all(router.wants(code, covered_by(code, one)) for one in own), (city.name, code)


@needs_shared
@pytest.mark.parametrize(
    ("city", "touches"),
    [("1320100", False), ("1336100", True), ("1340100", True), ("1342100", False)],
)
def test_the_week_range_of_the_izu_islands_stays_on_them(city, touches):
    atlas = TableSource(str(AREA_TABLE), None).load()
    assert atlas.touch(atlas.place(city), atlas.place("130100")) == touches
