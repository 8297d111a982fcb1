import csv
import re

import orjson
import pytest

from tests.support.shared import AREA_TABLE, SHARED, needs_shared
from worker.areas.codes import city_of
from worker.areas.namesakes import COUNTY_OF
from worker.areas.wards import WARDS
from worker.plumbing.errors import UsageError

FORMS = {
    "1330700": [
        "桧原村",
        "西多摩郡檜原村",
        "東京都 西多摩郡　桧原村４６７－１",
        "檜\U000e0100原村",
    ],
    "3940500": ["梼原町", "高知県高岡郡梼原町梼原1444", "梼原"],
    "0420300": ["塩釜市", "鹽竃市旭町"],
    "1420700": ["茅ケ崎市", "茅が崎市", "茅ガ﨑市茅ヶ崎1", "茅ｹ崎市", "茅ヵ崎市"],
    "3252600": ["隠岐郡西の島町", "西之島町"],
    "1410012": ["横浜市中区", "橫濱市保土ヶ谷区", "\ufa19奈川県横浜市栄区", "横浜市南部"],
    "1410011": ["横浜市港北区", "港北区新横浜2-1", "神奈川 横浜市 神奈川区", "横浜市\u200b青葉区"],
    "1415011": ["相模原市緑区橋本6"],
    "1415012": ["相模原市中央区", "相模原市南区"],
    "1413000": ["川崎市川崎区", "神奈川県神奈川県川崎市幸区"],
    "2810200": ["神戸市灘区六甲台町1", "灘区"],
    "3410200": ["広島県広島市東区二葉の里"],
    "2710000": ["大阪市北区", "大阪府大阪市北区中之島１－１", "〒530-0005 北区中之島1"],
    "1310100": ["〒100-0005 千代田区丸の内", "日本、〒100ー0005 東京都千代田区", "1000005千代田区"],
    "1311700": ["北区", "東京都北区王子1", "東京北区王子1"],
    "1340100": ["東京都八丈島八丈町大賀郷", "八丈島八丈町", "東京都八丈支庁八丈町"],
    "1338100": ["三宅島三宅村阿古497"],
    "0164400": ["北海道十勝総合振興局中川郡池田町", "十勝管内中川郡池田町", "中川郡池田町西1条"],
    "2140400": ["揖斐郡池田町六之井", "岐阜池田町"],
    "0140300": ["北海道古宇郡泊村"],
    "0140800": ["余市郡余市町朝日町26"],
    "0630100": ["東村山郡山辺町緑ケ丘5"],
    "1321300": ["東村山市本町1"],
    "2848100": ["兵庫県赤穂郡上郡町大持278"],
    "2420200": ["四日市市諏訪町1"],
    "2920300": ["奈良県大和郡山市北郡山町248"],
    "2321400": ["蒲郡市旭町17"],
    "1320200": ["立川市栄町", "立川市 栄町 1-2"],
    "3420800": ["広島県府中市府川町315", "〒726-8601 府中市府川町"],
    "0721300": ["福島県伊達市保原町"],
    "0822200": ["鹿嶋市平井1187", "茨城県鹿島市平井"],
    "4120700": ["鹿島市", "鹿島市納富分2643"],
    "0123301 0123302": ["北海道伊達市大滝区本町85", "胆振総合振興局伊達市鹿島町"],
    "2020201 2020202": ["長野県松本市丸の内3-7", "松本市安曇上高地"],
    "2020200": ["松本市", "長野県松本市"],
    "130011 130012": ["東京23区", "東京都２３区", "東京二十三区", "23区内", "東京都区部"],
    "1410000": ["14104", "1410400"],
    "014030": ["十勝総合振興局"],
}


def codes(places):
    return " ".join(place.code for place in places)


@pytest.mark.parametrize("expected", FORMS)
def test_a_place_is_found_however_it_is_written(either, expected):
    found = {form: codes(either.resolve(form)) for form in FORMS[expected]}
    assert found == dict.fromkeys(found, expected)


@pytest.mark.parametrize(
    ("query", "complaint"),
    [
        ("府中市本町1", "ambiguous.*1320600.*3420800"),
        ("伊達市本町1", "ambiguous.*福島県.*北海道"),
        ("北区梅田1-1", "ambiguous.*1311700 北区.*札幌市北区.*大阪市北区"),
        ("中央区本町1", "ambiguous.*1310200.*相模原市中央区"),
        ("中区", "ambiguous.*横浜市中区.*広島市中区"),
        ("北海道国後郡泊村", "no area is called"),
        ("千葉県横浜市中区1", "no area is called.*1410000 横浜市"),
        ("北海道余市郡余市市1", "did you mean.*余市町"),
        ("横浜市、川崎市", "both 横浜市 and '川崎市'"),
        ("横浜市 川崎市 立川市", "both"),
        ("横浜市と東京都", "both"),
        ("横浜市港北区・中区", "both"),
        ("横浜市" * 200, "too long"),
    ],
)
def test_what_could_be_two_places_or_none_is_refused(either, query, complaint):
    with pytest.raises(UsageError, match=complaint):
        either.resolve(query)


def test_a_ward_hears_of_its_own_part_only(either):
    atlas, (ward,) = either.atlas, either.resolve("横浜市中区")
    heard = ["1410011", "1410012", "1410000", "140000", "1413000"]
    assert [key for key in heard if atlas.touch(ward, atlas.place(key))] == heard[1:4]
    assert ward.name == "横浜市南部"


def test_a_city_is_found_though_its_parts_do_not_name_it(newer):
    assert codes(newer.resolve("長野市鶴賀緑町1613")) == "2020111 2020112"


def city_areas():
    with (SHARED / "areas" / "city_areas.tsv").open(encoding="utf-8") as file:
        return list(csv.DictReader(file, delimiter="\t"))


@needs_shared
def test_every_municipality_resolves_from_its_postal_address(real):
    cities = {row["code"]: row["description"] for row in city_areas()}
    for code, entry in orjson.loads(AREA_TABLE.read_bytes())["class20s"].items():
        prefecture = real.atlas.places[f"{code[:2]}0000"].name
        whole = code if code.endswith("00") else city_of(code)
        name = entry["name"] if whole == code else cities[whole].removeprefix(prefecture)
        county = COUNTY_OF.get(whole, "山田郡") if name[-1] in "町村" else ""
        found = real.resolve(f"〒100-0001 {prefecture}{county}{name}本町１丁目２－３")
        assert code in codes(found), name
        assert {city_of(place.key) for place in found} == {city_of(code)}, name


@needs_shared
def test_every_ward_gives_the_areas_of_jmas_code_table(real):
    known = {ward.code: ward.name for ward in WARDS}
    wards = [row for row in city_areas() if re.search("市のうち.+区", row["description"])]
    assert len(wards) > 150
    for row in wards:
        found = real.resolve(row["description"].replace("のうち", ""))
        assert codes(found) == row["warning_areas"].replace(",", " ")
        assert row["description"].endswith(known[row["code"][:5]])


@needs_shared
def test_the_wards_of_kobe_and_hiroshima_give_their_own_areas(real):
    cities = orjson.loads((SHARED / "areas" / "split_cities.json").read_bytes())
    for part in cities["2810000"] + cities["3410000"]:
        assert codes(real.resolve(f"{part['name']}本町1")) == part["code"]


@needs_shared
def test_every_town_that_shares_its_name_has_a_county(real):
    towns = [p for p in real.atlas.places.values() if p.tier == "city" and p.name[-1] in "町村"]
    names = [town.name for town in towns]
    assert {town.key for town in towns if names.count(town.name) > 1} == set(COUNTY_OF)


@needs_shared
@pytest.mark.parametrize(
    "address", ["〒811-1201筑紫郡那珂川町片縄1-1", "〒861-6102天草郡松島町合津"]
)
def test_a_former_town_is_not_taken_for_its_namesake_elsewhere(real, address):
    with pytest.raises(UsageError):
        real.locate(address)
