"""Large answers: built once, and written to all their readers in turns."""

import asyncio
from collections.abc import Iterable
from contextlib import suppress

from aiohttp import web

from worker.web.gently import paced

_CHUNK_BYTES = 256 * 1024
_SECONDS_BETWEEN_CHUNKS = 0.001


class Body:
    """It holds its pieces and not a copy of them, as many answers share the same events."""

    def __init__(self, pieces: Iterable[bytes]) -> None:
        self.chunks: list[list[bytes]] = [[]]
        self.size = filled = 0
        for piece in paced(pieces):
            if filled >= _CHUNK_BYTES:
                self.chunks.append([])
                filled = 0
            self.chunks[-1].append(piece)
            self.size, filled = self.size + len(piece), filled + len(piece)


class Writer:
    def __init__(self) -> None:
        self._turn = asyncio.Lock()

    async def send(
        self, request: web.Request, opening: bytes, body: Body, closing: bytes
    ) -> web.StreamResponse:
        response = web.StreamResponse(headers={"Content-Type": "application/json"})
        response.content_length = len(opening) + body.size + len(closing)
        if request.method == "HEAD":
            return response
        with suppress(ConnectionError):
            await response.prepare(request)
            await response.write(opening)
            for chunk in body.chunks:
                # However many read, the loop writes one chunk and is then free. A slow reader
                # waits outside its turn, and holds up nobody.
                async with self._turn:
                    await asyncio.sleep(_SECONDS_BETWEEN_CHUNKS)
                await response.write(b"".join(chunk))
            await response.write_eof(closing)
        return response
