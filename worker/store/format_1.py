"""Brings a state of format 1 forward. It knew neither subjects nor who had heard of them."""

from collections import defaultdict
from typing import Any

import orjson

from handlers.events import decode_event
from worker.routing.audience import Audience, having_heard, tell
from worker.routing.router import Router
from worker.store import in_force, ledger, notes, outbox
from worker.store.base import Db
from worker.store.ledger import Stored

_AUDIENCES_DUE = "upgrade/audiences"


def _subject(event: dict[str, Any]) -> str:
    """The tracker's key, as far as an event shows it."""
    kind, hazard, detail = event["type"], event["hazard"], event["detail"]
    if kind == "system":
        return f"system/{detail['cause']}/{detail['subject'] or ''}"
    if kind == "possibility":
        kind += f"-{detail['range']}"
    elif kind == "bulletin":
        kind += "/" + (detail["event_id"] or event["id"]).removeprefix("K")
    if hazard == "other" and detail.get("code") != "27":
        hazard += f":{detail.get('code') or event['name']}"
    return f"{'drill/' if event['drill'] else ''}{kind}/{event['area']['code']}/{hazard}"


def name_subjects(db: Db) -> None:
    """Part of a migration, so it uses no SQL that a later format may change."""
    rows = db.execute("SELECT key, body FROM in_force JOIN events ON events.seq = in_force.seq")
    keys, cursor = {_subject(orjson.loads(body)): key for key, body in rows}, 0
    sql = "SELECT seq, body FROM events WHERE seq > ? ORDER BY seq LIMIT 1000"
    while page := db.execute(sql, cursor):
        named = [(_subject(orjson.loads(body)), seq) for seq, body in page]
        renamed = [(keys.get(subject, subject), seq) for subject, seq in named]
        db.execute_many("UPDATE events SET subject = ? WHERE seq = ?", renamed)
        cursor = page[-1][0]
    db.execute("UPDATE events SET subject = key FROM in_force WHERE in_force.seq = events.seq")
    if cursor:
        db.execute("INSERT INTO notes VALUES (?, 'true')", _AUDIENCES_DUE)


def note_real_feed(db: Db) -> None:
    """Whatever feed it has heard is taken to have been real."""
    if db.execute("SELECT 1 FROM notes WHERE key = 'dmdata/synced' OR key LIKE ?", "jma/marks/%"):
        db.execute("INSERT INTO notes VALUES ('rehearsal', 'false')")


def lacks_audiences(db: Db) -> bool:
    return bool(notes.get(db, _AUDIENCES_DUE))


def adopt_audiences(db: Db, router: Router, now: float) -> None:
    """Play the history to the routes, and count what they take as told. This needs a config."""
    if not lacks_audiences(db):
        return
    owed_to: dict[int, dict[str, bool]] = defaultdict(dict)  # Whether it is parked, by sink.
    for row in outbox.rows(db):
        for seq in row.waiting + row.parked:
            owed_to[seq][row.sink] = seq in row.parked
    audiences: dict[str, Audience] = {}
    pending: dict[tuple[str, str], list[int]] = defaultdict(list)
    ends: dict[str, list[Stored]] = defaultdict(list)
    overtaken: dict[str, set[int]] = defaultdict(set)
    for stored in ledger.whole_history(db):
        event, subject, seq = decode_event(stored.body), stored.subject, stored.seq
        owed = owed_to.get(seq, {})
        delivered = router.sinks_for(event).difference(owed)
        for sink in tell(audiences, subject, event, seq, router).difference(owed):
            earlier = pending.get((sink, subject), [])
            if sink in delivered:  # A parked step would now follow its own sequel.
                overtaken[sink].update(one for one in earlier if owed_to[one][sink])
            elif earlier and event.severity == "none":
                ends[sink].append(stored)
        audiences[subject] = having_heard(audiences[subject], frozenset(owed), event, seq)
        for sink in owed:
            pending[sink, subject].append(seq)
    for sink, seqs in overtaken.items():
        outbox.strike(db, sink, seqs)
    for sink, events in ends.items():
        for stored in events:
            outbox.owe_too(db, sink, stored, now)
    in_force.save_audiences(db, {subject: one for subject, one in audiences.items() if one})
    notes.put(db, _AUDIENCES_DUE, None)
