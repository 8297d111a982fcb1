"""One connection to NATS, and the stream that it publishes to."""

import asyncio
import re
from collections.abc import Awaitable
from contextlib import suppress
from pathlib import Path
from typing import TypeVar
from urllib.parse import unquote, urlsplit

import orjson
import structlog
from nats import errors
from nats.aio.client import Client, RawCredentials
from nats.js.api import StreamConfig
from nats.js.errors import APIError, NoStreamResponseError, NotFoundError

from worker.plumbing.redaction import describe
from worker.plumbing.tls import tls_context
from worker.store.ledger import Stored

log = structlog.get_logger()

T = TypeVar("T")

STREAM = "KEIHO"
SUBJECTS = "keiho.*.*.*"
NO_AREA = "none"
# An event is published again only if its acknowledgement, or the note of it, was lost.
DUPLICATE_WINDOW_SECONDS = 86400
MAX_AGE_SECONDS = 7 * 86400
# The fewest that go on working when one node dies.
COPIES = 3
TIMEOUT_SECONDS = 5

NO_FILE = Path()
_CREDS_FILE = re.compile(r"(?s)BEGIN NATS USER JWT.*BEGIN USER NKEY SEED-+\nSU[A-Z2-7]{56}\n")
_HEADER_BYTES = 128
_TOO_LARGE_FOR_STREAM = 10054
# No suitable peers, insufficient resources, an account's storage limit, no cluster, and no tier.
_TOO_MANY_COPIES = (10005, 10023, 10047, 10074, 10120)
NOT_ALLOWED = "permissions violation"


def subject_of(body: bytes) -> str:
    """A code comes from the telegram, so it may hold a dot, a space or a wildcard."""
    event = orjson.loads(body)
    kind, area = event["type"].removeprefix("keiho."), event.get("area")
    tokens = kind, event.get("hazard"), area and area["code"]
    return ".".join(["keiho", *(re.sub(r"(?a)[^\w-]", "_", t or NO_AREA)[:64] for t in tokens)])


def _stream_with(copies: int) -> StreamConfig:
    return StreamConfig(
        name=STREAM,
        subjects=[SUBJECTS],
        duplicate_window=DUPLICATE_WINDOW_SECONDS,
        max_age=MAX_AGE_SECONDS,
        num_replicas=copies,
    )


def _is_own(stream: StreamConfig) -> bool:
    """Not one of the same name that the user made, or has tuned."""
    marks = stream.subjects, stream.duplicate_window, stream.max_age
    return marks == ([SUBJECTS], DUPLICATE_WINDOW_SECONDS, MAX_AGE_SECONDS)


class Link:
    """One connection. The client tells of errors aside; here they end the call under way."""

    def __init__(self, url: str) -> None:
        self._url, self.client = url, Client()
        self._may_lack_copies = True
        self._stream = self.client.jetstream(timeout=TIMEOUT_SECONDS + 1)
        self._errors: asyncio.Queue[Exception] = asyncio.Queue()

    async def _on_error(self, error: Exception) -> None:
        self._errors.put_nowait(error)

    async def _call(self, work: Awaitable[T]) -> T:
        task, error = asyncio.ensure_future(work), asyncio.ensure_future(self._errors.get())
        try:
            await asyncio.wait(
                (task, error), timeout=TIMEOUT_SECONDS, return_when=asyncio.FIRST_COMPLETED
            )
            if task.done():
                return task.result()
            raise error.result() if error.done() else TimeoutError()
        finally:
            task.cancel()
            error.cancel()

    async def connect(self, token: str, credentials: Path) -> None:
        url = self._url
        login = urlsplit(url)  # The client would take these without undoing %40 and its like.
        await self._call(
            self.client.connect(
                url,
                name="keiho",
                user=login.username and unquote(login.username),
                password=login.password and unquote(login.password),
                token=token or None,
                user_credentials=read_credentials(credentials),
                tls=tls_context() if login.scheme == "tls" else None,
                error_cb=self._on_error,
                allow_reconnect=False,
                connect_timeout=TIMEOUT_SECONDS,
            )
        )

    @property
    def peers(self) -> list[str]:
        """The other nodes that this one has told of, with the same scheme and login."""
        url = urlsplit(self._url)
        login, at, _ = url.netloc.rpartition("@")
        return [f"{url.scheme}://{login}{at}{one.netloc}" for one in self.client.discovered_servers]

    async def _lacks_stream(self, subject: str) -> bool:
        try:
            await self._call(self._stream.find_stream_name_by_subject(subject))
        except NotFoundError:
            return True
        except errors.Error as error:
            # A user who may only publish cannot ask, and has had a stream made for it.
            if NOT_ALLOWED not in str(error):
                raise
        return False

    async def ensure_stream(self) -> None:
        if await self._lacks_stream(SUBJECTS):
            await self._create_stream(COPIES)

    async def _create_stream(self, copies: int) -> None:
        try:
            await self._call(self._stream.add_stream(_stream_with(copies)))
        except APIError as error:
            if copies == 1 or error.err_code not in _TOO_MANY_COPIES:
                raise
            await self._create_stream(copies - 1)

    async def add_copies(self) -> None:
        """keiho's stream may date from before the cluster, or from when a node was away."""
        if not self._may_lack_copies:
            return
        self._may_lack_copies = False
        with suppress(errors.Error, OSError):  # The events are stored all the same.
            info = await self._call(self._stream.stream_info(STREAM))
            copies = info.config.num_replicas or 1
            if info.cluster and info.cluster.name and copies < COPIES and _is_own(info.config):
                try:
                    await self._call(self._stream.update_stream(info.config, num_replicas=COPIES))
                except APIError:
                    self._may_lack_copies = True
                    log.warning("nats_stream_has_few_copies", copies=copies)

    async def publish(self, event: Stored) -> str | None:
        """Returns why this one event can never be stored, if that is so."""
        subject, headers = subject_of(event.body), {"Nats-Msg-Id": event.id}
        if len(event.body) + _HEADER_BYTES > self.client.max_payload:
            return f"an event of {len(event.body)} bytes is over the server's max_payload"
        try:
            await self._call(self._stream.publish(subject, event.body, headers=headers))
        except (NoStreamResponseError, TimeoutError):
            if await self._lacks_stream(subject) and not await self._lacks_stream(SUBJECTS):
                return f"no stream takes {subject}; widen the stream's subjects to {SUBJECTS}"
            raise
        except APIError as error:
            if error.err_code != _TOO_LARGE_FOR_STREAM:
                raise
            return f"an event of {len(event.body)} bytes is over the stream's max_msg_size"
        except errors.Error as error:
            if NOT_ALLOWED not in str(error):
                raise
            return f"this user may not publish to {subject}"
        return None

    async def close(self) -> None:
        # The client cannot close cleanly from every half-made state, and nothing is owed by then.
        with suppress(Exception):
            await asyncio.wait_for(self.client.close(), 1)


def read_credentials(path: Path) -> RawCredentials | None:
    """The client trips on CRLF, and on a file that lacks a part it reads on for ever."""
    if path == NO_FILE:
        return None
    try:
        text = path.read_text(encoding="ascii", errors="ignore")
    except OSError as error:
        raise errors.Error(f"cannot read {path}: {describe(error)}") from None
    if not _CREDS_FILE.search(text):
        raise errors.Error(f"{path} is not a NATS .creds file")
    return RawCredentials(text)
