"""The URL of a server that is not reached over HTTP."""

import re
from dataclasses import dataclass, field
from urllib.parse import unquote, urlsplit

from worker.plumbing.settings import BadValue


@dataclass(frozen=True)
class Server:
    host: str
    port: int
    has_tls: bool
    user: str | None
    password: str | None = field(repr=False)


def server_at(url: str, scheme: str, *, port: int, tls_port: int) -> Server:
    """`scheme` with an s added means TLS. Raises BadValue, which quotes nothing of the URL."""
    problem = BadValue(
        "url",
        f"should be like {scheme}://user:password@host:{port}, or {scheme}s://…; "
        "in a password, write / ? # % as %2F %3F %23 %25",
    )
    try:
        parts = urlsplit(url)
        host, given_port = (parts.hostname or "").encode("idna").decode(), parts.port
    except ValueError:
        raise problem from None
    # With a bare / in it, part of a password would pass for the host.
    has_more = parts.path.strip("/") or parts.query or parts.fragment or re.search(r"\s", url)
    if parts.scheme not in (scheme, f"{scheme}s") or not host or given_port == 0 or has_more:
        raise problem
    if parts.password and not parts.username:
        raise problem
    has_tls = parts.scheme != scheme
    user, password = (unquote(one) if one else None for one in (parts.username, parts.password))
    return Server(host, given_port or (tls_port if has_tls else port), has_tls, user, password)
