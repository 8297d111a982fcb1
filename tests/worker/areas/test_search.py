import os
from argparse import Namespace

import orjson
import pytest

from tests.support.shared import AREA_TABLE, SHARED, needs_shared
from worker.areas.atlas import Atlas
from worker.areas.codes import city_of
from worker.areas.search import Gazetteer
from worker.areas.table import TableSource
from worker.cli.areas import areas
from worker.plumbing.errors import UsageError


@pytest.fixture(scope="module")
def small():
    return Gazetteer(TableSource(os.environ["KEIHO_AREA_TABLE"], None).load())


def only(places):
    (place,) = places
    return place


@pytest.mark.parametrize(
    "query",
    [
        *("横浜市", " 横浜市\u3000", "横浜", "神奈川県横浜市", "神奈川県\u3000横浜市"),
        *("よこはまし", "ヨコハマシ", "ﾖｺﾊﾏｼ", "Yokohama City", "YOKOHAMA", "ｙｏｋｏｈａｍａ"),
        *("1410000", "１４１００００", "14100", "141003", "14101"),
    ],
)
def test_every_spelling_finds_the_same_city(small, query):
    assert only(small.resolve(query)).code == "1410000"


@pytest.mark.parametrize(
    ("query", "code"),
    [
        ("神奈川県", "140000"),
        ("神奈川", "140000"),
        ("Kanagawa Prefecture", "140000"),
        ("かながわけん", "140000"),
        ("14", "140000"),
        ("140007", "140000"),
        ("北海道", "010000"),
        ("東北地方", "010200"),
        ("010200", "010200"),
        ("宗谷地方", "011000"),
        ("140010", "140010"),
        ("1410011", "1410011"),
        ("14130", "1413000"),
        ("14131", "1413000"),
        ("1410400", "1410000"),
        ("28102", "2810200"),
    ],
)
def test_codes_and_prefectures_need_no_table(query, code):
    assert only(Gazetteer(Atlas()).resolve(query)).code == code


@pytest.mark.parametrize(
    ("query", "complaint"),
    [
        ("池田町", "ambiguous.*2048100 池田町 .長野県.*1838200 池田町 .福井県"),
        ("横兵市", "no area is called.*1410000 横浜市"),
        ("1410", "leading zero"),
        ("13100", "130011 and 130012"),
        ("9910000", "01 to 47"),
        ("141004", "check digit"),
    ],
)
def test_a_doubtful_area_is_refused_with_the_reason(small, query, complaint):
    with pytest.raises(UsageError, match=complaint):
        small.resolve(query)


def test_a_city_name_without_a_table_says_what_is_missing():
    with pytest.raises(UsageError, match="area_table"):
        Gazetteer(Atlas()).resolve("横浜市")


@needs_shared
def test_ikeda_is_refused_with_its_four_candidates(real):
    with pytest.raises(UsageError, match=r"0164400.*1838200.*2048100.*2140400"):
        real.resolve("池田町")
    assert only(real.resolve("岐阜県池田町")).code == "2140400"


@needs_shared
@pytest.mark.parametrize("query", ["広島市", "ひろしまし", "Hiroshima City", "341002"])
def test_a_city_that_the_table_has_only_in_parts_is_found_whole(real, query):
    assert only(real.resolve(query)).code == "3410000"


@needs_shared
def test_six_digits_with_two_meanings_are_not_guessed(real):
    assert only(real.resolve("011002")).name == "札幌市"
    with pytest.raises(UsageError, match=r"ambiguous.*日高町.*石狩中部"):
        real.resolve("016012")


@needs_shared
def test_the_built_in_rule_places_every_part_of_every_split_city():
    cities = orjson.loads((SHARED / "areas" / "split_cities.json").read_bytes())
    parts = {part["code"]: city for city, listed in cities.items() for part in listed}
    assert {code: city_of(code) for code in parts} == parts


@needs_shared
def test_the_built_in_offices_and_regions_agree_with_jmas_table():
    atlas = Atlas()
    for code, office in orjson.loads(AREA_TABLE.read_bytes())["offices"].items():
        assert atlas.places[code].name == office["name"]
        assert f"R{office['parent']}" in atlas.places[code].lineage()


@needs_shared
@pytest.mark.parametrize(("query", "city"), [("Koto", "江東区"), ("紀北", "紀北町")])
def test_a_districts_name_does_not_hide_a_city_elsewhere(real, query, city):
    with pytest.raises(UsageError, match=f"ambiguous.*{city}"):
        real.resolve(query)


def test_a_search_takes_the_forms_that_a_route_does(older):
    def codes(query):
        return [place.code for place in older.search(query)]

    assert codes("横浜市港北区新横浜2-1") == ["1410011"]
    assert codes("桧原") == ["1330700"]
    assert codes("東京23区") == ["130011", "130012"]
    assert codes("北区")[:3] == ["1311700", "0110000", "2710000"]


def test_the_command_suggests_near_names_in_plain_words(capsys):
    assert areas(Namespace(area_table=None, config=None, query=["神奈川県横兵市中区1"])) == 1
    printed = capsys.readouterr()
    assert printed.out == ""
    assert printed.err.splitlines()[:2] == [
        "No area matches '神奈川県横兵市中区1'. Did you mean:",
        "  1410000 横浜市 (神奈川県)",
    ]


@pytest.mark.parametrize(
    ("code", "name", "japanese", "english"),
    [
        ("2020202", "乗鞍上高地", "松本市乗鞍上高地", "Norikura Kamikochi, Matsumoto City"),
        ("2020202", "", "松本市乗鞍上高地", "Norikura Kamikochi, Matsumoto City"),
        ("2020112", "鬼無里戸隠", "長野市鬼無里戸隠", "鬼無里戸隠, Nagano City"),
        ("2020111", "長野", "長野市長野", "長野, Nagano City"),
        ("1410012", "横浜市南部", "横浜市南部", "Southern Yokohama City"),
        ("1413000", "川崎市", "川崎市", "川崎市"),
        ("140000", "", "神奈川県", "Kanagawa"),
    ],
)
def test_a_part_is_named_with_its_city(either, code, name, japanese, english):
    assert either.atlas.name_with_city(code, name) == japanese
    assert either.atlas.name_with_city(code, name, english=True) == english


def test_a_part_is_named_with_its_city_without_a_table():
    assert Atlas().name_with_city("2020202", "乗鞍上高地") == "松本市乗鞍上高地"
