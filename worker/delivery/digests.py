"""What is in force at a set time, as it waits in the outbox."""

from collections.abc import Sequence
from datetime import datetime, time, timedelta
from typing import Any, Literal, get_args

import msgspec
from msgspec import UNSET, Struct, UnsetType

from handlers.events import AnyEvent, decode_event, encode
from handlers.fields import JST
from worker.plumbing.clock import moment
from worker.plumbing.text import id_of
from worker.routing.picture import Digest, Picture
from worker.sinks.base import Item, Post, Sink, View
from worker.sinks.settings import SinkSettings, Weekday
from worker.store.ledger import DIGEST_PREFIX, Stored
from worker.store.outbox import Batch, Owed

LATEST_SECONDS = 30 * 60
_WEEKDAYS = get_args(Weekday)


class _Envelope(Struct):
    type: Literal["keiho.digest"]
    timestamp: datetime
    doubts: list[str]
    data: list[msgspec.Raw]
    rehearsal: bool | UnsetType = UNSET


def last_due(settings: SinkSettings, now: float) -> datetime | None:
    """The sink's latest set time, unless it is too long ago."""
    today = moment(now).date()
    times = (
        datetime.combine(day, time.fromisoformat(at), JST)
        for day in (today - timedelta(days=1), today)
        if _WEEKDAYS[day.weekday()] in (settings.digest_days or _WEEKDAYS)
        for at in settings.digest_at
    )
    return max((due for due in times if 0 <= now - due.timestamp() <= LATEST_SECONDS), default=None)


def to_stored(sink: str, digest: Digest) -> Stored:
    subject, picture = f"{DIGEST_PREFIX}{digest.due.isoformat()}", digest.picture
    envelope = _Envelope(
        "keiho.digest",
        digest.taken.replace(microsecond=0),
        picture.doubts,
        [msgspec.Raw(encode(event)) for event in picture.events],
        digest.is_rehearsal or UNSET,
    )
    identity = id_of(f"{sink} {subject}")
    return Stored(0, identity, msgspec.json.encode(envelope), subject)


def pack_alone(sink: Sink[Any], digest: Digest) -> Post:
    """For a digest that is not in the outbox."""
    stored, at = to_stored(sink.name, digest), digest.taken.timestamp()
    item = Item(0, [Batch(0, stored.id[:12], at, at, [stored])], [stored])
    return sink.pack_digest(item, digest) if sink.merges else sink.pack([item])


def _due_of(stored: Stored) -> datetime:
    return datetime.fromisoformat(stored.subject.removeprefix(DIGEST_PREFIX))


async def renewed(sink: str, stored: Stored, view: View | None, now: float) -> Digest:
    """People are never told what is superseded, so the picture is taken again as it is sent."""
    envelope = msgspec.json.decode(stored.body, type=_Envelope)
    taken = envelope.timestamp
    if view is None:
        events: list[AnyEvent] = [decode_event(bytes(raw)) for raw in envelope.data]
        picture = Picture(events, envelope.doubts, taken.timestamp())
    else:
        picture, taken = await view.picture(sink), moment(now)
    return Digest(_due_of(stored), taken, picture, envelope.rehearsal is True)


def missed(owed: Owed, now: float) -> list[Stored]:
    digests = (batch.events[0] for batch in owed.batches if batch.is_digest)
    return [one for one in digests if now - _due_of(one).timestamp() > LATEST_SECONDS]


def set_apart(owed: Owed) -> tuple[Owed, Sequence[Item]]:
    """The changes, and the digests."""
    digests = [Item(batch.seq, [batch], batch.events) for batch in owed.batches if batch.is_digest]
    return owed._replace(batches=[one for one in owed.batches if not one.is_digest]), digests
