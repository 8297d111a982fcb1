"""The keys that every sink has."""

from dataclasses import dataclass

from worker.messages.message import Language
from worker.plumbing.settings import Settings


@dataclass(frozen=True, kw_only=True)
class SinkSettings(Settings):
    type: str
    language: Language = "ja"
    system: bool = True
