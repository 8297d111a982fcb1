"""docs/operations.md says what the source does."""

import ast
import re

from tests.support.shared import ROOT
from worker.daemon import DRAIN_SECONDS
from worker.pipeline import intake
from worker.plumbing.limits import MIB
from worker.store import quarantine, retention

MANUAL = (ROOT / "docs" / "operations.md").read_text()
LOG_CALL = re.compile(r"(log|.*get_logger\(\))\.(debug|info|warning|error|exception|critical|log)")


def log_events():
    for path in (ROOT / "worker").rglob("*.py"):
        source = path.read_text()
        for node in ast.walk(ast.parse(source)) if "get_logger" in source else ():
            if isinstance(node, ast.Call) and (call := LOG_CALL.fullmatch(ast.unparse(node.func))):
                name = node.args[1 if call[2] == "log" else 0]
                assert isinstance(name, ast.Constant), f"{path}: an event's name must be fixed"
                yield name.value


def test_the_table_of_log_events_is_complete_and_current():
    cells = re.findall(r"^\| (.*?) \|", MANUAL.partition("## Logs")[2], re.MULTILINE)
    assert set(re.findall(r"`(\w+)`", " ".join(cells))) == set(log_events())


def test_the_stated_bounds_are_the_real_ones():
    def days(seconds):
        return f"{seconds // retention.DAY} days"

    kept = days(retention.KEPT_SECONDS)
    for statement in (
        f"{intake.MAX_QUEUED:,} telegrams or {intake.MAX_QUEUED_BYTES // MIB} MiB",
        f"{quarantine.MAX_ITEMS:,} items, {quarantine.MAX_BYTES // MIB} MiB or {kept}",
        f"{retention.HISTORY_EVENTS:,} events or {days(retention.HISTORY_SECONDS)}",
        f"| Outbox | {kept} |",
        f"seen | {days(retention.RECEIPT_SECONDS)} |",
        f"up to {DRAIN_SECONDS} s",
    ):
        assert statement in MANUAL
