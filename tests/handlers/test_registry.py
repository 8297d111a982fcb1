import re

from handlers.registry import TELEGRAMS
from tests.support.shared import ROOT


def test_only_tracking_and_the_simulator_spell_out_a_telegram_type():
    worker = ROOT / "worker"
    spelling = {
        path.relative_to(worker).parts[0]
        for path in worker.rglob("*.py")
        if re.search(r"\bV[A-Z]{3}\d\d\b", path.read_text())
    }
    assert spelling == {"tracking", "simulator"}


def test_a_successor_is_fetched_from_the_same_place():
    pairs = [(row, TELEGRAMS[row.successor]) for row in TELEGRAMS.values() if row.successor]
    assert pairs
    for old, new in pairs:
        assert (old.contract, old.listed_in, old.covers) == (
            new.contract,
            new.listed_in,
            new.covers,
        )
