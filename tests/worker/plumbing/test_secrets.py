"""No failure, and no service that echoes them, brings a secret into anything keiho puts out."""

import asyncio
import base64
import os
import pty
import re
import signal
import socket
import subprocess
import sys
from urllib.parse import quote, urlsplit

import aiohttp
import pytest

from tests.support import echo as planted
from tests.support.clock import until
from tests.support.echo import FEED_FAULTS, SINK_FAULTS, Echo, leaks
from tests.support.process import KEIHO, Process, json_lines, keiho
from tests.support.shared import ROOT
from tests.support.synthetic import rain
from worker.config.loading import load
from worker.plumbing.errors import UsageError
from worker.plumbing.redaction import forget, hide, scrub, scrub_bytes
from worker.simulator.archive import Archive

PAGES = ("", "healthz", "readyz", "metrics", "api/status", "api/board", "api/events")
SINKS = [
    (f"{kind}-{fault}", kind, fault)
    for kind in ("webhook", "slack", "discord")
    for fault in (*SINK_FAULTS, "refused")
]
HOOK = f"https://chat.example/hooks/{planted.HOOK_PATH}"


@pytest.fixture
async def echo():
    # Bound but not listening: it refuses connections, and nothing else can take the port.
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        async with Echo(closed.getsockname()[1]).serving() as serving:
            yield serving


def config_for(echo):
    signing = " ".join(f"whsec_{key}" for key in planted.SIGNING_KEYS)
    return [
        f'heartbeat_url = "{echo.url}/ping/{planted.BEAT_PATH}"',
        f'[http]\nlisten = "127.0.0.1:0"\ntoken = "{planted.TOKEN}"',
        f'[dmdata]\napi_key = "{planted.KEY}"\napi_url = "{echo.url}/v2"\nconnections = 2',
        *(
            f'[sinks.{name}]\ntype = "{kind}"\nurl = "{echo.hook_url(fault)}"\n'
            + (f'secret = "{signing}"' if kind == "webhook" else "")
            for name, kind, fault in SINKS
        ),
    ]


async def command(*arguments):
    done = await asyncio.to_thread(keiho, *arguments, "--log-level", "debug")
    return done.returncode, done.stdout + done.stderr


async def send_malformed_request(port):
    """The server's library quotes a header that it cannot parse."""
    reader, writer = await asyncio.open_connection("127.0.0.1", port)
    login = base64.b64encode(f"me:{planted.TOKEN}".encode()).decode()
    writer.write(f"GET / HTTP/1.1\r\nAuthorization: Basic {login}\0\r\n\r\n".encode())
    assert b"400" in await reader.readline()
    writer.close()
    return login


@pytest.fixture
async def process(rig, echo, tmp_path):
    """The real daemon, but with retries that do not wait longer each time."""
    hasty = "from worker.plumbing.pacing import Backoff\nBackoff.next = lambda self: 0.15"
    (tmp_path / "sitecustomize.py").write_text(hasty)
    config = rig.configure(*config_for(echo))
    environment = os.environ | {"PYTHONPATH": f"{tmp_path}{os.pathsep}{ROOT}"}
    started = await Process.start("run", "-c", config, "--log-level=debug", env=environment)
    yield started
    await started.kill()


async def test_no_failure_of_the_daemon_gives_a_secret_away(rig, echo, process):
    url, outputs = (await process.log("started"))["http"], set()
    headers = {"Authorization": f"Bearer {planted.TOKEN}"}

    async def read_pages():
        async with aiohttp.ClientSession(url, headers=headers) as client:
            outputs.update([await (await client.get(page)).text() for page in PAGES])

    for count in range(1, len(FEED_FAULTS) + 1):
        await process.log("feed_down", count)
        await read_pages()
    for event in ("feed_up", "feed_error", "catch_up_failed", "heartbeat_failed"):
        await process.log(event)
    await echo.send_unreadable()
    await echo.sockets[0].send_bytes(Archive().add(rain(0, "03")).frame("gzip", "base64"))
    await process.log("telegram_quarantined", 2)
    await until(lambda: len({e["sink"] for e in process.logged("delivery_failed")}) == len(SINKS))
    login = await send_malformed_request(urlsplit(url).port)
    await process.log("library_message")
    await read_pages()

    rig.configure(*config_for(echo), f'[[routes]]\nsinks = ["{echo.hook_url("400")}"]')
    process.child.send_signal(signal.SIGHUP)
    await process.log("reload_failed")
    await process.kill()
    # Read first, as a command folds the write-ahead log into the database.
    stored = b"".join(path.read_bytes() for path in rig.state.parent.glob("keiho.db*"))

    config = rig.configure(*config_for(echo))
    for code, output in await asyncio.gather(
        *(command(name, "-c", config) for name in ("outbox", "quarantine", "check")),
        command("send-test", "webhook-400", "-c", config),
    ):
        assert code in (0, 1)
        outputs.add(output)

    log = "".join(process.stdout + process.stderr)
    for output in (log, stored.decode("latin-1"), "\n".join(outputs)):
        assert leaks(output) == []
        assert "[hidden]" in output, "the echoes did reach it"
    assert login not in log
    assert all("event" in entry for entry in json_lines(log))


async def test_a_refused_key_is_not_repeated(rig, echo):
    echo.faults.clear()
    echo.faults.extend(["unauthorised"] * 2)
    code, output = await command("run", "-c", rig.configure(*config_for(echo)))

    assert (code, leaks(output)) == (2, [])
    assert "HTTP 401 [hidden]" in output


@pytest.mark.parametrize(
    "text",
    [
        f"[dmdata]\napi_key = {planted.KEY}",
        f'[dmdata]\napi_key = "{planted.KEY}',
        f'[dmdata]\napikey = "{planted.KEY}"',
        f'[dmdata]\napi_key = "{planted.KEY}\\n{planted.KEY}"',
        f'[dmdata]\napi_key = ["{planted.KEY}"]',
        f'[http]\ntoken = "{planted.TOKEN}"\nlisten = "{planted.TOKEN}"',
        f'heartbeat_url = "ping.example/{planted.BEAT_PATH}"',
        f'state = "mysql://keiho:{planted.TOKEN}@db.example/keiho"',
        f'[sinks.a]\ntype = "slack"\nurl = "{HOOK} "\nlanguage = "fr"',
        f'[sinks.a]\ntype = "slack"\nurl = "https://[{planted.HOOK_PATH}"',
        f'[sinks.a]\ntype = "webhook"\nurl = "{HOOK}"\nsecret = "whsec_{planted.TOKEN}!"',
        f'[sinks]\na = "{HOOK}"',
        f'[dmdata]\napi_key_file = "{planted.KEY}"',
        f'[sinks.a]\ntype = "slack"\nurl_file = "{HOOK}"',
    ],
    ids=lambda text: text.splitlines()[-1][:18],
)
def test_a_config_error_does_not_quote_a_secret(tmp_path, text):
    (path := tmp_path / "keiho.toml").write_text(text)
    with pytest.raises(UsageError) as error:
        load(path)
    assert leaks(str(error.value)) == []


@pytest.fixture
def hidden():
    secrets = [
        "https://ann:pa%40ss-word@hooks.example/services/Zq81LmXw02PdKe7R?sig=Ab%2Fcd%2BEf12gh34&v=1",
        "Key-4f9Tz2Qp8Lm1Xc7Vb3N",
    ]
    for secret in secrets:
        hide(secret)
    yield secrets
    for secret in secrets:
        forget(secret)


def test_a_secret_is_hidden_whole_in_parts_escaped_and_cut_short(hidden):
    url, key = hidden
    login = base64.b64encode(b"ann:pa@ss-word").decode()
    for echoed in (
        *(url, quote(url, safe=""), url.replace("/", "\\/"), url.replace("&", "&amp;")),
        *("Zq81LmXw02PdKe7R", "Ab/cd+Ef12gh34", "Ab%2Fcd%2BEf12gh34", "pa@ss-word", login, key),
    ):
        assert scrub(f"bad {echoed} here") == "bad [hidden] here"
        assert scrub_bytes(f"bad {echoed} here".encode()) == b"bad [hidden] here"
    assert scrub(f"bad {key[:15]}…") == "bad [hidden]…"


def test_ordinary_text_and_base64_are_left_alone(hidden):
    text = (
        "https://hooks.example/services is down; Basic auth failed; H4sI+TikAAAAAAAA/TikBBBBBBBBB"
    )
    assert scrub(text) == text
    assert scrub_bytes(text.encode()) == text.encode()


def test_a_ticket_is_hidden_even_after_its_socket_is_gone():
    assert scrub("no such ticket: Tik.9fK2mQ7xW1") == "no such ticket: [hidden]"
    assert scrub_bytes(b'{"ticket":"Tik.9fK2mQ7xW1"}') == b'{"ticket":"[hidden]"}'


LOGGING = r"""
import logging, sys, warnings, structlog
from worker.plumbing import logs
from worker.plumbing import redaction

secret = sys.argv[1]
redaction.hide(secret)
logs.configure("debug")
log = structlog.get_logger()
log.debug("routine", socket=secret, items=[secret], error=OSError(secret))
log.info("odd_text", source="\udc83.xml", reason="\x1b[2J")
logging.getLogger("library").error("failed: %s", secret)
warnings.warn(secret)
try:
    raise ValueError(secret)
except ValueError:
    logs.crashed()
"""


def test_every_way_into_the_log_is_redacted_json():
    done = subprocess.run([sys.executable, "-c", LOGGING, planted.TOKEN], capture_output=True)
    entries = json_lines(done.stderr)

    assert leaks(done.stderr) == []
    assert [(entry["event"], entry["level"]) for entry in entries] == [
        ("routine", "debug"),
        ("odd_text", "info"),
        ("library_message", "error"),
        ("library_message", "warning"),
        ("crashed", "critical"),
    ]
    assert (entries[1]["source"], entries[1]["reason"]) == ("\\udc83.xml", "\ufffd[2J")
    assert "ValueError: [hidden]" in entries[-1]["exception"]


def test_logs_are_json_in_a_pipe_and_readable_on_a_terminal(tmp_path):
    (path := tmp_path / "rain.xml").write_bytes(rain(0, "03"))
    arguments = ["replay", str(path), "--log-level", "info"]
    [entry] = json_lines(keiho(*arguments).stderr)
    assert entry.items() >= {"event": "telegram_read", "level": "info", "events": 1}.items()
    assert entry["timestamp"].endswith("Z")

    screen, terminal = pty.openpty()
    subprocess.run([*KEIHO, *arguments], stdout=subprocess.DEVNULL, stderr=terminal, check=True)
    os.write(terminal, b"\0")
    shown = b""
    while not shown.endswith(b"\0"):
        shown += os.read(screen, 65536)
    os.close(screen)
    os.close(terminal)
    [line] = [line for line in shown.decode().splitlines() if "telegram_read" in line]
    assert "\x1b[" in line
    assert "events=1" in re.sub(r"\x1b\[[\d;]*m", "", line)
