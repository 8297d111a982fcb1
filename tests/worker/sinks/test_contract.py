"""What holds for every sink, one attempt at a time."""

import re
import unicodedata
from email.utils import formatdate

import pytest
from msgspec.structs import replace

from tests.support.process import free_port
from tests.support.receiver import HANG
from tests.worker.sinks.mail import Mail
from tests.worker.sinks.samples import ESCAPES, MARKUP, each, event, event_saying
from tests.worker.sinks.services import CHATS, EVERY, NATIVE, TOKEN, Discord, Slack, Teams, Webhook
from worker.delivery.dispatcher import send_once
from worker.plumbing.pacing import Pacer
from worker.sinks import blocking, email, http
from worker.sinks.base import Gone, Rejected, Retry, Sent


@each((*CHATS, Mail))
async def test_a_notification_shows_the_title_even_with_a_mention(serve, sink_from, kind):
    service = await serve(kind)
    assert await send_once(sink_from(service.toml(mention=kind.mention)), event()) == Sent()
    (shown,) = service.shown
    assert re.fullmatch("🟪 【発表】レベル４大雨危険警報.*横浜市北部", shown.notification)
    assert shown.text.startswith(shown.notification)
    assert "気象庁" in shown.text


@each((*CHATS, Mail))
async def test_a_mention_pings_from_its_severity_up(serve, sink_from, clock, kind):
    service = await serve(kind)
    sink = sink_from(service.toml(mention=kind.mention, mention_from="urgent"))
    for one in (event(1), event(2, severity="warning"), event(3, drill=True)):
        await send_once(sink, one)
        clock.advance(1)
    assert [tuple(shown.live) for shown in service.shown] == [kind.pings, (), ()]
    assert "/bosai/warning/#area_type=class20s&area_code=" in service.text


@each((*CHATS, Mail))
@pytest.mark.parametrize("has_mention", [False, True])
@pytest.mark.parametrize("start", [0, 50, 110, 160])
async def test_markup_in_a_telegram_stays_text(serve, sink_from, kind, has_mention, start):
    """A title is short, so each part of the markup takes a turn at its start."""
    service = await serve(kind)
    sink = sink_from(service.toml(**{"mention": kind.mention} if has_mention else {}))
    assert await send_once(sink, event_saying(MARKUP[start:] + MARKUP + ESCAPES)) == Sent()
    (shown,) = service.shown
    assert tuple(shown.live) == (kind.pings if has_mention else ())
    assert MARKUP in unicodedata.normalize("NFKC", shown.text)
    assert not set(shown.text + shown.notification) & set("\x1b\x07\x9b\u202e\r")


@each((*CHATS, Mail))
@pytest.mark.parametrize("filler", ["𠮷", "&", "{", '"', "*\n"])
async def test_one_event_too_long_for_a_message_is_cut_to_fit(serve, sink_from, kind, filler):
    service = await serve(kind)
    sink = sink_from(service.toml(mention=f"{kind.mention} {'𠮷' * 450}"))
    long = event(detail=replace(event().detail, attentions=(filler * 40_000, "末" * 30_000)))
    assert await send_once(sink, long) == Sent()
    (shown,) = service.shown
    assert re.search("…\n.*気象庁", shown.text)
    assert tuple(shown.live) == kind.pings
    assert len(shown.text) > (250 if kind.type == "ntfy" else 1000)


@pytest.mark.parametrize(
    ("kind", "colours"),
    [
        (Slack, ["#f2e700", "#ff2800", "#aa00aa", "#0c000c"]),
        (Discord, ["#f2e700", "#ff2800", "#aa00aa", "#0c000c"]),
        (Teams, ["warning", "attention", "attention", "attention"]),
    ],
)
async def test_the_colour_follows_the_severity(serve, sink_from, clock, kind, colours):
    service = await serve(kind)
    sink = sink_from(service.toml())
    for severity in ("advisory", "warning", "urgent", "emergency"):
        await send_once(sink, event(severity=severity))
        clock.advance(1)
    assert [shown.colour for shown in service.shown] == colours


@each(NATIVE)
async def test_sending_as_fast_as_its_rates_allow_is_never_too_fast(serve, sink_from, clock, kind):
    service = await serve(kind)
    sink = sink_from(service.toml())
    pacers = [Pacer(rate, clock) for rate in sink.rates]
    for number in range(130):
        clock.advance(max(pacer.delay() for pacer in pacers))
        assert await send_once(sink, event(number)) == Sent()
        for pacer in pacers:
            pacer.spend()
    assert len(service.shown) == 130


@each(EVERY)
async def test_each_status_has_its_class_and_no_reason_holds_a_secret(serve, sink_from, kind):
    service, elsewhere = await serve(kind), await serve(Webhook)
    sink = sink_from(service.toml())
    wanted = {
        **dict.fromkeys((301, 302, 307, 308, 408, 429, 500, 502, 503), Retry),
        **dict.fromkeys((400, 413), Rejected),
        **dict.fromkeys((401, 403, 404), Rejected if kind is Webhook else Gone),
        410: Gone,
    }
    echo = f"{'.' * 100} {TOKEN} {service.keys()['url']}"
    for status, outcome in wanted.items():
        # The secret straddles the place where a long reason is cut.
        service.script.append((status, echo, {"Location": elsewhere.url + elsewhere.path}))
        answer = await send_once(sink, event(status))
        assert (status, type(answer)) == (status, outcome)
        assert str(status) in answer.reason
        assert TOKEN[:8] not in answer.reason
    assert elsewhere.calls == []


@each((*NATIVE, Webhook))
async def test_retry_after_is_read_as_seconds_or_a_date(serve, sink_from, clock, kind):
    service = await serve(kind)
    sink = sink_from(service.toml())
    date = formatdate(clock.now() + 90, usegmt=True)
    waits = {"7": 7, date: pytest.approx(90, abs=1), "-1": 0, "nan": None, "soon": None}
    for header, wait in waits.items():
        service.script.append((429, "slow down", {"Retry-After": header}))
        assert (await send_once(sink, event())).after == wait


@each((*EVERY, Mail))
async def test_a_server_that_hangs_is_a_retry(serve, sink_from, monkeypatch, kind):
    monkeypatch.setattr(email, "PATIENCE_SECONDS", 0.05)
    monkeypatch.setattr(http, "PATIENCE_SECONDS", 0.05)
    monkeypatch.setattr(blocking, "PATIENCE_SECONDS", 0.05)
    service = await serve(kind)
    service.script.append(HANG)
    answer = await send_once(sink_from(service.toml()), event())
    assert (type(answer), answer.reason) == (Retry, "timed out")


@each((*EVERY, Mail))
async def test_a_server_that_is_down_is_a_retry_that_names_no_url(sink_from, clock, kind):
    service = kind(clock)
    service.url = f"http://127.0.0.1:{free_port()}"
    answer = await send_once(sink_from(service.toml()), event())
    assert isinstance(answer, Retry)
    assert TOKEN not in answer.reason
    assert "127.0.0.1" not in answer.reason
