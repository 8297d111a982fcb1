import openpyxl
import pytest

from worker.areas import sites
from worker.areas.sites import read_sites
from worker.plumbing.errors import UsageError

HEAD_OFFICE = ("本社", "関東", "1310100")


@pytest.fixture
def read(tmp_path, older):
    def read(text=None, **sheets):
        path = tmp_path / "sites"
        if sheets:
            book = openpyxl.Workbook()
            for name, rows in sheets.items():
                sheet = book.create_sheet(name)
                for row in rows:
                    sheet.append(row)
            book.save(path)
        else:
            path.write_text(text, encoding="utf-8")
        return [
            (site.name, site.group, " ".join(place.code for place in site.places))
            for site in read_sites(path, older)
        ]

    return read


@pytest.mark.parametrize(
    "text",
    [
        "name,address,group\n本社,東京都千代田区丸の内1,関東",
        "Group,Area, Site Name \n関東,千代田区,本社",
        "拠点一覧\n\nNo.,店舗名（カナ）,店舗名※,所在地（必須）,エリア\n1,ホ,本社,千代田区,関東\n2,,,,",
        "名称,都道府県,住所,グループ\n本社,東京都,〒100-0005 千代田区丸の内1,関東",
        "名称,都道府県,住所,グループ\n本社,東京,東京都千代田区丸の内1,関東",
        "名称,都道府県,市区町村,住所,グループ\n本社,東京都,千代田区,栄町1,関東",
        "名称,都道府県,市区町村,番地,グループ\n本社,東京都,千代田区,14100,関東",
        "名称,市区町村,グループ\n本社,千代田区,関東",
        "名称,住所1,住所2,グループ\n本社,東京都,千代田区丸の内1,関東",
        "name,address,area,group\n本社,,13101,関東",
        "名称,住所,グループ\n本社,千代田区,関東\n名称,住所,グループ\n合計,,\n※ 4月現在,,",
    ],
)
def test_every_layout_gives_the_same_site(read, text):
    assert read(text) == [HEAD_OFFICE]


@pytest.mark.parametrize(
    ("cell", "codes"),
    [
        ("1202", "0120200"),
        ("12025", "0120200"),
        ("120200", "0120200"),
        ("11002", "0110000"),
        ("123302", "0123302"),
        ("1", "010000"),
        ("14100", "1410000"),
        ("1410012", "1410012"),
        ('"1,310,100"', "1310100"),
        ("13101.0", "1310100"),
        ("'01202", "0120200"),
        ("１３１０１", "1310100"),
        ("大阪市", "2710000"),
        ("松本市", "2020201 2020202"),
        ("松本市乗鞍上高地", "2020202"),
        ("東京23区", "130011 130012"),
    ],
)
def test_a_cell_gives_its_areas_where_they_are_certain(read, cell, codes):
    assert read(f"name,area\nA,{cell}") == [("A", "", codes)]


def test_one_error_names_every_bad_row(read):
    complaints = {
        "A,,府中市本町1": "1320600 府中市 (東京都), 3420800 府中市 (広島県)",
        "B,,北区": "2710000 大阪市北区",
        "C,,横兵市中区": "did you mean: 1410000 横浜市",
        "D,東京都,": "no address",
        ",,千代田区": "no name",
        "E,,12220": "流山市 (千葉県) or, if it lost a leading zero, 0122200 三笠市",
        "F,,140000": "leading zero, 0140000 倶知安町",
        "G,,1.31E+06": "rounded",
        "H,,141-0011": "only a postal code",
        "I,,1399900": "no area has the code",
        "J,東京都,神奈川県川崎市": "no area is called",
        f"{'K' * 201},,千代田区": "longer than",
    }
    with pytest.raises(UsageError) as raised:
        read("\n".join(["title", "", "name,prefecture,address", "good,,千代田区", *complaints]))
    lines = str(raised.value).splitlines()[1:]
    for number, (line, complaint) in enumerate(zip(lines, complaints.values(), strict=True), 5):
        assert line.startswith(f"  row {number}")
        assert complaint in line


def test_namesakes_are_kept_and_repeats_are_not(read):
    found = read("name,address\n本店,千代田区\n本店,川崎市\n本店,千代田区丸の内")
    assert found == [("本店", "", "1310100"), ("本店", "", "1413000")]


def test_a_name_is_one_line_of_harmless_text(read):
    assert read('name,address\n"カ\u3099ス\n\x1b店 ",千代田区')[0][0] == "ガス \ufffd店"


def test_every_sheet_with_headings_is_read(read):
    east = [("拠点名", "住所", "エリア"), ("本社", "千代田区", "関東")]
    north = [("area", "name"), (1202, 101)]
    cover = [("拠点一覧",), ("東京都千代田区丸の内1",)]
    assert read(cover=cover, east=east, north=north) == [HEAD_OFFICE, ("101", "", "0120200")]
    with pytest.raises(UsageError, match=r"sheet 'north', row 3 \(B\): no area"):
        read(east=east, north=[*north, ("どこか", "B")])
    with pytest.raises(UsageError, match="sheet 'west' has addresses"):
        read(east=east, west=[("A", "大阪市北区1"), ("B", "神戸市灘区1")])


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("", "needs a row of headings"),
        ("name,prefecture\nA,東京都", "needs a row of headings"),
        ("name,address\n", "no sites"),
        ('name,address\n"A,千代田区\nB,川崎市', "sites: row 2.*quotation"),
        ("name,address\n" + "A,千代田区\n" * 4, "limit of 3 sites"),
    ],
)
def test_a_file_that_gives_no_sites_says_why(read, monkeypatch, text, complaint):
    monkeypatch.setattr(sites, "MAX_SITES", 3)
    with pytest.raises(UsageError, match=complaint):
        read(text)
