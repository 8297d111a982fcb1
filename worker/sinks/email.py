"""Mail over SMTP: one plain-text mail for each recipient."""

import re
from collections.abc import Sequence
from contextlib import suppress
from email.header import Header
from email.mime.text import MIMEText
from email.utils import format_datetime, formataddr
from functools import cached_property
from ipaddress import ip_address

from aiosmtplib import SMTP, SMTPException, SMTPResponseException

from worker.messages.message import Message
from worker.plumbing.clock import moment
from worker.plumbing.redaction import describe, scrub
from worker.plumbing.text import id_of
from worker.plumbing.tls import tls_context
from worker.sinks.base import Answer, Gone, Rejected, Retry, Sent
from worker.sinks.email_settings import EmailSettings
from worker.sinks.markup import lay_out
from worker.sinks.recipients import RecipientsSink, ServiceFailed

PATIENCE_SECONDS, _CONNECT_SECONDS, _QUIT_SECONDS = 30.0, 15.0, 1
# The other recipients' next news waits for this.
_RECIPIENT_SECONDS = 10
_MAX_CHARACTERS = 20_000
_NO_TLS = "the server offers no STARTTLS, so the password was not sent; try smtps://"
_NO_LOGIN = "the server offers no login by password; allow that, or take the login out of url"


def _is_loopback(host: str) -> bool:
    try:
        return ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def _failure(error: Exception, final: type[Gone | Rejected]) -> Retry | Rejected | Gone:
    """`final` is what a 5xx means at this point of the dialogue."""
    if isinstance(error, SMTPResponseException):
        # A reason may reach the readers of other sinks, who should not learn addresses.
        words = re.sub(r"\S+@\S+", "…", " ".join(scrub(error.message).split()))
        reason = f"SMTP {error.code} {words}"[:200]
        is_full = final is Gone and (error.code == 552 or "5.2.2" in words)
        return final(reason) if error.code >= 500 and not is_full else Retry(reason)
    return Retry(describe(error.__cause__ or error), is_unreachable=True)


class EmailSink(RecipientsSink[EmailSettings]):
    Settings = EmailSettings
    _client: SMTP | None = None

    @cached_property
    def recipients(self) -> Sequence[str]:
        return self.settings.addresses

    @property
    def _domain(self) -> str:
        return self.settings.sender[1].rpartition("@")[2]

    def fits(self, message: Message) -> bool:
        return len(lay_out(message)) <= _MAX_CHARACTERS

    async def tell(self, recipient: str, message: Message, key: str) -> Answer:
        client = await self._begin()
        try:
            await client.rcpt(recipient, timeout=min(_RECIPIENT_SECONDS, PATIENCE_SECONDS))
        except (SMTPException, OSError) as error:
            with suppress(SMTPException, OSError):
                await client.rset()
            return _failure(error, Gone)
        try:
            await client.data(self._mail(recipient, message, key))
        except SMTPResponseException as error:
            await self.hang_up()  # Servers differ in what they keep of a refused mail.
            return _failure(error, Rejected)
        except (SMTPException, OSError) as error:
            return Retry(describe(error), is_suspect=True, is_unanswered=True)
        return Sent()

    async def _begin(self) -> SMTP:
        """A client that has named the sender. A server may take few mails on one connection."""
        sender = self.settings.sender[1]
        if self._client:
            with suppress(SMTPException, OSError):
                await self._client.mail(sender)
                return self._client
            await self.hang_up()
        try:
            client = await self._connect()
            await client.mail(sender)
        except (SMTPException, OSError) as error:
            raise ServiceFailed(_failure(error, Gone)) from None
        return client

    async def _connect(self) -> SMTP:
        server = self.settings.server
        self._client = client = SMTP(
            hostname=server.host,
            port=server.port,
            use_tls=server.has_tls,
            tls_context=tls_context(),
            # Finding this machine's own name can wait long for DNS.
            local_hostname=self._domain,
            timeout=min(_CONNECT_SECONDS, PATIENCE_SECONDS),
        )
        await client.connect()  # With STARTTLS, if it is offered.
        if server.user and server.password:
            if not (client.get_transport_info("sslcontext") or _is_loopback(server.host)):
                raise ServiceFailed(Gone(_NO_TLS))
            if client.last_ehlo_response is None:
                await client.ehlo()
            if not client.supported_auth_methods:
                raise ServiceFailed(Gone(_NO_LOGIN))
            await client.login(server.user, server.password)
        client.timeout = PATIENCE_SECONDS
        return client

    def _mail(self, recipient: str, message: Message, key: str) -> bytes:
        """By the older API, as `EmailMessage` can lose a space when it folds a subject."""
        mail = MIMEText(f"{lay_out(message)}\n".replace("\n", "\r\n"), "plain", "utf-8")
        identity = id_of(f"{key} {recipient}")
        mail["Subject"] = Header(message.title, "utf-8", 76, "Subject").encode()
        mail["From"] = formataddr(self.settings.sender)
        mail["To"] = recipient
        mail["Date"] = format_datetime(moment(self.context.clock.now()))
        mail["Message-ID"] = f"<{identity}@{self._domain}>"
        mail["Auto-Submitted"] = "auto-generated"
        return mail.as_bytes()

    async def hang_up(self) -> None:
        client, self._client = self._client, None
        if client:
            try:
                with suppress(SMTPException, OSError):
                    await client.quit(timeout=_QUIT_SECONDS)
            finally:
                client.close()
