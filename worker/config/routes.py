"""Turns a config's routes into a router, by looking their areas up."""

import difflib
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cache

from handlers.codes import BULLETIN_HAZARDS, LEVEL
from worker.areas.atlas import Atlas
from worker.areas.search import Gazetteer
from worker.areas.sites import Site, read_sites
from worker.config.model import Config, RouteSettings
from worker.plumbing.errors import UsageError
from worker.plumbing.text import fold
from worker.routing.router import Route, Router

_BULLETINS_ON = {"rain": ("record_rain", "rainband", "rainband_imminent"), "snow": ("heavy_snow",)}


def _hazards_of(route: RouteSettings) -> frozenset[str]:
    """A route that asks for bulletins and for rain means the bulletins on rain."""
    named = frozenset(route.hazards)
    if "bulletin" not in route.types or not named.isdisjoint(BULLETIN_HAZARDS.values()):
        return named
    return named.union(*(_BULLETINS_ON.get(hazard, ()) for hazard in named))


def build_router(config: Config, atlas: Atlas) -> Router:
    """It reads the sites file, so it blocks."""
    needs_names = config.sites or any(settings.areas for settings in config.routes)
    gazetteer = Gazetteer(atlas if needs_names else Atlas())
    resolve, sites = (
        cache(gazetteer.resolve),
        read_sites(config.sites, gazetteer) if config.sites else (),
    )
    choose_sites, routes = SiteChooser(sites), []
    every_sink = RouteSettings(sinks=tuple(config.sinks))
    for number, settings in enumerate(config.routes or (every_sink,), 1):
        with _naming(config, number, "areas"):
            places = tuple(place for area in settings.areas for place in resolve(area))
        with _naming(config, number, "sites"):
            chosen = choose_sites(settings.sites)
        routes.append(
            Route(
                settings.sinks,
                places,
                frozenset(settings.types),
                _hazards_of(settings),
                LEVEL[settings.min_severity],
                settings.drills,
                chosen,
                frozenset(settings.except_hazards),
            )
        )
    system_sinks = [name for name, sink in config.sinks.items() if sink.system]
    digest_only = frozenset(name for name, sink in config.sinks.items() if not sink.changes)
    return Router(routes, atlas, system_sinks, sites, digest_only)


@contextmanager
def _naming(config: Config, number: int, key: str) -> Iterator[None]:
    try:
        yield
    except UsageError as error:
        where = f"{config.path}: routes[{number}].{key}" if config.path else "--area"
        raise UsageError(f"{where}: {error}") from None


class SiteChooser:
    """From the names and groups in a route to its sites."""

    def __init__(self, sites: Sequence[Site]) -> None:
        self._by_word: dict[str, list[Site]] = defaultdict(list)
        for site in sites:
            for word in {fold(site.name), fold(site.group), "*"} - {""}:
                self._by_word[word].append(site)

    def __call__(self, words: Sequence[str]) -> tuple[Site, ...]:
        if words and not self._by_word:
            raise UsageError('there are no sites; put sites = "sites.csv" at the top of the config')
        for word in words:
            if fold(word) not in self._by_word:
                near = difflib.get_close_matches(fold(word), self._by_word, n=1)
                hint = f"did you mean {near[0]!r}?" if near else "`keiho sites` lists them"
                raise UsageError(f"no site or group is called {word!r}; {hint}")
        return tuple({id(s): s for word in words for s in self._by_word[fold(word)]}.values())


def load_router(config: Config) -> Router:
    """Waits for JMA's table only if the routes cannot be resolved with the one in hand."""
    try:
        return build_router(config, config.area_table.load())
    except UsageError:
        atlas = config.area_table.refresh()
        if atlas is None:
            raise
    return build_router(config, atlas)
