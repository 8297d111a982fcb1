"""A real SMTP server, in the shape of the stand-ins for chat services."""

import asyncio
import email.policy
import ssl
from collections import Counter, defaultdict
from contextlib import asynccontextmanager
from urllib.parse import urlsplit

from aiosmtpd.smtp import SMTP, AuthResult

from tests.worker.sinks.services import TOKEN, Service, plain

ANN, BEN, CHO = (f"{name}@example.org" for name in ("ann", "ben", "cho"))


class Mail(Service):
    """`refusals` and `data_refusals` hold its answers by address. With a `script` it hangs."""

    type, mention, pings = "email", "on call", ()

    def __init__(self, clock, certificate=None, *, is_smtps=False, mails_per_connection=1000):
        super().__init__(clock)
        self.refusals, self.data_refusals = {}, {}
        self.mails, self.asked, self.logins = defaultdict(list), Counter(), []
        self._tls, self._is_smtps, self._most = None, is_smtps, mails_per_connection
        if certificate:
            self._tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
            self._tls.load_cert_chain(certificate)

    def smtp_url(self, password=TOKEN, host="127.0.0.1", scheme=None):
        scheme = scheme or ("smtps" if self._is_smtps else "smtp")
        return f"{scheme}://keiho:{password}@{host}:{urlsplit(self.url).port}"

    def keys(self):
        return {"url": self.smtp_url(), "from": "防災 <keiho@example.org>", "to": ANN}

    def texts(self, address):
        return [f"{mail['Subject']}\n{mail.get_content()}" for mail in self.mails[address]]

    def _session(self):
        starttls = None if self._is_smtps else self._tls
        return SMTP(
            self,
            hostname="mail.example.org",
            tls_context=starttls,
            require_starttls=bool(starttls),
            auth_require_tls=bool(starttls),
            auth_exclude_mechanism=["LOGIN"],
            authenticator=self._log_in,
        )

    @asynccontextmanager
    async def serving(self):
        server = await asyncio.get_running_loop().create_server(
            self._session, "127.0.0.1", 0, ssl=self._tls if self._is_smtps else None
        )
        self.url = f"smtp://127.0.0.1:{server.sockets[0].getsockname()[1]}"
        try:
            yield self
        finally:
            server.close()

    def _log_in(self, server, session, envelope, mechanism, login):
        """Notes whether each login was encrypted."""
        self.logins.append(server.transport.get_extra_info("ssl_object") is not None)
        return AuthResult(success=tuple(login) == (b"keiho", TOKEN.encode()), handled=False)

    async def handle_MAIL(self, server, session, envelope, address, options):
        session.mails = getattr(session, "mails", 0) + 1
        if self.script:
            await asyncio.Future()
        if not session.authenticated:
            return "530 5.7.0 Authentication required"
        if session.mails > self._most:
            return "421 4.7.0 Too many mails on this connection"
        envelope.mail_from = address
        return "250 OK"

    async def handle_RCPT(self, server, session, envelope, address, options):
        self.asked[address] += 1
        if address not in self.refusals:
            envelope.rcpt_tos.append(address)
        return self.refusals.get(address, "250 OK")

    async def handle_DATA(self, server, session, envelope):
        (address,) = envelope.rcpt_tos
        if address in self.data_refusals:
            return self.data_refusals[address]
        if not envelope.content.isascii() or max(map(len, envelope.content.split(b"\r\n"))) > 998:
            self.violations.append("not safe for every relay")
        mail = email.message_from_bytes(envelope.content, policy=email.policy.default)
        self.mails[address].append(mail)
        if mail.get_content_type() == "text/plain":
            text = mail.get_content().replace("\r\n", "\n")
            self.shown.append(plain(text)._replace(notification=str(mail["Subject"])))
        return "250 OK"


class AppriseMail(Mail):
    type = "apprise"

    def toml(self, name=None, *, to=(ANN,), password=TOKEN):
        query = f"?from=keiho@example.org&format=text&to={','.join(to)}"
        url = self.smtp_url(password, scheme="mailtos" if self._tls else "mailto")
        return super().toml(name, url=url + query)

    def keys(self):
        return {}
