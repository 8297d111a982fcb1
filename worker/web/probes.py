"""/healthz, /readyz and /metrics."""

from aiohttp import web
from prometheus_client import CollectorRegistry, ProcessCollector, generate_latest

from worker.monitor.health import Health
from worker.web.exchange import json_response
from worker.web.gauges import Gauges


def probe_routes(health: Health, registry: CollectorRegistry, gauges: Gauges) -> list[web.RouteDef]:
    registry.register(gauges)
    ProcessCollector(registry=registry)

    async def healthz(_: web.Request) -> web.Response:
        # The daemon exits when any task dies, so an answer proves the loop and the tasks alive.
        return json_response({"alive": True})

    async def readyz(_: web.Request) -> web.Response:
        facts = {"feed": health.is_hearing, "store": health.store_problem is None}
        return json_response({"ready": health.is_ready, **facts}, 200 if health.is_ready else 503)

    async def metrics(_: web.Request) -> web.Response:
        headers = {"Content-Type": "text/plain; version=0.0.4; charset=utf-8"}
        return web.Response(body=generate_latest(registry), headers=headers)

    return [web.get("/healthz", healthz), web.get("/readyz", readyz), web.get("/metrics", metrics)]
