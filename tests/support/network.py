"""A private CA, and what stands between keiho and a service: a TLS front and an HTTP proxy."""

import asyncio
import os
import re
import ssl
from contextlib import asynccontextmanager, suppress
from unittest import mock
from urllib.parse import urlsplit

import pytest
import trustme

AS_IT_IS = (b"", b"")


@pytest.fixture
def environment():
    """keiho rewrites its environment at start, which must not outlast the test."""
    with mock.patch.dict(os.environ):
        for name in ("SSL_CERT_FILE", "REQUESTS_CA_BUNDLE", "CURL_CA_BUNDLE"):
            os.environ.pop(name, None)
        yield os.environ


class Authority:
    def __init__(self, folder, name="ca"):
        self._ca, self.file = trustme.CA(), folder / f"{name}.pem"
        self._ca.cert_pem.write_to_path(self.file)

    def issue(self, host="127.0.0.1", **dates):
        """The path of a server's key and certificate."""
        path = self.file.with_suffix(".server")
        self._ca.issue_cert(host, **dates).private_key_and_cert_chain_pem.write_to_path(path)
        return path


async def _pour(reader, writer, swap=AS_IT_IS):
    with suppress(OSError):
        while data := await reader.read(65536):
            writer.write(data.replace(*swap))
    writer.close()


async def _join(reader, writer, port, first=b"", swap=AS_IT_IS):
    far_reader, far_writer = await asyncio.open_connection("127.0.0.1", port)
    far_writer.write(first)
    await asyncio.gather(_pour(reader, far_writer), _pour(far_reader, writer, swap))


@asynccontextmanager
async def _listening(handle, **options):
    server = await asyncio.start_server(handle, "127.0.0.1", 0, **options)
    try:
        yield f"127.0.0.1:{server.sockets[0].getsockname()[1]}"
    finally:
        server.close()


def tls_front(url, certificate, swap=AS_IT_IS):
    """Serves a plain loopback server over TLS, with a swap in its answers. Gives host:port."""
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(certificate)
    return _listening(lambda *ends: _join(*ends, urlsplit(url).port, swap=swap), ssl=context)


class Proxy:
    """Notes each connection's first request, and forwards it to loopback only."""

    def __init__(self, login=None):
        self.login, self.targets = login, []

    def serving(self):
        return _listening(self._handle)

    async def _handle(self, reader, writer):
        head = await reader.readuntil(b"\r\n\r\n")
        method, target, _ = head.decode().split(" ", 2)
        login = re.search(r"(?i)\nproxy-authorization: basic (\S+)", head.decode())
        if (login and login[1]) != self.login:
            writer.write(b"HTTP/1.1 407 Who\r\nContent-Length: 0\r\n\r\n")
            return writer.close()
        self.targets.append(target)
        if method != "CONNECT":
            return await _join(reader, writer, urlsplit(target).port, head)
        writer.write(b"HTTP/1.1 200 OK\r\n\r\n")
        return await _join(reader, writer, urlsplit(f"//{target}").port)
