"""Turns a config's routes into a router, by looking their areas up."""

from functools import cache

from handlers.codes import BULLETIN_HAZARDS, LEVEL
from worker.areas.atlas import Atlas
from worker.areas.search import Gazetteer
from worker.config.model import Config, RouteSettings
from worker.plumbing.errors import UsageError
from worker.routing.router import Route, Router

_BULLETINS_ON = {"rain": ("record_rain", "rainband", "rainband_imminent"), "snow": ("heavy_snow",)}


def _hazards_of(route: RouteSettings) -> frozenset[str]:
    """A route that asks for bulletins and for rain means the bulletins on rain."""
    named = frozenset(route.hazards)
    if "bulletin" not in route.types or not named.isdisjoint(BULLETIN_HAZARDS.values()):
        return named
    return named.union(*(_BULLETINS_ON.get(hazard, ()) for hazard in named))


def build_router(config: Config, atlas: Atlas) -> Router:
    has_areas = any(settings.areas for settings in config.routes)
    resolve = cache(Gazetteer(atlas if has_areas else Atlas()).resolve)
    routes = []
    every_sink = RouteSettings(sinks=tuple(config.sinks))
    for number, settings in enumerate(config.routes or (every_sink,), 1):
        try:
            places = tuple(place for area in settings.areas for place in resolve(area))
        except UsageError as error:
            where = f"{config.path}: routes[{number}].areas" if config.path else "--area"
            raise UsageError(f"{where}: {error}") from None
        routes.append(
            Route(
                settings.sinks,
                places,
                frozenset(settings.types),
                _hazards_of(settings),
                LEVEL[settings.min_severity],
                settings.drills,
            )
        )
    return Router(routes, atlas, [name for name, sink in config.sinks.items() if sink.system])


def load_router(config: Config) -> Router:
    """Waits for JMA's table only if the routes cannot be resolved with the one in hand."""
    try:
        return build_router(config, config.area_table.load())
    except UsageError:
        atlas = config.area_table.refresh()
        if atlas is None:
            raise
    return build_router(config, atlas)
