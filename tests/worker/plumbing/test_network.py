"""Proxies and private CAs, for each of the clients that keiho uses."""

import asyncio
import base64
import ssl
import urllib.request
from contextlib import AsyncExitStack
from datetime import UTC, datetime
from pathlib import Path
from urllib.parse import urlsplit

import pytest
import requests
from aiohttp import web
from websockets.asyncio.client import connect

from tests.support.clock import until
from tests.support.network import Authority, Proxy, tls_front
from tests.support.network import environment as environment
from tests.support.process import free_port, keiho
from tests.support.synthetic import rain, write_area_table
from worker.plumbing.errors import UsageError
from worker.plumbing.listening import listening
from worker.plumbing.proxies import proxy_for, settle_proxies
from worker.plumbing.redaction import describe
from worker.plumbing.session import new_session
from worker.plumbing.tls import settle_trust, tls_context

pytestmark = pytest.mark.usefixtures("environment")

LOGIN = base64.b64encode(b"me:p@ss/word").decode()
# The simulator hands out ws:// addresses. The length must stay the same.
SOCKET_OVER_TLS = (b': "ws://', b':"wss://')


async def by_aiohttp(address, context):
    async with new_session() as session, session.get(f"https://{address}", ssl=context):
        pass


async def by_websockets(address, context):
    await connect(f"wss://{address}", ssl=context)


async def by_urllib(address, context):
    await asyncio.to_thread(urllib.request.urlopen, f"https://{address}", context=context)


CLIENTS = (by_aiohttp, by_websockets, by_urllib)


async def failures(address, context):
    attempts = (client(address, context) for client in CLIENTS)
    return [describe(error) for error in await asyncio.gather(*attempts, return_exceptions=True)]


@pytest.fixture
def authority(tmp_path):
    return Authority(tmp_path)


@pytest.fixture
async def enter():
    async with AsyncExitStack() as stack:
        yield stack.enter_async_context


async def test_every_client_goes_through_the_proxy_trusts_the_ca_and_ignores_netrc(
    rig, authority, enter, environment, tmp_path
):
    certificate, proxy, tables = authority.issue(), Proxy(LOGIN), web.Application()
    table = write_area_table(tmp_path / "served.json")
    tables.add_routes([web.static("/", tmp_path)])
    plain = await enter(listening(tables, ("127.0.0.1", 0), "tables"))
    urls = (plain, rig.receiver.url, rig.receiver.url)
    areas, hook, apprise = [await enter(tls_front(url, certificate)) for url in urls]
    api = await enter(tls_front(rig.simulator.api_url, certificate, SOCKET_OVER_TLS))
    (tmp_path / ".netrc").write_text("default login me password netrc-secret")
    (tmp_path / ".netrc").chmod(0o600)
    environment.update(
        HTTPS_PROXY=f"me:p@ss%2Fword@{await enter(proxy.serving())}",
        SSL_CERT_FILE=str(authority.file),
        HOME=str(tmp_path),
        KEIHO_AREA_TABLE=f"https://{areas}/{table.name}",
    )
    await rig.spawn(
        rig.dmdata().replace(f"http://{urlsplit(rig.simulator.api_url).netloc}", f"https://{api}"),
        f'[sinks.hook]\ntype = "slack"\nurl = "https://{hook}/hook"',
        f'[sinks.other]\ntype = "apprise"\nurl = "jsons://{apprise}/other"',
    )
    await rig.simulator.publish(rain(0, "03"))
    await until(lambda: rig.receiver.to("/hook") and rig.receiver.to("/other"))
    await until(lambda: Path(f"{rig.state}.area.json").exists())

    assert {areas, hook, apprise, api} == set(proxy.targets)
    assert [post for post in rig.receiver.posts if "Authorization" in post.headers] == []


async def test_plain_http_has_its_own_proxy_and_no_proxy_is_obeyed(receiver, enter, environment):
    proxy = Proxy(LOGIN)
    environment["http_proxy"] = f"me:p%40ss%2Fword@{await enter(proxy.serving())}"
    settle_proxies()
    for path in ("/through", "/past"):
        async with new_session() as session, session.post(receiver.url + path) as response:
            assert response.status == 200
        environment["NO_PROXY"] = f"example.org, {urlsplit(receiver.url).netloc}"
    assert proxy.targets == [f"{receiver.url}/through"]
    assert "Proxy-Authorization" not in receiver.to("/past")[0].headers


async def test_a_proxy_that_refuses_or_is_down_is_named(enter, environment):
    nowhere = f"127.0.0.1:{free_port()}"
    environment["HTTPS_PROXY"] = await enter(Proxy(LOGIN).serving())
    settle_proxies()
    wanted = "the proxy answered HTTP 407; check the login in HTTPS_PROXY"
    assert await failures(nowhere, tls_context()) == [wanted] * 3
    environment["HTTPS_PROXY"] = f"http://{nowhere}"
    first, *_ = await failures(nowhere, tls_context())
    assert first == "cannot reach the proxy (Connection refused)"


@pytest.mark.parametrize(
    ("settings", "url", "proxy"),
    [
        ({"HTTPS_PROXY": " proxy:8080\n"}, "https://a.test", "http://proxy:8080"),
        ({"HTTPS_PROXY": "HTTP://me@[::1]/"}, "wss://a.test", "http://me:@[::1]:80"),
        ({"HTTPS_PROXY": "socks5://old", "https_proxy": "new:1"}, "https://a.test", "http://new:1"),
        ({"HTTPS_PROXY": "proxy:1", "https_proxy": ""}, "https://a.test", None),
        ({"HTTPS_PROXY": "proxy:1"}, "http://a.test", None),
        ({"HTTPS_PROXY": "proxy:1"}, "tls://a.test", None),
        ({"HTTPS_PROXY": "proxy:1", "NO_PROXY": ".test"}, "https://me:pw@a.test:8443/x", None),
    ],
)
def test_which_proxy_a_url_uses(environment, settings, url, proxy):
    environment.update(settings)
    settle_proxies()
    assert proxy_for(url) == proxy


def test_a_variable_that_only_one_client_knows_is_ignored_aloud(environment, logs):
    environment["ALL_PROXY"] = "socks5://proxy:1080"
    settle_proxies()
    assert requests.utils.get_environ_proxies("https://a.test") == {}
    assert [(log["event"], log["variable"]) for log in logs] == [("proxy_ignored", "ALL_PROXY")]


@pytest.mark.parametrize(
    "value",
    [
        "socks5://me:secret@proxy:1080",
        "https://me:secret@proxy",
        "me:secret/x@proxy:8080",
        "me:12#secret@proxy:8080",
        "me:secret秘@proxy:8080",
        "me:secret@proxy:99999",
        "me:secret@pro xy",
        "me:secret@a..b",
        "me:secret@[::1",
        "http://proxy/secret.pac",
        "http://",
    ],
)
def test_an_unusable_proxy_is_named_and_not_quoted(environment, value):
    environment["HTTPS_PROXY"] = value
    with pytest.raises(UsageError, match=r"^HTTPS_PROXY: should") as refusal:
        settle_proxies()
    assert "secret" not in str(refusal.value)


def test_a_bad_setting_ends_a_command_unless_it_needs_no_network(rig, environment):
    environment["https_proxy"] = "socks5://me:secret@127.0.0.1:1"
    done = keiho("run", "-c", rig.configure())
    assert (done.returncode, done.stderr[:33]) == (2, "keiho: https_proxy: should start ")
    assert keiho("decode", "-", input=rain(0, "03")).returncode == 0


@pytest.mark.parametrize(
    ("is_trusted", "issued", "words"),
    [
        (False, {}, "unknown issuer; for a private CA"),
        (True, {"not_after": datetime(2020, 1, 1, tzinfo=UTC)}, "has expired; renew"),
        (True, {"not_before": datetime(2999, 1, 1, tzinfo=UTC)}, "not valid yet; correct"),
        (True, {"host": "other.test"}, "is for another host; use"),
    ],
)
async def test_a_refused_certificate_has_its_cause_and_fix(
    receiver, authority, enter, is_trusted, issued, words
):
    address = await enter(tls_front(receiver.url, authority.issue(**issued)))
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    if is_trusted:
        context.load_verify_locations(authority.file)
    (reason,) = set(await failures(address, context))
    assert words in reason
    assert "127.0.0.1" not in reason


async def test_a_port_without_tls_is_named(receiver):
    (reason,) = set(await failures(urlsplit(receiver.url).netloc, tls_context()))
    assert "does not speak TLS" in reason


def test_what_was_trusted_stays_trusted_beside_a_ca_in_der(
    authority, environment, tmp_path, monkeypatch
):
    system, apprises = Authority(tmp_path, "system"), Authority(tmp_path, "apprises")
    paths = ssl.get_default_verify_paths()._replace(openssl_cafile=str(system.file))
    monkeypatch.setattr(ssl, "get_default_verify_paths", lambda: paths)
    own, roots, extra = (
        ssl.PEM_cert_to_DER_cert(ca.file.read_text()) for ca in (authority, system, apprises)
    )
    (tmp_path / "ca.cer").write_bytes(own)
    environment.update(SSL_CERT_FILE=f"{tmp_path}/ca.cer", CURL_CA_BUNDLE=str(apprises.file))
    settle_trust()
    assert set(tls_context().get_ca_certs(binary_form=True)) == {own, roots}
    for_apprise = ssl.create_default_context(cafile=environment["REQUESTS_CA_BUNDLE"])
    assert set(for_apprise.get_ca_certs(binary_form=True)) == {own, roots, extra}


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (Path.unlink, "No such file"),
        (lambda path: path.write_text(""), "not a certificate"),
        (lambda path: path.write_text(path.read_text()[:200]), "not a certificate"),
        (lambda path: path.write_text(path.read_text().replace("\nMII", "\nA")), "or damaged"),
    ],
)
def test_an_unusable_ca_file_is_named(authority, environment, spoil, words):
    spoil(authority.file)
    environment["SSL_CERT_FILE"] = str(authority.file)
    with pytest.raises(UsageError, match=f"^SSL_CERT_FILE: .*{words}"):
        settle_trust()
