"""The HTTP client that feeds and sinks share."""

import os

import aiohttp


def new_session() -> aiohttp.ClientSession:
    """No cap on connections: a shared pool would let sinks that hang starve the others."""
    return aiohttp.ClientSession(
        connector=aiohttp.TCPConnector(limit=0),
        cookie_jar=aiohttp.DummyCookieJar(),
        headers={"User-Agent": "keiho"},
        trust_env=any(name.lower() in ("http_proxy", "https_proxy") for name in os.environ),
    )
