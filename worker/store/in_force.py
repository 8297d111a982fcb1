"""What is in force: for each subject, the event that set it and who has heard of it."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import orjson

from handlers.events import WarningEvent, decode_event
from handlers.river_parts import River
from worker.routing.audience import Audience, Heard
from worker.store.base import Db, Row, Store, select_in
from worker.store.ledger import Stored, append_events, horizon, newest_report
from worker.tracking.state import DRILL_PREFIX, Changes

PAGE_ROWS = 200
_JOINED = "FROM in_force JOIN events ON events.seq = in_force.seq"
_ENTRIES = f"SELECT events.seq, id, body, key, until, at, as_of {_JOINED}"


class InForce(NamedTuple):
    """It was stored `at` a time of the host's, which was `as_of` by JMA's stamps."""

    event: Stored
    until: int | None
    at: float
    as_of: float


def _entry(row: Row) -> InForce:
    return InForce(Stored(*row[:4]), *row[4:])


def _text(audience: Audience) -> str:
    return orjson.dumps([(*heard, sorted(sinks)) for heard, sinks in audience.items()]).decode()


def save(
    db: Db,
    changes: Changes,
    stored: Sequence[Stored],
    audiences: Mapping[str, Audience],
    as_of: float,
) -> None:
    steps = zip(changes.events, stored, strict=True)
    latest = {one.subject: None if event.severity == "none" else one.seq for event, one in steps}
    db.execute_many(
        """INSERT INTO in_force (key, seq, audience, as_of) VALUES (?, ?, ?, ?) ON CONFLICT (key)
        DO UPDATE SET seq = excluded.seq, audience = excluded.audience, as_of = excluded.as_of""",
        [(key, seq, _text(audiences[key]), as_of) for key, seq in latest.items() if seq],
    )
    db.execute_many(
        "DELETE FROM in_force WHERE key = ?", [(key,) for key, seq in latest.items() if not seq]
    )
    db.execute_many(
        "UPDATE in_force SET until = ? WHERE key = ?",
        [(until, key) for key, until in changes.expiry.items()],
    )


def audiences(db: Db, subjects: Sequence[str]) -> dict[str, Audience]:
    rows = select_in(db, "SELECT key, audience FROM in_force WHERE key IN", subjects)
    return {
        key: {Heard(seq, level): frozenset(sinks) for seq, level, sinks in orjson.loads(text)}
        for key, text in rows
    }


def save_audiences(db: Db, changed: Mapping[str, Audience]) -> None:
    db.execute_many(
        "UPDATE in_force SET audience = ? WHERE key = ?",
        [(_text(audience), key) for key, audience in changed.items()],
    )


def renew_rivers(db: Db, news: Mapping[str, list[River]], now: float) -> None:
    """What is shown gets the newest figures. It is no step, so whoever had heard it still has."""
    heard = audiences(db, list(news))
    for subject, (old, *_) in entries(db, list(news)).items():
        event = decode_event(old.body)
        assert isinstance(event, WarningEvent)
        event.detail.rivers = news[subject]
        if event.severity == news[subject][0].severity:
            event.name, event.alert_level = news[subject][0].kind, news[subject][0].alert_level
        (new,) = append_events(db, [event], [subject], now, is_public=False)
        audience = {
            step._replace(seq=new.seq) if step.seq == old.seq else step: sinks
            for step, sinks in heard[subject].items()
        }
        sql = "UPDATE in_force SET seq = ?, audience = ? WHERE key = ?"
        db.execute(sql, new.seq, _text(audience), subject)


def entries(db: Db, subjects: Sequence[str]) -> dict[str, InForce]:
    """Also those that have lapsed."""
    return {row[3]: _entry(row) for row in select_in(db, f"{_ENTRIES} WHERE key IN", subjects)}


def subjects_set_after(db: Db, seq: int) -> list[str]:
    return [key for (key,) in db.execute("SELECT key FROM in_force WHERE seq > ?", seq)]


def page(db: Db, at: int, after: str, limit: int) -> list[tuple[str, bytes]]:
    """The subject of each thing that has not lapsed, drills too, with the event that set it."""
    return db.execute(
        f"""SELECT key, body {_JOINED}
        WHERE key > ? AND (until IS NULL OR until > ?) ORDER BY key LIMIT ?""",
        *(after, at, limit),
    )


def page_of_seqs(db: Db, at: int, after: str, limit: int) -> list[tuple[str, int]]:
    """As `page`, with the place of each event in the history."""
    return db.execute(
        """SELECT key, seq FROM in_force WHERE key > ? AND (until IS NULL OR until > ?)
        ORDER BY key LIMIT ?""",
        *(after, at, limit),
    )


def is_drill(subject: str) -> bool:
    return subject.startswith(DRILL_PREFIX)


def bodies(db: Db, now: float, *, drills: bool = False) -> list[bytes]:
    return bodies_at(db, horizon(newest_report(db), now), drills=drills)


def bodies_at(db: Db, at: int, *, drills: bool = False) -> list[bytes]:
    rows = sorted(page(db, at, "", 2**31))  # Not by the locale.
    return [body for subject, body in rows if is_drill(subject) == drills]


async def read_in_pages(store: Store, at: int) -> list[bytes]:
    """Telegrams get in between the pages. Nothing that stays in force meanwhile is missed."""
    found, last = [], ""
    while rows := await store.read(page, at, last, PAGE_ROWS):
        found += [body for subject, body in rows if not is_drill(subject)]
        last = rows[-1][0]
    return found
