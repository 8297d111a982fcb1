import os
import re

import pytest

from tests.support.process import keiho
from tests.support.shared import ROOT
from worker.config.loading import load

PAGES = sorted([*ROOT.glob("README*.md"), *ROOT.glob("docs/*.md")])


@pytest.mark.parametrize("name", ["README.md", "README.ja.md"])
def test_the_short_config_is_valid(name, tmp_path):
    (config,) = re.findall(r"```toml\n(.*?)```", (ROOT / name).read_text(encoding="utf-8"), re.S)
    (tmp_path / "keiho.toml").write_text(config, encoding="utf-8")
    environment = os.environ | {"SLACK_WEBHOOK_URL": "http://127.0.0.1:9/hook"}
    done = keiho("check", "-c", tmp_path / "keiho.toml", env=environment)
    assert done.returncode == 0, done.stderr
    assert len(config.splitlines()) == 8
    (route,) = load(tmp_path / "keiho.toml", need_secrets=False).routes
    assert (route.min_severity, route.types) == ("none", ()), "it must take the forecasts too"


def test_every_link_between_pages_leads_somewhere():
    links = [
        page.parent / target
        for page in PAGES
        for target in re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text(encoding="utf-8"))
    ]
    assert len(links) > 20
    assert [link for link in links if not link.exists()] == []
