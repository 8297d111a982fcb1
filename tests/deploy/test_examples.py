import os
import re
import shutil
from pathlib import Path

import orjson
import pytest

from tests.deploy.support import DEPLOY, checked
from tests.support.process import json_lines, keiho
from tests.support.rig import SECRET
from tests.support.shared import AREA_TABLE, ROOT, needs_shared

EXAMPLES = sorted(ROOT.glob("config/*.toml"))
COMPANY = ROOT / "config" / "company.toml"


def stand_in(variable):
    if variable.endswith("_URL"):
        return f"https://service.example/{variable}"
    return SECRET if variable.endswith("_SECRET") else f"example-{variable}"


def variables_of(example):
    return {name: stand_in(name) for name in re.findall(r"\$\{(\w+)\}", example.read_text())}


@pytest.mark.parametrize("example", sorted(set(EXAMPLES) - {COMPANY}), ids=lambda path: path.name)
def test_an_example_passes_check_without_an_area_table(example, tmp_path):
    assert checked(Path(shutil.copy(example, tmp_path)), variables_of(example)).routes


@needs_shared
def test_the_company_example_places_its_sites(tmp_path):
    shutil.copytree(COMPANY.parent, tmp_path, dirs_exist_ok=True)
    environment = os.environ | variables_of(COMPANY) | {"KEIHO_AREA_TABLE": str(AREA_TABLE)}
    options = {"env": environment, "cwd": tmp_path}
    assert keiho("check", "-c", COMPANY.name, **options).returncode == 0
    sites = json_lines(keiho("sites", "--json", "-c", COMPANY.name, **options).stdout)
    assert sorted(code for site in sites for code in site["areas"]) == [
        *("0121300", "1310100", "1410011", "1413000", "2710000")
    ]


@needs_shared
def test_each_code_is_the_place_that_its_comment_names():
    places = orjson.loads(AREA_TABLE.read_bytes())["class20s"]
    text = "".join(example.read_text() for example in EXAMPLES)
    named = dict(re.findall(r'\["(\d{7})"\] # (\w+)', text))
    assert named.keys() == set(re.findall(r'"(\d{7})"', text))
    assert named == {code: places[code]["name"] for code in named}


def test_no_config_in_deploy_goes_unchecked():
    """Each of these is checked beside the unit, compose file or manifests that supply it."""
    folders = {path.parent.name for path in DEPLOY.rglob("*.toml")}
    assert folders == {"systemd", "compose", "base", "replicas"}
