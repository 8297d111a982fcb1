import re

import aiohttp
import pytest
import yaml
from prometheus_client.parser import text_string_to_metric_families

from tests.deploy.support import DEPLOY, tool
from tests.support.shared import ROOT
from tests.support.synthetic import rain

RULES_FILE = DEPLOY / "prometheus" / "alerts.yaml"
CASES_FILE = RULES_FILE.with_name("alerts.test.yaml")
RULES = yaml.safe_load(RULES_FILE.read_text())["groups"][0]["rules"]
ALERTS = {rule["alert"] for rule in RULES}


@pytest.fixture
async def metrics(rig):
    """A scrape of a daemon that has met an unknown code and a broken telegram."""
    daemon = await rig.start('[http]\nlisten = "127.0.0.1:0"', rig.dmdata(), rig.jma(), rig.sink())
    await rig.publish(
        rain(0, "43").replace(b">43<", b">99<"),
        rain(2, "43")[:-40],
    )
    async with aiohttp.request("GET", f"{daemon.url}metrics") as response:
        return await response.text()


def test_promtool_accepts_the_rules():
    assert f"{len(RULES)} rules found" in tool("promtool", "check", "rules", RULES_FILE)


def test_each_rule_fires_when_it_should_and_not_otherwise():
    assert "SUCCESS" in tool("promtool", "test", "rules", CASES_FILE)
    cases = yaml.safe_load(CASES_FILE.read_text())["tests"]
    checks = [check for case in cases for check in case.get("alert_rule_test", [])]
    assert {check["alertname"] for check in checks if check["exp_alerts"]} == ALERTS


async def test_promtool_accepts_the_metrics(metrics):
    assert tool("promtool", "check", "metrics", input=metrics) == ""


async def test_every_metric_and_label_that_a_rule_names_is_exported(metrics):
    families = text_string_to_metric_families(metrics)
    samples = [sample for family in families for sample in family.samples]
    for rule in RULES:
        for name, matchers in re.findall(r"((?:keiho|process)_\w+)(?:\{(.*?)\})?", rule["expr"]):
            series = [sample.labels | {"job": "keiho"} for sample in samples if sample.name == name]
            assert series, name
            for label, pattern in re.findall(r'(\w+)[=!~]+"(.*?)"', matchers):
                # `partial` alone is not among this scrape's results.
                for value in set(pattern.split("|")) - {"partial"}:
                    assert any(one.get(label) == value for one in series), (name, label, value)


def test_the_manual_says_what_to_do_about_each_alert():
    manual = (ROOT / "docs" / "operations.md").read_text()
    assert set(re.findall(r"`(Keiho\w+)`", manual)) == ALERTS
