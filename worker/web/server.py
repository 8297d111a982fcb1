"""Listens, checks the token, and sets the headers of every answer."""

import base64
import hmac
from collections.abc import AsyncIterator, Iterable
from contextlib import asynccontextmanager

from aiohttp import web
from aiohttp.typedefs import Handler, Middleware

from worker.config.model import Http
from worker.plumbing.errors import StoreUnavailable, UsageError
from worker.plumbing.listening import Connections, listening
from worker.web.exchange import json_response

# A kubelet sends no token, and these tell nothing but yes or no.
_PROBES = ("/healthz", "/readyz")
# Well within the usual 1,024 descriptors, which the feeds, the sinks and the store need too.
MOST_CONNECTIONS = 384
# The rest are for the probes, and for clients that have yet to say what they want.
MOST_REQUESTS = 256
IDLE_SECONDS = 30
_HEADERS = {
    "Cache-Control": "no-store",
    # Trusted Types make the browser refuse any string that is set as markup.
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; "
        "connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'; "
        "require-trusted-types-for 'script'; trusted-types 'none'"
    ),
    "Referrer-Policy": "no-referrer",
    "X-Content-Type-Options": "nosniff",
}


def _presented_token(request: web.Request) -> bytes:
    """A bearer token, or the password of Basic, which browsers can prompt for."""
    scheme, _, value = request.headers.get("Authorization", "").partition(" ")
    try:
        if scheme.lower() == "basic":
            return base64.b64decode(value).partition(b":")[2]
        return value.strip().encode() if scheme.lower() == "bearer" else b""
    except ValueError:
        return b""


def _guard(token: str, connections: Connections) -> Middleware:
    @web.middleware
    async def guard(request: web.Request, handler: Handler) -> web.StreamResponse:
        is_open = not token or request.path in _PROBES
        if not is_open and not hmac.compare_digest(_presented_token(request), token.encode()):
            raise web.HTTPUnauthorized(headers={"WWW-Authenticate": 'Basic realm="keiho"'})
        if connections.busy_count >= MOST_REQUESTS and request.path not in _PROBES:
            return json_response({"error": "too many requests are under way"}, 503)
        try:
            with connections.busy(request.transport):
                return await handler(request)
        except UsageError as error:
            return json_response({"error": str(error)}, 400)
        except StoreUnavailable:
            return json_response({"error": "the store is unavailable"}, 503)

    return guard


async def _add_headers(_: web.Request, response: web.StreamResponse) -> None:
    response.headers.update(_HEADERS)


@asynccontextmanager
async def serve(settings: Http, routes: Iterable[web.RouteDef]) -> AsyncIterator[str]:
    """Yields the server's address."""
    connections = Connections(MOST_CONNECTIONS, IDLE_SECONDS)
    application = web.Application(middlewares=[_guard(settings.token, connections)])
    application.on_response_prepare.append(_add_headers)
    application.add_routes(routes)
    async with listening(
        application, settings.address, "http.listen", connections, handler_cancellation=True
    ) as url:
        yield f"{url}/"
