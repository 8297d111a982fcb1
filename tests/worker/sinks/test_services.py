"""Each service's own errors, waits and config keys."""

import sys

import pytest

from tests.worker.sinks.samples import event
from tests.worker.sinks.services import (
    TOKEN,
    Apprise,
    Chatwork,
    Discord,
    GoogleChat,
    Line,
    Ntfy,
    Slack,
)
from worker.delivery.dispatcher import send_once
from worker.plumbing.errors import UsageError
from worker.sinks.base import Gone, Rejected, Retry, Sent

EXHAUSTED = {"X-RateLimit-Remaining": "0", "X-RateLimit-Reset-After": "1.5"}
PER_ROOM = {"errors": ["Rate limit for message posting per room exceeded."]}


def wait_in(answer):
    return getattr(answer, "after", None) or getattr(answer, "pause", None) or None


@pytest.mark.parametrize(
    ("kind", "reply", "outcome", "wait"),
    [
        (Slack, (400, "invalid_token"), Gone, None),
        (Slack, (410, "channel_is_archived"), Gone, None),
        (Slack, (400, "invalid_payload"), Rejected, None),
        (Discord, (429, {"retry_after": 0.35}, {"Retry-After": "1"}), Retry, 0.35),
        (Discord, (200, {}, EXHAUSTED), Sent, 1.5),
        (Discord, (200, {}, EXHAUSTED | {"X-RateLimit-Remaining": "3"}), Sent, None),
        (Discord, (400, {"code": 220001}), Gone, None),
        (GoogleChat, (400, {"error": {"message": "API key not valid."}}), Gone, None),
        (GoogleChat, (429, {"error": {"status": "RESOURCE_EXHAUSTED"}}), Retry, None),
        (Line, (409, {"message": "The retry key is already accepted"}), Sent, None),
        (Line, (429, {"message": "You have reached your monthly limit."}), Gone, None),
        (Line, (400, {"message": "Failed to send messages"}), Gone, None),
        (
            Line,
            (400, {"message": "The property, 'to', in the request body is invalid"}),
            Gone,
            None,
        ),
        (Chatwork, (429, PER_ROOM, {"X-RateLimit-Reset": "9999999999"}), Retry, 10),
        (Chatwork, (429, {}, {"X-RateLimit-Reset": "9999999999"}), Retry, 300),
        (Chatwork, (429, {}, {"X-RateLimit-Reset": "1"}), Retry, None),
        (Ntfy, (429, {"code": 42901}), Retry, 5),
        (Ntfy, (429, {"code": 42908}), Gone, None),
        (Ntfy, (400, {"code": 40010}), Gone, None),
        (Ntfy, (400, {"code": [1]}), Rejected, None),
    ],
)
async def test_a_services_own_answer_is_understood(serve, sink_from, kind, reply, outcome, wait):
    service = await serve(kind)
    service.script.append(reply)
    answer = await send_once(sink_from(service.toml()), event())
    assert (type(answer), wait_in(answer)) == (outcome, wait)


@pytest.mark.parametrize(("status", "outcome"), [(429, Retry), (200, Sent)])
async def test_chatworks_reset_is_a_unix_time(serve, sink_from, clock, status, outcome):
    service = await serve(Chatwork)
    headers = {"x-ratelimit-remaining": "0", "x-ratelimit-reset": str(int(clock.now()) + 120)}
    service.script.append((status, {}, headers))
    answer = await send_once(sink_from(service.toml()), event())
    assert (type(answer), wait_in(answer)) == (outcome, pytest.approx(120, abs=1))


@pytest.mark.parametrize(
    "keys",
    ['url = "{}/v2/"\nroom_id = "rid123"', 'url = "{}/v2/rooms/123/messages"'],
)
async def test_chatwork_takes_the_api_base_or_the_full_url(serve, sink_from, keys):
    service = await serve(Chatwork)
    sink = sink_from(f'[sinks.a]\ntype = "chatwork"\ntoken = "{TOKEN}"\n{keys.format(service.url)}')
    assert await send_once(sink, event()) == Sent()
    assert service.calls[0].target == "/v2/rooms/123/messages"


async def test_discord_keeps_the_thread_and_always_waits(serve, sink_from):
    service = await serve(Discord)
    url = f"{service.url}{service.path}?wait=false&thread_id=9"
    await send_once(sink_from(service.toml(url=url)), event())
    assert service.calls[0].target == f"{service.path}?thread_id=9&wait=true"


async def test_google_chats_request_id_follows_the_events(serve, sink_from, clock):
    service = await serve(GoogleChat)
    for number in (1, 1, 2):
        await send_once(sink_from(service.toml()), event(number))
        clock.advance(1)
    first, again, other = (call.target.partition("&requestId=")[2] for call in service.calls)
    assert first == again != other


async def test_line_sends_a_mention_to_one_person_as_text(serve, sink_from):
    service = await serve(Line)
    await send_once(sink_from(service.toml(to=f"U{'0' * 32}", mention="@all")), event())
    assert service.shown[0].text.split("\n")[1] == "@all"


async def test_line_sends_without_a_mention_that_it_is_refused(serve, sink_from):
    service = await serve(Line)
    service.script.append((400, {"message": "The mentioned user is not found in the group."}))
    assert await send_once(sink_from(service.toml(mention=Line.mention)), event()) == Sent()
    assert [shown.live for shown in service.shown] == [[]]


@pytest.mark.parametrize("topic", ["", f'topic = "{Ntfy.topic}"'])
async def test_an_ntfy_url_may_end_in_the_topic(serve, sink_from, topic):
    service = await serve(Ntfy)
    keys = f'url = "{service.url}/{Ntfy.topic}/"\ntoken = "{TOKEN}"\n{topic}'
    assert await send_once(sink_from(f'[sinks.a]\ntype = "ntfy"\n{keys}'), event()) == Sent()


async def test_a_long_ntfy_topic_is_kept_out_of_reasons(serve, sink_from):
    service = await serve(Ntfy)
    service.script.append((403, "no access to another-long-secret-topic"))
    answer = await send_once(sink_from(service.toml(topic="another-long-secret-topic")), event())
    assert answer == Gone("HTTP 403 no access to [hidden]")


@pytest.mark.parametrize(
    ("fields", "priority", "notify_type"),
    [
        ({"severity": "emergency"}, 5, "failure"),
        ({"severity": "urgent"}, 5, "failure"),
        ({"severity": "warning"}, 4, "failure"),
        ({"severity": "advisory"}, 3, "warning"),
        ({"change": "downgraded", "previous": "emergency"}, 3, "info"),
        ({"severity": "emergency", "drill": True}, 3, "info"),
        ({"change": "cleared", "severity": "none", "previous": "urgent"}, 2, "info"),
    ],
)
async def test_only_an_alarm_is_loud(serve, sink_from, fields, priority, notify_type):
    ntfy, apprise = await serve(Ntfy), await serve(Apprise)
    for service in (ntfy, apprise):
        await send_once(sink_from(service.toml()), event(**fields))
    assert (ntfy.calls[0].json["priority"], apprise.calls[0].json["type"]) == (
        priority,
        notify_type,
    )


@pytest.mark.parametrize(
    ("kind", "keys", "problem"),
    [
        (Line, {"token": f"Bearer {TOKEN}"}, "token: should be the token alone"),
        (Chatwork, {"token": f"{TOKEN}Ａ"}, "token: should be the token alone"),
        (Chatwork, {"room_id": "../me"}, "room_id: should be the number"),
        (Ntfy, {"topic": "警報"}, "topic: should be 1 to 64"),
        (Ntfy, {"url": "http://me:password@127.0.0.1"}, "token: give either"),
        (Slack, {"url": TOKEN}, "url: should be a URL"),
        (Apprise, {"url": f"nonesuch://{TOKEN}"}, "url: is not a URL that Apprise can use"),
        (Apprise, {"url": f"tgram://{TOKEN}/1"}, "url: is not a URL that Apprise can use"),
    ],
)
async def test_a_bad_key_is_named_but_not_quoted(serve, sink_from, caplog, kind, keys, problem):
    with pytest.raises(UsageError, match=f"sinks.{kind.type}.{problem}") as raised:
        sink_from((await serve(kind)).toml(**keys))
    assert TOKEN not in str(raised.value) + caplog.text


async def test_a_missing_apprise_is_a_config_error_with_the_fix(serve, sink_from, monkeypatch):
    monkeypatch.setitem(sys.modules, "apprise", None)
    monkeypatch.delitem(sys.modules, "worker.sinks.apprise", raising=False)
    with pytest.raises(UsageError, match=r"keiho\[apprise\]"):
        sink_from((await serve(Apprise)).toml())
