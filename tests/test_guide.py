"""The guides' configs and commands, as written, against the simulator."""

import asyncio
import os
import re
import shlex

import pytest

from tests.support.clock import until
from tests.support.feeds import ago, issue, snapshot
from tests.support.process import Process, keiho
from tests.support.shared import ROOT
from tests.worker.sinks.mail import Mail

USERS = "household", "school", "company"


def blocks(text, kind):
    return re.findall(f"```{kind}\n(.*?)```", text, re.DOTALL)


def steps_of(name, user):
    """The user's own section, and then what follows all three."""
    _, _, configs, *rest = (ROOT / "docs" / name).read_text(encoding="utf-8").split("\n## ")
    return configs.split("\n### ")[1 + USERS.index(user)] + "".join(rest)


@pytest.mark.parametrize("user", USERS)
def test_both_languages_give_the_same_steps(user):
    english, japanese = (steps_of(name, user) for name in ("guide.md", "guide.ja.md"))
    for kind in ("toml", "csv", "sh"):
        assert blocks(english.replace('language = "en"\n', ""), kind) == blocks(japanese, kind)


@pytest.mark.parametrize("user", USERS)
async def test_it_leads_to_a_service_that_tells_a_level_four(rig, simulator, receiver, clock, user):
    text, folder = steps_of("guide.md", user), rig.config.parent
    issue(simulator, snapshot(ago(rig, 2), "43", since=ago(rig, 3)))
    rig.configure(
        blocks(text, "toml")[0]
        .replace("[jma]\n", rig.jma())
        .replace("[dmdata]\n", f'[dmdata]\napi_url = "{simulator.api_url}"\n')
        .replace("[http]\n", '[http]\nlisten = "127.0.0.1:0"\n')
    )
    (folder / "sites.csv").write_text("".join(blocks(text, "csv")), encoding="utf-8")
    *commands, run = (shlex.split(line)[1:] for line in "".join(blocks(text, "sh")).splitlines())
    async with Mail(clock).serving() as mail:
        variables = {
            "NTFY_URL": f"{receiver.url}/topic",
            "SLACK_URL": f"{receiver.url}/hook",
            "SMTP_URL": mail.smtp_url(),
            "DMDATA_API_KEY": simulator.dmdata.api_key,
        }
        options = {"cwd": folder, "env": os.environ | variables}

        async def command(*arguments):
            done = await asyncio.to_thread(keiho, *arguments, **options)
            assert done.returncode == 0, done.stdout + done.stderr
            return done.stdout

        def heard():
            return [post.body.decode() for post in receiver.posts] + mail.texts("head@example.org")

        for arguments in commands:
            shown = await command(*arguments)
            assert arguments != ["sites"] or "Northern Yokohama City" in shown
        assert len(heard()) == 1, "the test message"
        daemon = await Process.start(*run, **options)
        try:
            await daemon.log("telegram_read")
            if user == "school":
                await command("digest", "alerts", "--send")
            await until(lambda: "Level 4" in heard()[-1])
        finally:
            assert await daemon.stop() == 0
    assert ("本社" in heard()[-1]) == (user == "company")


def test_the_files_that_it_installs_exist():
    named = re.findall(r"deploy/\S+", "".join(blocks(steps_of("guide.md", "school"), "console")))
    assert [(ROOT / name).is_file() for name in named] == [True, True]
