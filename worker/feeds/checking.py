"""Asks each feed what `run` will need. It opens no socket and stores nothing."""

from collections.abc import AsyncIterator, Awaitable, Callable, Collection
from contextlib import suppress
from typing import Any, Literal, NamedTuple

from handlers import Unhandled, Unreadable
from handlers.reader import handle
from handlers.registry import FORECAST, SNAPSHOT, WEATHER
from worker.config.model import Dmdata, Jma
from worker.feeds.dmdata.api import APP_NAME, LIST_SCOPES_HINT, REFUSALS, Api
from worker.feeds.dmdata.feed import LACKS
from worker.feeds.download import Downloader, FeedError, successful
from worker.feeds.jma.index import AtomFeed
from worker.feeds.plan import Listing, newest_snapshot
from worker.monitor.health import PROOF_SECONDS, TRANSIT_SECONDS, needed_contracts
from worker.pipeline.decoding import decode
from worker.plumbing.clock import Clock
from worker.plumbing.proxies import proxy_for
from worker.plumbing.reply import Reply
from worker.routing.router import Router

_CONNECTION_FIX = "check the address, DNS, the firewall and HTTPS_PROXY"


class Finding(NamedTuple):
    """With "fail", the feed would not work. With "warn", it would work less well."""

    verdict: Literal["ok", "warn", "fail"]
    topic: str
    text: str


async def check_jma(
    settings: Jma, router: Router, get: Downloader, clock: Clock
) -> AsyncIterator[Finding]:
    yield _proxy(settings.feed_url)
    extra, regular = (AtomFeed(settings, name, get, clock) for name in ("extra", "regular"))
    try:
        await extra.read()
        await regular.read()
    except FeedError as error:
        yield _unreachable(error, "check jma.feed_url, and that this address is not barred")
        return
    yield _certificate(settings.feed_url)
    yield Finding(
        "ok", "index", f"{len(extra.entries) + len(regular.entries)} telegrams are listed"
    )

    async def download(listing: Listing) -> Reply:
        return successful(await get("GET", listing.url))

    yield await _snapshot(newest_snapshot(regular.entries), download, router, clock)
    yield _clock(clock)


async def check_dmdata(
    settings: Dmdata, router: Router, get: Downloader, clock: Clock, own_sockets: Collection[str]
) -> AsyncIterator[Finding]:
    yield _proxy(settings.api_url)
    api, refusal, granted = Api(settings, lambda: router, get, clock), None, None
    try:
        ticket = await api.start_any_socket()
        granted = ticket.classifications
    except FeedError as error:
        refusal = error
    if refusal and refusal.status not in (*REFUSALS, 409):
        yield _unreachable(refusal, "check dmdata.api_url, or try again later")
        return
    yield _certificate(settings.api_url)
    if refusal and refusal.status in REFUSALS:
        topic = {401: "key", 402: "contracts", 403: "scopes"}[refusal.status]
        yield Finding("fail", topic, f"{refusal}; {REFUSALS[refusal.status]}")
        return
    yield Finding("ok", "key", "accepted")
    lacking_scopes = []
    if not refusal:
        try:
            await api.close_socket(ticket.socket_id)  # Unused, but it might hold a slot.
        except FeedError:
            lacking_scopes.append("socket.close, to free a dead socket")
    contracts = await _listed(api, "contract")
    if granted is None and contracts is not None:
        valid = {one.get("classification") for one in contracts if one.get("isValid")}
        granted = tuple(one for one in (WEATHER, FORECAST) if one in valid)
    yield _contracts(granted, router)
    yield await _connections(api, settings, contracts, own_sockets, is_full=refusal is not None)
    snapshot = None
    try:
        listings, _ = await anext(api.pages(type=SNAPSHOT))
        if granted is None or WEATHER in granted:
            snapshot = await _snapshot(newest_snapshot(listings), api.body, router, clock, REFUSALS)
    except FeedError as error:
        lacking_scopes.append(f"to fill gaps, {LIST_SCOPES_HINT} ({error})")
    if lacking_scopes:
        yield Finding("warn", "scopes", f"lacking: {'; '.join(lacking_scopes)}")
    else:
        yield Finding("ok", "scopes", "the key may do all that was tried")
    if snapshot:
        yield snapshot
    yield _clock(clock)


async def _listed(api: Api, what: str) -> list[dict[str, Any]] | None:
    """None if the key may not ask, which `run` never does."""
    with suppress(FeedError):
        return await api.account(what)
    return None


def _contracts(granted: tuple[str, ...] | None, router: Router) -> Finding:
    if granted is None:
        return Finding("warn", "contracts", "unknown; give the key the scope contract.list")
    lacking = "; ".join(f"no {one}, so no {LACKS[one]}" for one in LACKS if one not in granted)
    if not lacking:
        return Finding("ok", "contracts", ", ".join(granted))
    verdict: Literal["warn", "fail"] = (
        "fail" if needed_contracts(router).isdisjoint(granted) else "warn"
    )
    return Finding(verdict, "contracts", f"{lacking}; take out that contract, or use [jma]")


async def _connections(
    api: Api,
    settings: Dmdata,
    contracts: list[dict[str, Any]] | None,
    own_sockets: Collection[str],
    *,
    is_full: bool,
) -> Finding:
    sockets = await _listed(api, "socket")
    ours = (
        len(own_sockets)
        if sockets is None
        else sum(one.get("appName") == APP_NAME for one in sockets)
    )
    counts = [one.get("connectionCounts") for one in contracts or () if one.get("isValid")]
    limit = sum(count for count in counts if isinstance(count, int))
    free = 0 if is_full else max(limit - len(sockets), 1) if limit and sockets is not None else None
    if free is None:
        return Finding("ok", "connections", "at least one is free")
    text = f"{free} free" + (f", and {ours} in use by keiho" if ours else "")
    if free + ours >= settings.connections:
        return Finding("ok", "connections", text)
    fix = "stop another program on the account, or add a connection to the contract"
    return Finding("warn" if free + ours else "fail", "connections", f"{text}; {fix}")


async def _snapshot(
    listing: Listing | None,
    download: Callable[[Listing], Awaitable[Reply]],
    router: Router,
    clock: Clock,
    raises: Collection[int] = (),
) -> Finding:
    bad: Literal["warn", "fail"] = "fail" if router.wants(SNAPSHOT) else "warn"
    if listing is None:
        return Finding(bad, "snapshot", "none is listed; check the feed's address")
    try:
        report = handle(decode((await download(listing)).body, listing.type))
    except (Unreadable, Unhandled) as error:
        return Finding(bad, "snapshot", f"it cannot be read: {error}; upgrade keiho")
    except FeedError as error:
        if error.status in raises:
            raise
        return Finding(bad, "snapshot", f"it cannot be fetched: {error}; try again later")
    if report.problems:
        return Finding(
            bad, "snapshot", f"it is not wholly read: {report.problems[0]}; upgrade keiho"
        )
    age = clock.now() - report.telegram.issued_at.timestamp()
    text = f"the newest reads, and is {max(age, 0) / 60:.0f} min old"
    if age > PROOF_SECONDS + TRANSIT_SECONDS:
        return Finding(bad, "snapshot", f"{text}; the feed, or a cache before it, is stale")
    return Finding("ok", "snapshot", text)


def _proxy(url: str) -> Finding:
    proxy = proxy_for(url)
    return Finding("ok", "proxy", f"through {proxy}" if proxy else "none")


def _certificate(url: str) -> Finding:
    return Finding(
        "ok", "certificate", "trusted" if url.startswith("https:") else "none: plain HTTP"
    )


def _unreachable(error: FeedError, fix: str) -> Finding:
    if "certificate" in str(error).lower():  # The reason names its own fix.
        return Finding("fail", "certificate", str(error))
    return Finding("fail", "connection", f"{error}; {fix if error.status else _CONNECTION_FIX}")


def _clock(clock: Clock) -> Finding:
    if not clock.is_witnessed:
        return Finding("warn", "clock", "the feed does not tell the time")
    if not (error := clock.host_error):
        return Finding("ok", "clock", "this host agrees with the feed")
    way = f"{abs(error) / 60:.0f} min {'ahead' if error > 0 else 'behind'}"
    fix = "turn on time synchronisation" + (", or look for a stale cache" if error > 0 else "")
    return Finding("warn", "clock", f"this host is {way}; {fix}")
