"""Keeps keys, tickets and webhook URLs out of whatever is logged or stored."""

import base64
import html
import os
import re
from urllib.parse import parse_qsl, quote, unquote, urlsplit

from worker.plumbing.tls_trouble import tls_trouble

_HIDDEN = "[hidden]"
_SHORTEST_SECRET = 6
# A shorter piece of a secret, such as a URL's "services", is too likely to be an ordinary word.
_SHORTEST_PIECE = 12
# Known by its shape, as a frame may be stored after its ticket is forgotten. Not inside base64.
_TICKET = r"Tik(?<![\w+/]Tik)[\w.-]{8,}"
_TICKET_IN_BYTES = re.compile(_TICKET.encode())
_CREDENTIALS = re.compile(
    rf"{_TICKET}|whsec_[\w+/=]{{8,}}|(?<=ticket=)[^\s&\"']+|(?<=://)[^\s/@]+(?=@)"
    r"|(?:(?<=Basic )|(?<=Bearer ))[\w.+/=-]{16,}",
    re.ASCII,
)
# A refused CONNECT, as aiohttp, websockets and urllib put it.
_PROXY_REFUSAL = re.compile(
    r"(?:ClientHttpProxyError|InvalidProxyStatus|OSError: Tunnel connection failed)\D+(\d{3})"
)

_spellings: dict[str, set[str]] = {}


def hide(secret: str) -> None:
    """Register a secret, in each of the ways that a service might echo it."""
    plain = {secret, *_pieces(secret)}
    spelt = {spelling for one in plain if len(one) >= _SHORTEST_SECRET for spelling in _spell(one)}
    if "://" not in secret:
        spelt.add(_basic(secret, ""))
    _spellings[secret] = {one for one in spelt if len(one) >= _SHORTEST_SECRET}


def forget(secret: str) -> None:
    _spellings.pop(secret, None)


def _pieces(secret: str) -> set[str]:
    """One value may list several secrets, and a URL is echoed in parts."""
    pieces, passwords = {word.removeprefix("whsec_") for word in secret.split()}, set()
    for word in (word for word in secret.split() if "://" in word):
        try:
            url = urlsplit(word)
        except ValueError:
            continue
        pieces |= {url.path, url.query, *url.path.split("/")}
        pieces |= {value for _, value in parse_qsl(url.query)}
        if url.username or url.password:
            user, password = url.username or "", url.password or ""
            passwords |= {password, _basic(unquote(user), unquote(password))}
    return {piece for piece in pieces if len(piece) >= _SHORTEST_PIECE} | passwords


def _spell(secret: str) -> set[str]:
    quoted = quote(_bytes(secret), safe="")
    return {secret, unquote(secret), quoted, html.escape(secret), secret.replace("/", "\\/")}


def _basic(user: str, password: str) -> str:
    return base64.b64encode(_bytes(f"{user}:{password}")).decode()


def _bytes(text: str) -> bytes:
    return text.encode(errors="backslashreplace")


def _known() -> list[str]:
    return [one for spellings in _spellings.copy().values() for one in spellings]


def scrub(text: str) -> str:
    # Longest first, so that a whole goes before its parts.
    found = sorted((s for s in _known() if s[:_SHORTEST_PIECE] in text), key=len, reverse=True)
    for secret in found:
        text = text.replace(secret, _HIDDEN)
    for secret in found:
        text = _without_start(text, secret)
    return _CREDENTIALS.sub(_HIDDEN, text)


def _without_start(text: str, secret: str) -> str:
    """A text that was cut short may hold a secret's start alone. A URL's start is no secret."""
    start, tail = secret[:_SHORTEST_PIECE], secret[_SHORTEST_PIECE:]
    if re.search("/|%2F|%3A", start):
        return text
    as_far_as_it_goes = "".join(f"{re.escape(letter)}?" for letter in tail)
    return re.sub(re.escape(start) + as_far_as_it_goes, _HIDDEN, text)


def scrub_bytes(raw: bytes) -> bytes:
    for secret in sorted(_known(), key=len, reverse=True):
        raw = raw.replace(_bytes(secret), _HIDDEN.encode())
    return _TICKET_IN_BYTES.sub(_HIDDEN.encode(), raw)


def _proxy_trouble(error: BaseException) -> str | None:
    name = type(error).__name__
    if name == "ClientProxyConnectionError":
        return f"cannot reach the proxy ({describe(error.__cause__ or OSError())})"
    if refusal := _PROXY_REFUSAL.match(f"{name}: {error}"):
        fix = "check the login in HTTPS_PROXY" if refusal[1] == "407" else "does it allow the host?"
        return f"the proxy answered HTTP {refusal[1]}; {fix}"
    return None


def describe(error: BaseException) -> str:
    """Name a network failure. The libraries' own messages quote the URL."""
    name = type(error).__name__
    if isinstance(inner := getattr(error, "reason", None), OSError):  # urllib's wrapping.
        return describe(inner)
    if isinstance(error, TimeoutError):
        return "timed out"
    if trouble := tls_trouble(str(error)) or _proxy_trouble(error):
        return trouble
    if isinstance(error, OSError) and not any(word in name for word in ("SSL", "Certif", "DNS")):
        return os.strerror(error.errno) if error.errno and error.errno > 0 else name
    return name
