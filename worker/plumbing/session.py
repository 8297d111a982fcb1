"""The HTTP client that feeds and sinks share."""

import aiohttp
from yarl import URL

from worker.plumbing.proxies import has_proxy, proxy_for


async def _through_proxy(
    request: aiohttp.ClientRequest, send: aiohttp.ClientHandlerType
) -> aiohttp.ClientResponse:
    """aiohttp's own `trust_env` would also hand out the logins in ~/.netrc."""
    if proxy := proxy_for(str(request.url)):
        request.update_proxy(URL(proxy), None, None)
    return await send(request)


def new_session() -> aiohttp.ClientSession:
    """No cap on connections: a shared pool would let sinks that hang starve the others."""
    return aiohttp.ClientSession(
        connector=aiohttp.TCPConnector(limit=0),
        cookie_jar=aiohttp.DummyCookieJar(),
        headers={"User-Agent": "keiho"},
        middlewares=[_through_proxy] if has_proxy() else [],
    )
