"""Every command and flag."""

import argparse
from pathlib import Path
from typing import Any

_PATHS = "DMDATA JSON, JMA XML, frames, JSON Lines, any of them gzipped, folders, or - for stdin"


class _Version(argparse.Action):
    def __call__(self, parser: argparse.ArgumentParser, *_: Any, **__: Any) -> None:
        from importlib.metadata import version

        print(f"keiho {version('keiho')}")
        parser.exit()


def build_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="keiho",
        description="Relays changes in Japan's weather warnings to chat and webhooks.",
        epilog="Try `keiho demo`, or `keiho run --area 横浜市`.",
    )
    parser.add_argument("--version", action=_Version, nargs=0, help="show the version and exit")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)

    def command(
        name: str, entry: str, summary: str, *shared: str, level: str = "warning"
    ) -> argparse.ArgumentParser:
        sub = commands.add_parser(name, help=summary, description=summary)
        sub.set_defaults(entry=entry)
        if "config" in shared:
            sub.add_argument("-c", "--config", type=Path, metavar="FILE", help="the config file")
        if "state" in shared:
            sub.add_argument("--state", metavar="DB", help="a SQLite file or postgresql:// URL")
        if "json" in shared:
            sub.add_argument("--json", action="store_true", help="print JSON, one object a line")
        if "language" in shared:
            sub.add_argument("--language", type=str.lower, choices=("ja", "en"))
        if "table" in shared:
            sub.add_argument("--area-table", metavar="FILE", help="a copy of JMA's area.json")
        logging = sub.add_argument_group("logs, which go to stderr")
        levels = ("debug", "info", "warning", "error")
        logging.add_argument("--log-level", type=str.lower, choices=levels, default=level)
        logging.add_argument("--log-format", choices=("auto", "text", "json"), default="auto")
        return sub

    run = command("run", "run:run", "run the daemon", "config", "language", "table", level="info")
    run.add_argument("--area", action="append", help="print this area's alerts, with no config")
    run.add_argument("--feed-url", metavar="URL", help="with --area: a mirror of JMA's feed")

    demo = command("demo", "demo:demo", "watch the daemon handle a simulated storm", "language")
    demo.add_argument("--fast", action="store_true", help="play it at once")
    demo.add_argument("--stay", action="store_true", help="keep the status page up afterwards")

    simulate = command("simulate", "simulate:simulate", "stand in for DMDATA and JMA, to rehearse")
    simulate.add_argument("paths", nargs="*", type=Path, metavar="PATH", help="default: the storm")
    simulate.add_argument("--listen", default="127.0.0.1:8750", metavar="HOST:PORT")
    simulate.add_argument("--api-key", default="simulated-key", help="the key to accept")
    simulate.add_argument("--interval", type=float, default=3, help="seconds between telegrams")

    decode = command("decode", "replay:decode", "print each telegram's normalised report")
    decode.add_argument("paths", nargs="+", type=Path, metavar="PATH", help=_PATHS)

    replay = command(
        "replay", "replay:replay", "print the events that files give", "config", "state"
    )
    replay.add_argument("paths", nargs="+", type=Path, metavar="PATH", help=_PATHS)
    replay.add_argument("--send", action="store_true", help="also deliver to the config's sinks")

    stored = ("config", "state", "json")
    status = command("status", "status:status", "show what is in force", *stored, "language")
    status.add_argument("--drills", action="store_true", help="show the state of drills instead")

    summary = "list the sites, worst first, with what is in force at each"
    command("sites", "sites:sites", summary, *stored, "language")

    digest = command("digest", "digest:digest", "show a sink's digest now", "config")
    digest.add_argument("sink", metavar="SINK")
    digest.add_argument("--send", action="store_true", help="also deliver it to the sink")

    check = command("check", "check:check", "validate a config and explain its routes", "config")
    check.add_argument(
        "--live", action="store_true", help="also ask each feed what `run` will need"
    )

    summary = "find areas by kanji, kana, English or code"
    areas = command("areas", "areas:areas", summary, "config", "json", "table")
    areas.add_argument("query", nargs="+", metavar="QUERY")

    send_test = command("send-test", "send:send_test", "send a test message to a sink", "config")
    send_test.add_argument("sink", metavar="SINK")

    outbox = command("outbox", "outbox:run", "show or resend what is undelivered", *stored)
    outbox.add_argument("action", nargs="?", choices=("retry",))
    outbox.add_argument("--sink", help="only this sink")

    summary = "show, re-read or print what was unreadable"
    quarantine = command("quarantine", "quarantine:run", summary, *stored)
    quarantine.add_argument("action", nargs="?", choices=("retry", "show"))
    quarantine.add_argument("id", nargs="?", metavar="ID", help="only this item")
    return parser
