"""Mail and every other service that the Apprise library reaches."""

import logging
import re
from dataclasses import dataclass
from functools import cached_property, partial
from typing import TYPE_CHECKING

from handlers.codes import LEVEL
from worker.messages.message import Message
from worker.plumbing.errors import missing_extra
from worker.plumbing.reply import Reply
from worker.plumbing.settings import BadValue, Secret
from worker.sinks.base import Answer, Retry, Sent
from worker.sinks.blocking import Blocking
from worker.sinks.chat import ChatSettings, ChatSink
from worker.sinks.http import classify
from worker.sinks.markup import defuse

if TYPE_CHECKING:
    from apprise import NotifyBase

# Its log lines quote whatever parts of the URL a plugin finds wrong.
logging.getLogger("apprise").propagate = False

_HTTP_ERROR = re.compile(r"\berror=([345]\d\d)\b")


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


def _body(message: Message) -> str:
    """The target's own markup is unknown here, so every kind is defused."""
    return f"{message.mention}\n{defuse(message.details)}".strip()


def _notify_type(message: Message) -> str:
    """Never `success`, whose green would read as an all-clear."""
    if not message.is_alarm or LEVEL[message.severity] < LEVEL["advisory"]:
        return "info"
    return "warning" if message.severity == "advisory" else "failure"


class AppriseSink(Blocking, ChatSink[AppriseSettings]):
    Settings = AppriseSettings

    @cached_property
    def _service(self) -> "NotifyBase":
        return _service_at(self.settings.url)

    def fits(self, message: Message) -> bool:
        from apprise.conversion import convert_between

        service, text = self._service, f"{message.title}\r\n{_body(message)}"
        if 0 < service.body_max_line_count <= text.count("\n"):
            return False
        form = service.resolve_format("text")
        converted: str = convert_between("text", form, text)  # type: ignore[no-untyped-call]
        return len(converted) <= service.body_maxlen

    async def say(self, message: Message, key: str) -> Answer:
        return await self._thread.attempt(key, partial(self._notify, message))

    def _notify(self, message: Message) -> Answer:
        from apprise import Apprise

        title, kind = defuse(message.title), _notify_type(message)
        with Apprise(self._service).notify(_body(message), title, kind, "text") as result:
            if result:
                return Sent()
            # Apprise tells the status only in its log, and Retry-After not at all.
            status = _HTTP_ERROR.search(" ".join(entry.message for entry in result.logs()))
        if status:
            return classify(Reply(int(status[1]), {}, b"", self.context.clock.now()))
        return Retry(f"Apprise could not deliver to {self._service.service_name}")
