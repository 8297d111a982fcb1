"""How a part declares its settings. `worker.config` fills them in."""

import dataclasses
from typing import Annotated

# A secret is kept out of logs and errors, and may be given as `<key>_file`.
Secret = Annotated[str, "secret"]
Url = Annotated[str, "url"]
SecretUrl = Annotated[str, "secret", "url"]
# Text that may be typed as a bare number, such as a chat room's.
Id = Annotated[str, "id"]


class BadValue(Exception):
    def __init__(self, key: str, problem: str) -> None:
        super().__init__(f"{key}: {problem}")
        self.key, self.problem = key, problem

    def within(self, table: str) -> "BadValue":
        return type(self)(f"{table}.{self.key}", self.problem)


@dataclasses.dataclass(frozen=True, kw_only=True)
class Settings:
    def validate(self) -> None:
        """Raise BadValue for whatever the types alone do not rule out."""
