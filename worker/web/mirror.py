"""A copy of what is in force, which every request shares. Only what is new is read again."""

import asyncio
from collections.abc import Callable, Container, Hashable, Iterable
from dataclasses import dataclass, field

from handlers.events import AnyEvent, Source, WarningEvent, decode_event
from worker.monitor.doubts import Position
from worker.plumbing.clock import Clock
from worker.plumbing.limits import MIB
from worker.routing.site_states import Held
from worker.store import ledger
from worker.store.base import Db, Row, Store
from worker.store.in_force import PAGE_ROWS, page_of_seqs
from worker.store.ledger import Stored
from worker.web import reading
from worker.web.bodies import Body
from worker.web.gently import Shared, paced, unattended

# A forecast can be extended or lapse with no event, so the store is also read after this long.
_FRESH_SECONDS = 60
_RECENT_EVENTS = 2000
_FEWEST_ANSWERS_KEPT, _MOST_ANSWERS_KEPT, _MOST_BYTES_KEPT = 4, 128, 64 * MIB


@dataclass(frozen=True)
class Present:
    """One version of the state. Events are by their place in the history."""

    number: int = 0
    cursor: int = 0
    horizon: int = 0
    is_rehearsal: bool = False
    in_force: dict[int, Held] = field(default_factory=dict)
    recent: dict[int, AnyEvent] = field(default_factory=dict)
    answers: dict[Hashable, asyncio.Future[Body]] = field(default_factory=dict)


def _page(db: Db, at: int, after: str, known: Container[int]) -> tuple[list[Row], list[Stored]]:
    """Subjects in force with the places of their events, and those events that are not known."""
    rows = page_of_seqs(db, at, after, PAGE_ROWS)
    new = ledger.events_at(db, [seq for _, seq in rows if seq not in known])
    return rows, list(new.values())


def _entries(page: Iterable[Stored]) -> dict[int, Held]:
    """The decoded events lack their figures, which take most memory and which no list shows."""
    entries: dict[int, Held] = {}
    source: Source | None = None
    for stored in paced(page):
        event = decode_event(stored.body)
        source = event.telegram = source if event.telegram == source else event.telegram
        if isinstance(event, WarningEvent):
            detail = event.detail
            for figures in (detail.risks, detail.quantities, detail.coast_sections):
                figures.clear()
        entries[stored.seq] = Held(event, stored.body)
    return entries


def _make_room(answers: dict[Hashable, asyncio.Future[Body]]) -> None:
    """Clients can ask for any number of different areas."""
    while len(answers) > _FEWEST_ANSWERS_KEPT:
        built = (one.result() for one in answers.values() if one.done() and not one.exception())
        if len(answers) < _MOST_ANSWERS_KEPT and sum(b.size for b in built) < _MOST_BYTES_KEPT:
            return
        del answers[next(iter(answers))]


class Mirror:
    def __init__(self, store: Store, clock: Clock) -> None:
        self._store, self._clock = store, clock
        self._present = Present()
        self._version: object = None
        self._building = asyncio.Lock()
        self.look = Shared(self._look)

    async def once(self, present: Present, key: Hashable, build: Callable[[], Body]) -> Body:
        """Each distinct answer is built once for a version, and one at a time."""
        answers = present.answers
        if not (answer := answers.get(key)):
            async with self._building:
                if not (answer := answers.get(key)):
                    _make_room(answers)
                    answer = answers[key] = unattended(asyncio.to_thread(build))
                    await asyncio.wait([answer])
        return await asyncio.shield(answer)

    async def _look(self) -> tuple[Position, Present]:
        position = await reading.position(self._store, self._clock)
        version = position.cursor, position.horizon, self._clock.monotonic() // _FRESH_SECONDS
        if version != self._version:
            self._present, self._version = await self._read(position), version
        return position, self._present

    async def _read(self, position: Position) -> Present:
        old = self._present
        is_rehearsal = await self._store.read(ledger.is_rehearsal)
        # Real weather sweeps a rehearsal's history away, and a database may be replaced.
        is_sequel = is_rehearsal == old.is_rehearsal and position.cursor >= old.cursor
        known = old if is_sequel else Present()
        in_force = await self._in_force(position.horizon, known.in_force)
        recent = await self._recent(position.cursor, known, in_force)
        cursor, horizon = position.cursor, position.horizon
        return Present(old.number + 1, cursor, horizon, is_rehearsal, in_force, recent)

    async def _in_force(self, horizon: int, known: dict[int, Held]) -> dict[int, Held]:
        """Telegrams get in between the pages. Nothing that stays in force meanwhile is missed."""
        found: dict[int, Held] = {}
        last = ""
        while True:
            rows, stored = await self._store.read(_page, horizon, last, known)
            if not rows:
                return found
            new = await asyncio.to_thread(_entries, stored) if stored else {}
            found.update((seq, one) for _, seq in rows if (one := known.get(seq) or new.get(seq)))
            last = rows[-1][0]

    async def _recent(
        self, cursor: int, known: Present, in_force: dict[int, Held]
    ) -> dict[int, AnyEvent]:
        start = cursor - _RECENT_EVENTS
        recent = {seq: event for seq, event in known.recent.items() if seq > start}
        async for page in reading.history(self._store, max(start, known.cursor)):
            new = await asyncio.to_thread(_entries, [e for e in page if e.seq not in in_force])
            recent.update((e.seq, (in_force.get(e.seq) or new[e.seq]).event) for e in page)
            if page[-1].seq >= cursor:
                break
        return recent
