"""JMA's public Atom feeds and their files."""

import zlib
from collections import Counter, deque
from datetime import UTC
from xml.sax.saxutils import escape

from aiohttp import web

from handlers.registry import TELEGRAMS
from worker.simulator.archive import Archive, Published, utc


def file_name(telegram: Published) -> str:
    sent = (telegram.head.sent_at if telegram.head else telegram.at).astimezone(UTC)
    # JMA has a 0 where this has the serial, which keeps telegrams of one second apart.
    return f"{sent:%Y%m%d%H%M%S}_{telegram.serial}_{telegram.type}_{telegram.place_code}.xml"


class JmaService:
    def __init__(self, archive: Archive) -> None:
        self._archive = archive
        self.short_length = 100
        # Statuses to answer in turn.
        self.failures: deque[int] = deque()
        # The status that a feed or file always answers, by its name.
        self.broken: dict[str, int] = {}
        # How many more times a file is answered with an HTML page and 200, by its name.
        self.garbled: Counter[str] = Counter()
        # JMA rebuilds the long feeds hourly. If set, they end at this serial.
        self.long_built_at: int | None = None
        # As from a stuck cache. If set, every feed ends at this serial.
        self.frozen_at: int | None = None
        self.requests: list[tuple[str, int]] = []

    def routes(self) -> list[web.RouteDef]:
        return [
            web.get("/feed/{name:(extra|regular)(_l)?}.xml", self._serve),
            web.get(r"/data/{name:\d+_\d+_\w+}.xml", self._serve),
        ]

    async def _serve(self, request: web.Request) -> web.Response:
        name = request.match_info["name"]
        if self.failures:
            response = web.Response(status=self.failures.popleft())
        elif status := self.broken.get(f"{name}.xml"):
            response = web.Response(status=status)
        elif self.garbled[f"{name}.xml"] > 0:
            self.garbled[f"{name}.xml"] -= 1
            response = web.Response(text="<html><body>Busy</body></html>", content_type="text/html")
        else:
            response = self._file(name) if name[0].isdigit() else self._feed(request, name)
        self.requests.append((f"{name}.xml", response.status))
        return response

    def _file(self, name: str) -> web.Response:
        serial = int(name.split("_")[1])
        if not 0 < serial <= len(self._archive.telegrams):
            return web.Response(status=404)
        body = self._archive.telegrams[serial - 1].body
        return web.Response(body=body, content_type="application/xml")

    def _feed(self, request: web.Request, name: str) -> web.Response:
        feed, _, is_long = name.partition("_")
        issued = self._archive.telegrams[: self.frozen_at][
            : self.long_built_at if is_long else None
        ]
        listed = [one for one in issued if one.head and TELEGRAMS[one.type].listed_in == feed]
        entries = "".join(
            f"<entry><id>{url}</id><updated>{utc(one.head.sent_at)}</updated>"
            f"<content>【{escape(one.head.title)}】</content>"
            f'<link type="application/xml" href="{url}"/></entry>'
            for one in reversed(listed if is_long else listed[-self.short_length :])
            if one.head
            for url in [f"http://{request.host}/data/{file_name(one)}"]
        )
        body = f'<feed xmlns="http://www.w3.org/2005/Atom"><title>{name}</title>{entries}</feed>'
        headers = {"ETag": f'W/"{zlib.crc32(body.encode()):x}"', "Cache-Control": "max-age=60"}
        if request.headers.get("If-None-Match") == headers["ETag"]:
            return web.Response(status=304, headers=headers)
        return web.Response(text=body, content_type="application/xml", headers=headers)
