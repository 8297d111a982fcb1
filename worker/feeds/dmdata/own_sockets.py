"""Remembers which sockets this installation opened, so that it never closes anyone else's."""

import asyncio
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager, suppress
from typing import Any

import structlog

from worker.feeds.dmdata.api import Api
from worker.feeds.download import FeedError
from worker.plumbing.errors import StoreUnavailable
from worker.store import notes
from worker.store.base import Db, Store

log = structlog.get_logger()

# More than can be opened before DMDATA itself gives up on the oldest.
_MOST_REMEMBERED = 20
_STORE_PATIENCE_SECONDS = 0.5
SOCKETS_NOTE = "dmdata/sockets/"


class OwnSockets:
    def __init__(self, api: Api, store: Store, owner: str | None) -> None:
        self._store, self._api = store, api
        self._note = None if owner is None else SOCKETS_NOTE + owner
        self._live: set[str] = set()
        self._dead: list[str] = []
        self.has_had_any = False

    async def recall(self) -> None:
        with suppress(StoreUnavailable):
            self._dead = await self._store.read(self._use_note, notes.get) or []

    def _use_note(self, db: Db, use: Callable[..., Any], *arguments: object) -> Any:
        """Of two live replicas given one name, only the first may have its note."""
        return use(db, self._note, *arguments) if self._note and db.try_lock(self._note) else None

    async def _save(self) -> None:
        """A store that is away must not keep the feed from connecting."""
        if self._note:
            with suppress(StoreUnavailable, TimeoutError):
                async with asyncio.timeout(_STORE_PATIENCE_SECONDS):
                    ids = [*self._dead, *self._live]
                    await asyncio.shield(self._store.write(self._use_note, notes.put, ids))

    @asynccontextmanager
    async def using(self, socket_id: str) -> AsyncIterator[Callable[[], None]]:
        """Yields what to call once the server is known to have let the socket go."""
        self.has_had_any = True
        self._live.add(socket_id)
        try:
            await self._save()
            yield lambda: self._live.discard(socket_id)
        finally:
            if socket_id in self._live:
                self._live.remove(socket_id)
                self._dead = [*self._dead, socket_id][-_MOST_REMEMBERED:]
            else:
                await self._save()

    async def free_the_dead(self) -> bool:
        """Whether any was freed."""
        has_freed = False
        for socket_id in self._dead[::-1]:
            try:
                await self._api.close_socket(socket_id)
            except FeedError as error:
                # Not the caller's error: a key may lack this scope and still be good.
                log.warning("socket_not_freed", socket=socket_id, reason=str(error))
                break
            log.info("socket_freed", socket=socket_id)
            self._dead = [other for other in self._dead if other != socket_id]
            has_freed = True
        return has_freed
