"""One reading of the proxy variables for aiohttp, websockets, urllib and Apprise.

Each reads the environment in its own way, so it is rewritten at start to what all read alike.
"""

import os
import re
from urllib.parse import quote, unquote, urlsplit
from urllib.request import getproxies, proxy_bypass

import structlog

from worker.plumbing.errors import UsageError
from worker.plumbing.redaction import hide

log = structlog.get_logger()

_HONOURED = ("http_proxy", "https_proxy")
# Each is known to only one of the clients, which would then go another way than the rest.
_IGNORED = ("all_proxy", "socks_proxy", "ws_proxy", "wss_proxy")
# In order of preference. The last two are as websockets has them.
_PROXIES_FOR = {"http": ["http"], "https": ["https"], "wss": ["https"], "ws": ["https", "http"]}
_HOST = re.compile(r"([\w-]{1,63}\.)*[\w-]{1,63}\.?|[\da-f:.]*:[\da-f:.]*", re.ASCII)


def settle_proxies() -> None:
    """Raises UsageError for a setting that cannot work."""
    for name in _spellings(*_HONOURED):
        # Where both are set, the lower-case one counts.
        if name != name.lower() and name.lower() in os.environ:
            del os.environ[name]
        else:
            value = os.environ[name].strip()
            os.environ[name] = value and _proxy_url(name, value)
    for name in _spellings(*_IGNORED):
        if os.environ.pop(name) and not has_proxy():
            log.warning("proxy_ignored", variable=name, fix="set HTTPS_PROXY to an HTTP proxy")
    # Apprise would send a netrc's `default` login to every service, in place of its token.
    os.environ["NETRC"] = os.devnull


def go_direct() -> None:
    for name in _spellings(*_HONOURED, *_IGNORED):
        del os.environ[name]


def has_proxy() -> bool:
    return bool(getproxies().keys() & {"http", "https"})


def proxy_for(url: str) -> str | None:
    """The proxy that a URL is reached through, if any. It may hold a login: `scrub` it to print."""
    target, proxies = urlsplit(url), getproxies()
    if proxy_bypass(target.netloc.rpartition("@")[2]) or proxy_bypass(target.hostname or ""):
        return None
    kinds = _PROXIES_FOR.get(target.scheme, [])
    return next((proxies[kind] for kind in kinds if kind in proxies), None)


def _spellings(*names: str) -> list[str]:
    return [name for name in os.environ if name.lower() in names]


def _proxy_url(name: str, value: str) -> str:
    """With scheme and port written out. No error quotes the value, which may hold a password."""
    malformed = UsageError(
        f"{name}: should be like http://proxy.example.org:8080, perhaps with user:password@ in "
        "ASCII before the host; in a password, write / as %2F, ? as %3F, # as %23 and % as %25"
    )
    try:
        url = urlsplit(value if "://" in value else f"http://{value}")
        host, port = url.hostname or "", 80 if url.port is None else url.port
    except ValueError:
        raise malformed from None
    if url.scheme != "http":
        raise UsageError(
            f"{name}: should start with http://, even for HTTPS; "
            "keiho cannot use a SOCKS proxy, or one that is itself reached over TLS"
        )
    user, password = unquote(url.username or ""), unquote(url.password or "")
    is_bare = not (url.path.strip("/") or url.query or url.fragment)
    is_sendable = (user + password).isascii() and ":" not in user
    if not (_HOST.fullmatch(host) and port and is_bare and is_sendable):
        raise malformed
    login = f"{quote(user, safe='')}:{quote(password, safe='')}@" if user else ""
    proxy = f"http://{login}{f'[{host}]' if ':' in host else host}:{port}"
    if password:
        hide(f"http://{login}")
    return proxy
