"""Nothing here builds or runs an image. These check that the files agree with each other."""

import asyncio
import re
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import yaml

from tests.deploy.support import DEPLOY, SECRETS, checked
from tests.support.shared import ROOT
from worker.cli.arguments import build_parser
from worker.cli.lifetime import STOP_SECONDS

COMPOSE = DEPLOY / "compose"
SERVICE = yaml.safe_load((COMPOSE / "compose.yaml").read_text())["services"]["keiho"]
DOCKERFILE = (COMPOSE / SERVICE["build"]["context"] / SERVICE["build"]["dockerfile"]).read_text()
PYPROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())


def instruction(name):
    return re.findall(rf"^{name} (.*)$", DOCKERFILE, re.MULTILINE)[-1]


def test_the_build_context_holds_what_the_wheel_needs_and_no_more():
    rules = [line for line in (ROOT / ".dockerignore").read_text().splitlines() if line[0] != "#"]
    packages = PYPROJECT["tool"]["hatch"]["build"]["targets"]["wheel"]["packages"]
    project = PYPROJECT["project"]
    assert rules[0] == "*"
    admitted = {rule[1:] for rule in rules if rule.startswith("!")}
    assert admitted == {"pyproject.toml", project["readme"], *packages}
    extras = instruction("ARG").removeprefix("EXTRAS=").split(",")
    assert set(extras) <= project["optional-dependencies"].keys()
    assert SERVICE["image"] == f"keiho:{project['version']}"


def test_the_config_works_with_what_compose_supplies(tmp_path):
    path = Path(shutil.copy(COMPOSE / "keiho.toml", tmp_path))
    config = checked(path, {}, {name: SECRETS[name] for name in SERVICE["secrets"]})
    mounts = {target: source for source, target, *_ in (v.split(":") for v in SERVICE["volumes"])}
    command = build_parser().parse_args(yaml.safe_load(instruction("CMD")))
    assert mounts[str(command.config)] == "./keiho.toml"
    assert mounts[str(Path(config.state).parent)] == "state"
    assert config.http.address == ("0.0.0.0", int(SERVICE["ports"][0].rpartition(":")[2]))
    assert int(SERVICE["stop_grace_period"].removesuffix("s")) > STOP_SECONDS
    assert int(instruction("USER").partition(":")[0]) != 0


async def test_the_health_check_follows_readiness(rig):
    async def exit_code():
        port = daemon.url.rstrip("/").rpartition(":")[2]
        script = SERVICE["healthcheck"]["test"][-1]
        assert "9464" in script
        command = [sys.executable, "-c", script.replace("9464", port)]
        return await asyncio.to_thread(subprocess.call, command, timeout=60)

    rig.simulator.dmdata.failures["start"].append(503)
    daemon = await rig.start('[http]\nlisten = "127.0.0.1:0"', rig.dmdata(), ready=False)
    assert await exit_code() == 1
    await rig.clock.run_until(lambda: daemon.health.is_ready, step=0.02)
    assert await exit_code() == 0
