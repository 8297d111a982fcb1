"""Mail and every other service that the Apprise library reaches."""

import hashlib
import logging
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import structlog

from handlers.codes import LEVEL
from worker.messages.message import Message
from worker.plumbing.errors import missing_extra
from worker.plumbing.reply import Reply
from worker.plumbing.settings import BadValue, Secret
from worker.plumbing.tls_trouble import tls_trouble
from worker.sinks.base import Answer, Gone, Rejected, Retry, Sent
from worker.sinks.blocking import Blocking
from worker.sinks.chat import ChatSettings
from worker.sinks.http import classify
from worker.sinks.markup import defuse
from worker.sinks.recipients import RecipientsSink, ServiceFailed

if TYPE_CHECKING:
    from apprise import NotifyBase, NotifyLogEntry

log = structlog.get_logger()

# Its log lines quote whatever parts of the URL a plugin finds wrong.
logging.getLogger("apprise").propagate = False
# Only at this level does it say why a connection failed.
logging.getLogger("apprise").setLevel(logging.DEBUG)

_HTTP_ERROR = re.compile(r"\berror=([345]\d\d)\b")
# As smtplib words a refusal: (535, b'…'), or for an address {'a@example.org': (550, b'…')}.
_SMTP_ERROR = re.compile(r"(?m)^Socket Exception: (?P<address>\{.*?: )?\((?P<code>[45]\d\d), ")
_COPY_REFUSED = re.compile(r"SMTP recipient (\S+) was refused: (\d+)")
_NO_MAIL_SESSION = "Connection error while submitting email"


@dataclass(frozen=True, kw_only=True)
class AppriseSettings(ChatSettings):
    url: Secret

    def validate(self) -> None:
        super().validate()
        _service_at(self.url)


def _service_at(url: str) -> "NotifyBase":
    try:
        from apprise import Apprise, AppriseAsset
    except ImportError:
        raise missing_extra("apprise", "a sink of type apprise") from None
    # With a timeout, Apprise would send from a pool of its own, which is joined at exit.
    asset = AppriseAsset(app_id="keiho", async_mode=False, service_timeout=0, http_redirects=False)
    service = Apprise.instantiate(url, asset=asset)
    if service is None or not service.enabled:
        raise BadValue(
            "url", "is not a URL that Apprise can use; see why with: apprise -vv -b test URL"
        )
    return service


def _name_for(target: object) -> str:
    return hashlib.blake2b(repr(target).encode(), digest_size=6).hexdigest()


@contextmanager
def _narrowed(service: Any, target: object, *, has_copies: bool) -> Iterator[None]:
    """Has a service send to one of its targets alone, or with None to all."""
    narrow: dict[str, object] = {} if target is None else {"targets": [target]}
    narrow |= {} if has_copies else {"cc": set(), "bcc": set()}
    usual = {name: getattr(service, name) for name in narrow}
    vars(service).update(narrow)
    try:
        yield
    finally:
        vars(service).update(usual)


def _body(message: Message) -> str:
    """The target's own markup is unknown here, so every kind is defused."""
    return f"{message.mention}\n{defuse(message.details)}".strip()


def _notify_type(message: Message) -> str:
    """Never `success`, whose green would read as an all-clear."""
    if not message.is_alarm or LEVEL[message.severity] < LEVEL["advisory"]:
        return "info"
    return "warning" if message.severity == "advisory" else "failure"


class AppriseSink(Blocking, RecipientsSink[AppriseSettings]):
    Settings = AppriseSettings
    # The last mail that its cc and bcc took, and its own recipient did not.
    _copied: tuple[str, str] | None = None

    @cached_property
    def _service(self) -> "NotifyBase":
        return _service_at(self.settings.url)

    @cached_property
    def _targets(self) -> dict[str, object]:
        """Each by a name that outlasts a reload and, as a target may be a token, hides it."""
        targets = getattr(self._service, "targets", None)
        # If the count differs, the plugin sends in batches or has targets of other kinds too.
        if not isinstance(targets, list) or len(targets) != len(self._service):
            return {_name_for(self.settings.url): None}
        return {_name_for(target): target for target in targets}

    @property
    def recipients(self) -> Sequence[str]:
        return list(self._targets)

    def fits(self, message: Message) -> bool:
        from apprise.conversion import convert_between

        service, text = self._service, f"{message.title}\r\n{_body(message)}"
        if 0 < service.body_max_line_count <= text.count("\n"):
            return False
        form = service.resolve_format("text")
        converted: str = convert_between("text", form, text)  # type: ignore[no-untyped-call]
        return len(converted) <= service.body_maxlen

    async def tell(self, recipient: str, message: Message, key: str) -> Answer:
        work = partial(self._notify, self._targets[recipient], message, key)
        answer = await self._thread.attempt(f"{key} {recipient}", work)
        if self._thread.is_busy:
            raise ServiceFailed(answer)
        return answer

    def _notify(self, target: object, message: Message, key: str) -> Answer:
        from apprise import Apprise

        title, kind = defuse(message.title), _notify_type(message)
        with (
            _narrowed(self._service, target, has_copies=(key, repr(target)) != self._copied),
            Apprise(self._service).notify(
                _body(message), title, kind, "text", log_level=logging.DEBUG
            ) as result,
        ):
            return Sent() if result else self._failure(list(result.logs()), target, key)

    def _failure(self, logs: "list[NotifyLogEntry]", target: object, key: str) -> Answer:
        """Apprise tells the cause only in its log. That quotes secrets, so no text is taken."""
        everything = "\n".join(entry.message for entry in logs)
        warnings = "\n".join(entry.message for entry in logs if entry.level == "WARNING")
        if status := _HTTP_ERROR.search(warnings):
            return classify(Reply(int(status[1]), {}, b"", self.context.clock.now()))
        if trouble := tls_trouble(everything):
            return Retry(trouble)
        for address, code in _COPY_REFUSED.findall(warnings):
            if isinstance(target, tuple) and address in target:
                self._copied = key, repr(target)
                return (Gone if code.startswith("5") else Retry)(f"SMTP {code}")
        if copy := _COPY_REFUSED.search(warnings):
            # The others on that mail have it, and Apprise cannot send to a cc or bcc alone.
            log.error("recipient_failed", sink=self.name, recipient=copy[1], reason=copy[2])
            return Sent()
        reply = _SMTP_ERROR.search(everything)
        reason = f"Apprise could not deliver to {self._service.service_name}"
        reason += f": SMTP {reply['code']}" if reply else ""
        is_final = reply is not None and reply["code"].startswith("5")
        if _NO_MAIL_SESSION in warnings:
            raise ServiceFailed(Gone(f"{reason}; check the login") if is_final else Retry(reason))
        if reply and is_final:
            return Gone(reason) if reply["address"] else Rejected(reason)
        return Retry(reason)
