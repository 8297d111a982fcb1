"""The keys of an email sink."""

import re
from dataclasses import dataclass, fields
from email.utils import getaddresses
from typing import TYPE_CHECKING, Any

from worker.plumbing.settings import BadValue, Secret
from worker.sinks.chat import ChatSettings
from worker.sinks.server_url import Server, server_at

_ADDRESS = re.compile(r"[\w.!#$%&'*+/=?^`{|}~-]+@[\w-]+(\.[\w-]+)*", re.ASCII)


@dataclass(frozen=True, kw_only=True, init=False, repr=False, eq=False)
class EmailSettings(ChatSettings):
    """`from` is a keyword, so neither its field nor the methods can be made in the usual way."""

    if TYPE_CHECKING:
        url: str
        to: tuple[str, ...]
    else:
        __annotations__ = {"url": Secret, "from": str, "to": tuple[str, ...]}

    def __init__(self, **values: Any) -> None:
        vars(self).update({field.name: field.default for field in fields(self)}, **values)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, EmailSettings) and vars(self) == vars(other)

    @property
    def server(self) -> Server:
        return server_at(self.url, "smtp", port=587, tls_port=465)

    @property
    def sender(self) -> tuple[str, str]:
        """The name, perhaps empty, and the address."""
        first, *more = _mailboxes("from", vars(self)["from"])
        if more:
            raise BadValue("from", "should be one address")
        return first

    @property
    def addresses(self) -> list[str]:
        found = [address for entry in self.to for _, address in _mailboxes("to", entry)]
        return list({address.lower(): address for address in found}.values())

    def validate(self) -> None:
        super().validate()
        if self.server.user and not self.server.password:
            raise BadValue("url", "has a user but no password; give both, or neither")
        if not (self.sender and self.addresses):
            raise BadValue("to", "is empty; name at least one address")


def _mailboxes(key: str, text: str) -> list[tuple[str, str]]:
    found = getaddresses([text])
    # The parser makes something of anything, such as one address of two with a space between.
    is_sound = all(_ADDRESS.fullmatch(address) and address in text for _, address in found)
    if not (found and is_sound) or re.search("[\r\n]", text):
        raise BadValue(key, f"{text[:80]!r} should be like a@example.org, or Name <a@example.org>")
    return found
