import pytest

from tests.support.process import json_lines
from tests.support.synthetic import EAST, KAWASAKI, heading, rain
from worker.cli import main
from worker.simulator import hazards

CONFIG = """
sites = "sites.csv"
[jma]
[sinks.room]
type = "slack"
url = "${A_SECRET_THAT_IS_NOT_SET}"
"""


@pytest.fixture
def run(tmp_path, capsys, monkeypatch):
    (tmp_path / "keiho.toml").write_text(CONFIG, encoding="utf-8")
    rows = "拠点名,住所,グループ\n本社,小田原市本町1,西\n工場,川崎市幸区1,東\n"
    (tmp_path / "sites.csv").write_text(rows, encoding="cp932")
    monkeypatch.chdir(tmp_path)
    # The process's own logging is left as the other tests need it.
    monkeypatch.setattr("worker.plumbing.logs.configure", lambda *_: None)
    return lambda *arguments: (main(arguments), *capsys.readouterr())


def test_with_no_state_or_secrets_it_lists_them_and_does_not_say_calm(run, tmp_path):
    code, out, _ = run("sites", "--json")
    assert code == 0
    assert json_lines(out) == [
        {"name": "本社", "group": "西", "areas": ["1420600"], "in_force": []},
        {"name": "工場", "group": "東", "areas": ["1413000"], "in_force": []},
    ]
    assert "is unknown" in run("sites", "--language", "en")[1]
    assert not list(tmp_path.glob("*.db"))


def test_the_worst_is_first_and_status_words_rivers_and_tornadoes_alike(run, tmp_path):
    telegrams = (
        rain(0, "10", [KAWASAKI]),
        hazards.river(heading(1), ("830305000100", "多摩川"), "51", [KAWASAKI], breach="幸区"),
        hazards.tornado("VPHW51", heading(2), {EAST: [KAWASAKI]}),
    )
    for number, raw in enumerate(telegrams):
        (tmp_path / f"{number}.xml").write_bytes(raw)
    assert run("replay", "--state", "keiho.db", "0.xml", "1.xml", "2.xml")[0] == 0

    worst, calm = json_lines(run("sites", "--json")[1])
    assert (worst["name"], worst["in_force"][0]["hazard"], calm["in_force"]) == (
        "工場",
        "flood",
        [],
    )
    assert "⬛ 多摩川 レベル５氾濫特別警報（氾濫発生）" in run("sites")[1].splitlines()[1]
    status = run("status")[1]
    assert status.startswith(
        "⬛ 多摩川 レベル５氾濫特別警報（氾濫発生）\n   多摩川で氾濫が発生しました。場所：幸区"
    )
    assert "10:12まで有効" in status


def test_a_config_without_sites_says_what_to_add(run, tmp_path):
    (tmp_path / "keiho.toml").write_text("[jma]", encoding="utf-8")
    code, _, error = run("sites")
    assert (code, 'sites = "sites.csv"' in error) == (2, True)
