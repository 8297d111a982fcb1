"""What a database must provide. All other SQL is shared, and takes a `Db`."""

import asyncio
import threading
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, contextmanager, suppress
from typing import Any, Concatenate, ParamSpec, Protocol, TypeVar

from worker.plumbing.errors import StoreUnavailable

P = ParamSpec("P")
T = TypeVar("T")
Row = tuple[Any, ...]

_MOST_PARAMETERS = 500
_GIVE_WAY_SECONDS = 0.002


class Db(Protocol):
    """SQL with `?` for parameters."""

    def execute(self, sql: str, *parameters: object) -> list[Row]: ...

    def execute_many(self, sql: str, rows: Iterable[Row]) -> None: ...

    def try_lock(self, name: str) -> bool:
        """Become, or stay, the one process that has a name, such as a sink's to send for."""

    def release(self, name: str) -> None: ...

    def announce(self) -> None:
        """Tell other replicas, on commit, that there are new events."""


def select_in(db: Db, sql: str, values: Sequence[object]) -> Iterator[Row]:
    """Run a query that ends in `IN`, for any number of values."""
    for start in range(0, len(values), _MOST_PARAMETERS):
        chunk = values[start : start + _MOST_PARAMETERS]
        yield from db.execute(f"{sql} ({','.join('?' * len(chunk))})", *chunk)


class Store(ABC):
    """One connection, lent to one thread at a time. Trouble raises StoreUnavailable."""

    is_shared = False

    def __init__(self) -> None:
        self.failure: str | None = None
        # What no later success disproves, such as a corrupt page.
        self._damage: str | None = None
        # By thread, as on a disk that is nearly full a small write works while a telegram's
        # does not. Each thread that fails goes on trying.
        self._failures: dict[int, str] = {}
        self._lock, self._door = threading.Lock(), threading.Lock()
        self._thread = ThreadPoolExecutor(1, "store")

    @abstractmethod
    def _session(self, *, write: bool) -> AbstractContextManager[Db]:
        """A write session is one durable transaction, and excludes every other writer."""

    @abstractmethod
    def _disconnect(self) -> None: ...

    async def listen(self, on_news: Callable[[], None]) -> None:
        """Call back whenever another replica announces events. Runs until cancelled."""
        await asyncio.Future()

    @contextmanager
    def session(self, *, write: bool = False) -> Iterator[Db]:
        with self._turn():
            try:
                with self._session(write=write) as db:
                    yield db
            except StoreUnavailable as error:
                self._failures[threading.get_ident()] = str(error)
                raise
            else:
                if write:
                    self._failures.pop(threading.get_ident(), None)
            finally:
                self.failure = next(iter(self._failures.values()), self._damage)

    @contextmanager
    def _turn(self) -> Iterator[None]:
        """The next in line holds the door, so that a thread that loops cannot barge back in."""
        with self._door:
            self._lock.acquire()
        try:
            yield
        finally:
            self._lock.release()

    def give_way(self) -> None:
        """Between the parts of a long job: let in the read that follows another's write."""
        time.sleep(_GIVE_WAY_SECONDS)

    def _try_out(self) -> None:
        """Fail now if the set-up is wrong. Trouble that may pass is left to a later session."""
        try:
            with suppress(StoreUnavailable):
                self._thread.submit(self._run, lambda _: None, write=False).result()
        except BaseException:
            self.close()
            raise

    async def read(self, job: Callable[Concatenate[Db, P], T], *a: P.args, **k: P.kwargs) -> T:
        return await self._in_thread(lambda db: job(db, *a, **k), write=False)

    async def write(self, job: Callable[Concatenate[Db, P], T], *a: P.args, **k: P.kwargs) -> T:
        return await self._in_thread(lambda db: job(db, *a, **k), write=True)

    async def _in_thread(self, job: Callable[[Db], T], *, write: bool) -> T:
        return await asyncio.wrap_future(self._thread.submit(self._run, job, write=write))

    def _run(self, job: Callable[[Db], T], *, write: bool) -> T:
        with self.session(write=write) as db:
            return job(db)

    def close(self) -> None:
        self._thread.shutdown(cancel_futures=True)
        with self._lock:
            self._disconnect()
