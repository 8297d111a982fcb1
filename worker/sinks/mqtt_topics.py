"""The topics that an MQTT sink retains: its states, and how Home Assistant should read them."""

import re
from collections.abc import Iterator, Mapping
from typing import Any

import orjson

from handlers.codes import LEVEL, SEVERITIES
from worker.areas.codes import is_municipality
from worker.messages.message import Language

ONLINE, OFFLINE = b"online", b"offline"
BIRTH = "homeassistant/status"

_EVENT_TYPES = ("warning", "possibility", "early_weather", "bulletin", "outlook", "system")
_UNSAFE = list(SEVERITIES[LEVEL["warning"] :])
_LABELS = {
    "severity": {"ja": "危険度", "en": "Severity"},
    "names": {"ja": "発表中", "en": "In force"},
    "warning": {"ja": "警報", "en": "Warning"},
    "status": {"ja": "受信", "en": "Hearing"},
    "events": {"ja": "イベント", "en": "Events"},
}


class Topics:
    def __init__(self, prefix: str, language: Language, *, has_discovery: bool) -> None:
        self._prefix, self._language, self._has_discovery = prefix, language, has_discovery
        self._node = prefix.replace("/", "_")
        self.status, self.events = f"{prefix}/status", f"{prefix}/events"
        # All that is this sink's to remove, even with discovery since turned off.
        self.filters = f"{prefix}/area/+", f"homeassistant/+/{self._node}/+/config"

    def code_in(self, topic: str) -> str | None:
        code = topic.removeprefix(f"{self._prefix}/area/")
        return code if is_municipality(code) else None

    def retained(self, states: Mapping[str, Mapping[str, Any]]) -> dict[str, bytes]:
        """States come first, so that a new entity finds its own."""
        found = {self._area(code): orjson.dumps(state) for code, state in states.items()}
        if self._has_discovery:
            found.update(self._own_entities())
            for code, state in states.items():
                found.update(self._area_entities(code, state["name"]))
        return found

    def _area(self, code: str) -> str:
        return f"{self._prefix}/area/{code}"

    def _own_entities(self) -> Iterator[tuple[str, bytes]]:
        device = {"identifiers": [self._node], "name": self._prefix}
        yield self._entity(
            "binary_sensor",
            "status",
            "status",
            device=device,
            state_topic=self.status,
            device_class="connectivity",
            payload_on=ONLINE.decode(),
            payload_off=OFFLINE.decode(),
        )
        yield self._entity(
            "event",
            "events",
            "events",
            device=device,
            state_topic=self.events,
            event_types=[*_EVENT_TYPES, "keiho.digest"],
            value_template="{{ dict(value_json, event_type=value_json.type) | to_json }}",
        )

    def _area_entities(self, code: str, name: str) -> Iterator[tuple[str, bytes]]:
        common = {
            "device": {"identifiers": [f"{self._node}_{code}"], "name": name},
            "state_topic": self._area(code),
            "availability_topic": self.status,
        }
        yield self._entity(
            "sensor",
            code,
            "severity",
            **common,
            device_class="enum",
            options=SEVERITIES,
            value_template="{{ value_json.severity }}",
            json_attributes_topic=self._area(code),
        )
        yield self._entity(
            "sensor",
            f"{code}_names",
            "names",
            **common,
            # An empty state would leave the old one up, and a longer one becomes unknown.
            value_template="{{ (value_json.names | join(', ') or '-')[:255] }}",
        )
        yield self._entity(
            "binary_sensor",
            f"{code}_warning",
            "warning",
            **common,
            device_class="safety",
            value_template=f"{{{{ 'ON' if value_json.severity in {_UNSAFE} else 'OFF' }}}}",
        )

    def _entity(self, platform: str, key: str, label: str, **fields: object) -> tuple[str, bytes]:
        # Left to itself, Home Assistant makes an id from the name, reading kanji as Chinese.
        object_id = re.sub("[^a-z0-9]+", "_", f"{self._node}_{key}".lower()).strip("_")
        config = {
            "name": _LABELS[label][self._language],
            "unique_id": f"{self._node}_{key}",
            "default_entity_id": f"{platform}.{object_id}",
            "object_id": object_id,
            "origin": {"name": "keiho"},
            "qos": 1,
            **fields,
        }
        return f"homeassistant/{platform}/{self._node}/{key}/config", orjson.dumps(config)
