"""What goes into the pipeline, and what comes out."""

import secrets
from dataclasses import dataclass, field
from functools import partial
from typing import Literal

import structlog

from handlers.events import Event
from worker.store.ledger import Stored
from worker.store.outbox import Batch

log = structlog.get_logger()

Result = Literal["applied", "partial", "duplicate", "stale", "skipped", "unreadable"]


@dataclass(slots=True)
class Arrival:
    """A frame or bare telegram. `type` and `receipt` are the feed's own words for it."""

    raw: bytes
    source: str
    at: float
    type: str | None = None
    receipt: str | None = None
    test: bool = False
    refusal: str | None = None
    # For one that was fetched: how long ago its feed listed it.
    age: float | None = None
    # False for one from before keiho listened. Reminders then tell what it leaves in force.
    is_news: bool = True
    # None for one from a file.
    is_rehearsal: bool | None = None
    trace: str = field(default_factory=partial(secrets.token_hex, 6))

    @property
    def is_from_feed(self) -> bool:
        return self.is_rehearsal is not None


@dataclass(slots=True)
class Outcome:
    result: Result
    type: str | None
    reason: str | None = None
    unknown: list[str] = field(default_factory=list)
    events: list[Event] = field(default_factory=list)
    stored: list[Stored] = field(default_factory=list)
    owed: dict[str, list[Stored]] = field(default_factory=dict)
    # The batches that were first in their sinks' queues, which need not be read back.
    next_up: dict[str, Batch] = field(default_factory=dict)
    # The report time, if it is a real snapshot that was wholly read and not out of date.
    snapshot_at: int | None = None
    # The parsed tree, which takes long enough to free that the alert should leave first.
    scrap: object = None

    def add(self, events: list[Event], stored: list[Stored], owed: dict[str, list[Stored]]) -> None:
        self.events += events
        self.stored += stored
        for sink, some in owed.items():
            self.owed.setdefault(sink, []).extend(some)

    @property
    def failed(self) -> bool:
        return self.result in ("partial", "unreadable")

    @property
    def was_read(self) -> bool:
        return self.result not in ("skipped", "unreadable")


def log_outcome(arrival: Arrival, outcome: Outcome) -> None:
    fields = {"trace": arrival.trace, "source": arrival.source, "type": outcome.type}
    if outcome.failed:
        log.error("telegram_quarantined", **fields, result=outcome.result, reason=outcome.reason)
    elif outcome.result == "skipped":
        log.info("telegram_skipped", **fields, reason=outcome.reason)
    else:
        log.info("telegram_read", **fields, result=outcome.result, events=len(outcome.events))
    if outcome.unknown:
        log.warning("unknown_code", **fields, codes=", ".join(outcome.unknown))
