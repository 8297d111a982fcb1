"""A synthetic table of real codes, before and after some cities were split."""

import pytest

from tests.support.shared import AREA_TABLE
from worker.areas.atlas import Atlas, Table, TableEntry
from worker.areas.search import Gazetteer
from worker.areas.table import TableSource

TOWNS = """
0110000札幌市 0120200函館市 0122200三笠市 0123301伊達市伊達 0123302伊達市大滝 0140000倶知安町
0140300泊村 0140800余市町 0164400池田町 0420300塩竈市 0630100山辺町 0721300伊達市 0822200鹿嶋市
1222000流山市 1232900栄町 1310100千代田区 1310200中央区 1311700北区 1320200立川市 1320600府中市
1321300東村山市 1330700檜原村 1338100三宅村 1340100八丈町 1413000川崎市 1420700茅ヶ崎市
2020201松本市松本 2020202松本市乗鞍上高地 2140400池田町 2321400蒲郡市 2420200四日市市 2710000大阪市
2848100上郡町 2920300大和郡山市 3252600西ノ島町 3410100広島市中区 3410200広島市東区 3420800府中市
3940500檮原町 4120700鹿島市 4730300東村
"""
WHOLE = "1410000横浜市 1415000相模原市 2020100長野市 2810000神戸市"
SPLIT = """
1410011横浜市北部 1410012横浜市南部 1415011相模原市西部 1415012相模原市東部 2020111長野
2020112鬼無里戸隠 2810100神戸市東灘区 2810200神戸市灘区
"""
ENGLISH = {
    "1410000": "Yokohama City",
    "1410011": "Northern Yokohama City",
    "2020202": "Norikura Kamikochi, Matsumoto City",
}


def _gazetteer(entries):
    districts = {"130011": "２３区西部", "130012": "２３区東部", "270001": "大阪市"}
    parents = {"1310100": "130011", "2710000": "270001"}
    cities = {
        (code := entry[:7]): TableEntry(
            entry[7:], parents.get(code, f"{code[:2]}0000"), ENGLISH.get(code, "")
        )
        for entry in entries.split()
    }
    wider = {code: TableEntry(name, f"{code[:2]}0000") for code, name in districts.items()}
    return Gazetteer(Atlas(Table({}, wider, cities)))


@pytest.fixture(scope="session")
def older():
    return _gazetteer(f"{TOWNS} {WHOLE}")


@pytest.fixture(scope="session")
def newer():
    return _gazetteer(f"{TOWNS} {SPLIT}")


@pytest.fixture(params=["older", "newer"])
def either(request):
    return request.getfixturevalue(request.param)


@pytest.fixture(scope="session")
def real():
    return Gazetteer(TableSource(str(AREA_TABLE), None).load())
