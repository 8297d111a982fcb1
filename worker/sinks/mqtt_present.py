"""What an MQTT sink should have retained now."""

import asyncio
from collections.abc import Hashable, Mapping

from worker.messages.message import Language
from worker.messages.wording import Words
from worker.sinks.base import Context, View
from worker.sinks.mqtt_areas import Coverage, municipalities_in
from worker.sinks.mqtt_topics import Topics


class Present:
    """It is worked out again only when the weather, the routes or the known places change."""

    def __init__(self, sink: str, topics: Topics, language: Language, context: Context) -> None:
        self._sink, self._topics, self._context = sink, topics, context
        self._words = Words(language)
        # Municipalities that the area table lacks. Once seen they stay, to be shown as calm.
        self._others: dict[str, str] = {}
        self._coverage: Coverage | None = None
        self._routing: object = None
        self._version: Hashable = None
        self._retained: dict[str, bytes] = {}

    def learn(self, names: Mapping[str, str]) -> None:
        for code, name in names.items():
            is_new = code not in self._others or (name and not self._others[code])
            if is_new and code not in self._context.atlas.places:
                self._others[code], self._coverage = name, None

    async def retained(self, view: View) -> dict[str, bytes]:
        version, context = await view.version(), self._context
        while version != self._version or not self._coverage or context.routes_of != self._routing:
            routes_of, atlas = context.routes_of, context.atlas
            events = (await view.picture(self._sink)).events
            if routes_of != context.routes_of:
                continue  # Seen through other routes, a place could wrongly look calm.
            self.learn(municipalities_in(events))
            coverage, others = self._coverage, dict(self._others)
            if coverage is None or routes_of != self._routing:
                coverage = await asyncio.to_thread(Coverage, routes_of(self._sink), atlas, others)
            states = await asyncio.to_thread(coverage.states, events, self._words)
            self._retained = await asyncio.to_thread(self._topics.retained, states)
            self._coverage = coverage if others == self._others else None
            self._version, self._routing = version, routes_of
        return self._retained
