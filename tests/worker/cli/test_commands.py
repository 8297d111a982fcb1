"""The commands that end by themselves, as the real process."""

import asyncio
import os
import pty
import subprocess
import sys

import orjson
import pytest

from tests.support.process import KEIHO, json_lines, keiho
from tests.support.shared import rows
from tests.support.synthetic import KAWASAKI, NORTH, START, heading, rain, rain_timeline
from worker.simulator import compose

ROUTED = """
[jma]
[sinks.out]
type = "file"
path = "events.jsonl"
[[routes]]
sinks = "out"
areas = "横浜市"
min_severity = "urgent"
"""


@pytest.fixture
def timeline(tmp_path):
    folder = tmp_path / "telegrams"
    folder.mkdir()
    for number, raw in enumerate(rain_timeline([NORTH, KAWASAKI])):
        (folder / f"{number}.xml").write_bytes(raw)
    return sorted(folder.iterdir())


@pytest.fixture
def config(tmp_path):
    (tmp_path / "keiho.toml").write_text(ROUTED, encoding="utf-8")
    return tmp_path / "keiho.toml"


def test_replay_keeps_state_only_when_asked_and_status_shows_it(timeline, tmp_path):
    state = tmp_path / "state.db"
    first = json_lines(keiho("replay", *timeline[:3], "--state", state).stdout)
    assert rows(first)[-1] == ("1413000", "rain", "upgraded", "urgent", "warning")
    assert keiho("replay", *timeline[:3], "--state", state).stdout == ""
    assert json_lines(keiho("status", "--state", state, "--json").stdout) == first[-2:]
    shown = keiho("status", "--state", state).stdout
    assert "🟪 レベル４大雨危険警報\n   神奈川県 横浜市北部、川崎市" in shown
    assert "出典 気象庁" in shown


def test_replay_with_a_config_filters_and_sends_only_with_send(timeline, config, tmp_path):
    printed = json_lines(keiho("replay", timeline[0].parent, "-c", config).stdout)
    assert [(e["area"]["code"], e["severity"]) for e in printed] == [
        ("1410011", severity) for severity in ("urgent", "emergency", "urgent", "warning", "none")
    ]
    assert {path.name for path in tmp_path.iterdir()} == {"keiho.toml", "telegrams"}
    assert keiho("replay", *timeline, "-c", config, "--send").returncode == 0
    assert json_lines((tmp_path / "events.jsonl").read_text(encoding="utf-8")) == printed


def test_bad_input_is_one_log_line_and_the_rest_is_still_done(timeline, tmp_path):
    bad, state = tmp_path / "bad.xml", tmp_path / "state.db"
    bad.write_bytes(rain(0, "03").replace(b"ReportDateTime", b"Other"))
    done = keiho("replay", bad, timeline[0], "--state", state)
    assert (done.returncode, len(json_lines(done.stdout))) == (1, 2)
    (line,) = json_lines(done.stderr)
    assert (line["source"], line["reason"]) == (str(bad), "reportDateTime is missing")

    (kept,) = json_lines(keiho("quarantine", "--state", state, "--json").stdout)
    assert keiho("quarantine", "show", kept["id"], "--state", state).stdout == bad.read_text()
    assert keiho("quarantine", "retry", "--state", state).returncode == 1
    assert len(json_lines(keiho("quarantine", "--state", state, "--json").stdout)) == 1


def test_what_has_become_readable_is_applied_and_queued(config, tmp_path):
    from worker.store import open_store, quarantine

    store = open_store(str(tmp_path / "keiho.db"))
    with store.session(write=True) as db:
        quarantine.add(db, rain(0, "43"), "dmdata", "an older keiho could not read this", 1e9)
    store.close()
    done = keiho("quarantine", "retry", "-c", config)
    assert (done.returncode, rows(json_lines(done.stdout))[0][3]) == (0, "urgent")
    assert "empty" in keiho("quarantine", "-c", config).stdout
    assert keiho("outbox", "retry", "-c", config).returncode == 0
    assert (tmp_path / "events.jsonl").read_text(encoding="utf-8") == done.stdout


def test_decode_prints_one_report_a_telegram(timeline):
    done = keiho("decode", timeline[0], "-", "missing.xml", input=timeline[2].read_bytes())
    kinds = [report["cities"][0]["kinds"][0]["severity"] for report in json_lines(done.stdout)]
    assert (kinds, done.returncode) == (["advisory", "urgent"], 1)
    assert "No such file" in done.stderr


def test_check_explains_each_route(config):
    done = keiho("check", "-c", config)
    assert done.returncode == 0
    for words in (
        "route 1 -> out",
        "1410000 横浜市",
        "東部, 神奈川県, 関東甲信地方",
        "urgent and above",
    ):
        assert words in done.stdout


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        (("check", "-c", "keiho.toml"), "keiho.toml: routes[1].areas: '池田町' is ambiguous"),
        (("run", "-c", "absent.toml"), "absent.toml: cannot read the config"),
        (("status", "--state", "absent.db"), "there is no state at absent.db"),
        (("replay", "x.xml", "--send"), "add -c FILE"),
        (("send-test", "ouf"), "did you mean 'out'"),
    ],
)
def test_bad_usage_exits_2_without_a_traceback(config, arguments, complaint):
    config.write_text(ROUTED.replace("横浜市", "池田町"), encoding="utf-8")
    done = keiho(*arguments, cwd=config.parent)
    assert (done.returncode, done.stdout) == (2, "")
    assert complaint in done.stderr
    assert len(done.stderr.splitlines()) == 1


def test_areas_lists_every_match():
    found = json_lines(keiho("areas", "ikeda", "--json").stdout)
    assert {area["code"] for area in found} == {"2048100", "1838200"}
    assert "1410000  横浜市" in keiho("areas", "よこはま").stdout
    assert keiho("areas", "1499900").returncode == 1


async def test_send_test_reports_the_answer(rig, receiver):
    receiver.answers["/hook"].extend([200, 500])
    rig.configure(rig.sink())
    sent, failed = [
        await asyncio.to_thread(keiho, "send-test", "hook", "-c", rig.config) for _ in "12"
    ]
    assert (sent.returncode, failed.returncode) == (0, 1)
    assert "HTTP 500" in failed.stderr
    (event,) = receiver.events()
    assert (event["type"], event["detail"]["cause"]) == ("system", "test")


@pytest.fixture
def long_file(tmp_path):
    towns = {(f"14{number}00", "町"): {"大雨": ["高"]} for number in range(200, 900)}
    (tmp_path / "long.xml").write_bytes(compose.possibility("VPFD61", heading(0), START, towns))
    return tmp_path / "long.xml"


def test_a_closed_pipe_ends_quietly(long_file):
    with subprocess.Popen(
        [*KEIHO, "replay", long_file], stdout=subprocess.PIPE, stderr=subprocess.PIPE
    ) as child:
        assert orjson.loads(child.stdout.readline())["type"] == "possibility"
        child.stdout.close()
        assert (child.stderr.read(), child.wait()) == (b"", 0)


def test_a_long_replay_shows_progress_on_a_terminal_and_keeps_stdout_clean(timeline):
    at_once = (
        "import sys; from worker.cli import main, replay; "
        "replay.PROGRESS_AFTER_SECONDS = 0; sys.exit(main())"
    )
    screen, terminal = pty.openpty()
    done = subprocess.run(
        [sys.executable, "-c", at_once, "replay", *timeline],
        stdout=subprocess.PIPE,
        stderr=terminal,
        env={**os.environ, "TERM": "xterm"},
    )
    os.close(terminal)
    assert b"100%" in os.read(screen, 65536)
    os.close(screen)
    assert len(json_lines(done.stdout.decode())) == 16


def test_help_loads_no_heavy_library():
    done = subprocess.run(
        [sys.executable, "-X", "importtime", *KEIHO[1:], "--help"], capture_output=True, text=True
    )
    assert "send-test" in done.stdout
    assert not any(name in done.stderr for name in ("aiohttp", "lxml", "rich", "structlog"))
