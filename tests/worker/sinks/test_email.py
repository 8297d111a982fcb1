"""Mail, natively and through Apprise, against a real SMTP server."""

import re
from functools import partial

import pytest

from tests.support.clock import until
from tests.support.network import Authority, tls_front
from tests.support.network import environment as environment
from tests.support.synthetic import KAWASAKI, ODAWARA, rain
from tests.worker.sinks.mail import ANN, BEN, CHO, AppriseMail, Mail
from tests.worker.sinks.samples import each, event, event_saying
from tests.worker.sinks.services import TOKEN, Apprise, Line
from worker.delivery.dispatcher import send_once
from worker.messages.message import Message
from worker.plumbing.clock import moment
from worker.plumbing.errors import UsageError
from worker.sinks.base import Gone, Rejected, Retry, Sent
from worker.store import outbox

BOTH = (Mail, AppriseMail)
EVERYONE = [ANN, BEN, CHO]
GREYLISTED, UNKNOWN = "451 4.7.1 Try again later", f"550 5.1.1 <{BEN}>: no such user"


@pytest.fixture
def authority(tmp_path, environment):
    made = Authority(tmp_path)
    environment["SSL_CERT_FILE"] = str(made.file)
    return made


@pytest.fixture(autouse=True)
def _unthrottled(monkeypatch):
    """Apprise sleeps between mails by the real clock."""
    monkeypatch.setattr("apprise.plugins.email.NotifyEmail.request_rate_per_sec", 0)


def feed(rig):
    return rig.dmdata("silence_seconds = 900000")


def failures(logs):
    return sum(entry["event"] == "delivery_failed" for entry in logs)


async def drained(rig, step=0.5):
    async def is_empty():
        return not await rig.daemon.store.read(outbox.entries)

    await rig.clock.run_until(is_empty, step)


async def after_rests(rig, name, count):
    """Lets the sender's next waits pass, and returns once it waits again."""
    sender = rig.daemon.dispatcher.senders[name]
    for _ in range(count + 1):
        rig.clock.advance(max((sender.resume_at or 0) - rig.clock.now(), 0) + 0.01)
        await until(lambda: (sender.resume_at or 0) > rig.clock.now())


def towns_in(texts):
    return [sorted(set(re.findall("横浜市北部|川崎市|小田原市", text))) for text in texts]


@pytest.mark.parametrize("is_smtps", [False, True], ids=["starttls", "smtps"])
async def test_each_recipient_gets_a_mail_of_their_own_over_tls(
    serve, sink_from, authority, is_smtps
):
    server = await serve(partial(Mail, certificate=authority.issue(), is_smtps=is_smtps))
    sink = sink_from(server.toml(to=[f"{ANN}, Ben <{BEN}>", BEN]))
    assert await send_once(sink, event()) == Sent()
    assert server.logins == [True]
    (to_ann,), (to_ben,) = server.mails[ANN], server.mails[BEN]
    assert (to_ann["To"], to_ann["From"]) == (ANN, "防災 <keiho@example.org>")
    assert BEN not in to_ann.as_string()
    assert to_ann["Date"].datetime.timestamp() == int(server.clock.now())
    assert to_ann["Auto-Submitted"] == "auto-generated"
    assert to_ann["Message-ID"] != to_ben["Message-ID"]

    await send_once(sink, event())
    assert server.mails[ANN][1]["Message-ID"] == to_ann["Message-ID"]


async def test_a_long_subject_arrives_unchanged(serve, sink_from):
    server = await serve(Mail)
    sink = sink_from(server.toml())
    for length in range(12):
        await send_once(sink, event_saying(f"{'雨' * length} heavy rain 𠮷 and\nBcc: {BEN} 風"))
    assert [s.notification for s in server.shown] == [s.text.split("\n")[0] for s in server.shown]
    assert len(server.shown) == 12


async def test_no_password_goes_unencrypted_past_loopback(serve, sink_from):
    server = await serve(Mail)
    # It leads to loopback, but keiho cannot tell that from the name.
    answer = await send_once(sink_from(server.toml(url=server.smtp_url(host="127.1"))), event())
    assert (type(answer), server.logins) == (Gone, [])
    assert "no STARTTLS" in answer.reason


@pytest.mark.parametrize(
    "kind", [Mail, partial(Mail, is_smtps=True), AppriseMail], ids=["starttls", "smtps", "apprise"]
)
async def test_an_unknown_issuer_is_named_and_gets_no_password(serve, sink_from, tmp_path, kind):
    server = await serve(partial(kind, certificate=Authority(tmp_path).issue()))
    answer = await send_once(sink_from(server.toml()), event())
    assert (type(answer), server.logins) == (Retry, [])
    assert "unknown issuer" in answer.reason


async def test_apprise_names_a_certificate_for_another_host(serve, sink_from, authority):
    service = await serve(Apprise)
    async with tls_front(service.url, authority.issue("elsewhere.example.org")) as address:
        url = f"jsons://{address}{service.path}?-note=error%3D404"
        with pytest.MonkeyPatch.context() as patch:
            patch.setenv("REQUESTS_CA_BUNDLE", str(authority.file))
            answer = await send_once(sink_from(service.toml(url=url)), event())
    assert isinstance(answer, Retry)
    assert "is for another host" in answer.reason
    assert TOKEN not in answer.reason


@each(BOTH)
async def test_a_wrong_password_is_gone_after_one_try(serve, sink_from, authority, kind):
    server, wrong = await serve(partial(kind, certificate=authority.issue())), "wr0ng-password"
    login = {"url": server.smtp_url(wrong)} if kind is Mail else {"password": wrong}
    answer = await send_once(sink_from(server.toml(to=EVERYONE, **login)), event())
    assert (type(answer), server.logins) == (Gone, [True])
    assert "535" in answer.reason
    assert wrong not in answer.reason


async def test_a_server_may_take_few_mails_on_one_connection(serve, sink_from):
    server = await serve(partial(Mail, mails_per_connection=2))
    assert await send_once(sink_from(server.toml(to=EVERYONE)), event()) == Sent()
    assert [len(server.mails[one]) for one in EVERYONE] == [1, 1, 1]


@each(BOTH)
@pytest.mark.parametrize(
    ("stage", "reply", "outcome"),
    [
        ("refusals", UNKNOWN, Gone),
        ("refusals", GREYLISTED, Retry),
        ("data_refusals", "554 5.7.1 Looks like spam", Rejected),
        ("data_refusals", GREYLISTED, Retry),
    ],
)
async def test_what_nobody_took_stays_owed(serve, sink_from, kind, stage, reply, outcome):
    server = await serve(kind)
    getattr(server, stage).update(dict.fromkeys(EVERYONE, reply))
    sink = sink_from(server.toml(to=EVERYONE))
    answer = await send_once(sink, event())
    assert type(answer) is outcome
    assert reply[:3] in answer.reason
    getattr(server, stage).clear()
    assert await send_once(sink, event()) == Sent()
    assert [len(server.mails[one]) for one in EVERYONE] == [1, 1, 1]


async def test_a_bare_message_is_not_doubled_either(serve, sink_from):
    server, message = await serve(Mail), Message("06:00", "なし", "keiho", "none")
    server.data_refusals[ANN] = GREYLISTED
    sink = sink_from(server.toml(to=EVERYONE))
    assert isinstance(await sink.say(message, "key"), Retry)
    server.data_refusals.clear()
    assert await sink.say(message, "key") == Sent()
    assert [len(server.mails[one]) for one in EVERYONE] == [1, 1, 1]


@each(BOTH)
async def test_a_bad_address_is_reported_and_costs_the_others_nothing(rig, serve, logs, kind):
    server, operator = await serve(kind), await serve(Line)
    server.refusals[BEN] = UNKNOWN
    await rig.start(feed(rig), server.toml(to=EVERYONE), operator.toml(system=True))
    await rig.publish(rain(0, "43"))
    await until(lambda: "recipient 2 of 3" in operator.text)
    await drained(rig)
    await rig.publish(rain(1, "33", [KAWASAKI]))
    await drained(rig)

    for address in (ANN, CHO):
        assert towns_in(server.texts(address)) == [["横浜市北部"], ["川崎市"]]
    assert (server.asked[BEN], failures(logs)) == (2, 1)
    assert "550" in operator.text
    assert BEN not in operator.text
    refused = [entry["recipient"] for entry in logs if entry["event"] == "recipient_failed"]
    assert refused == [BEN, BEN] if kind is Mail else len(refused) == 2
    assert TOKEN not in repr(logs)


@each(BOTH)
async def test_a_greylisted_address_gets_the_present_and_the_others_no_copy(rig, serve, kind):
    server = await serve(kind)
    server.refusals[ANN] = GREYLISTED
    await rig.start(feed(rig), server.toml("mail", to=EVERYONE))
    await rig.publish(rain(0, "33"))
    await after_rests(rig, "mail", 14)
    assert server.asked[ANN] <= 17
    assert rig.daemon.dispatcher.senders["mail"].trouble.is_alarmed

    # Lesser and fresher than what is stuck, so it could not share its message.
    rig.clock.advance(1)
    await rig.publish(rain(1, "03", [KAWASAKI]))
    await until(lambda: len(server.mails[CHO]) == 2)
    await rig.publish(rain(2, "43"))
    await rig.clock.run_until(lambda: len(server.mails[CHO]) == 3, step=0.1)
    server.refusals.clear()
    await drained(rig, step=2)

    for address in (BEN, CHO):
        assert towns_in(server.texts(address)) == [["横浜市北部"], ["川崎市"], ["横浜市北部"]]
    assert "→" not in server.texts(BEN)[2]
    assert sorted(town for one in towns_in(server.texts(ANN)) for town in one) == [
        "川崎市",
        "横浜市北部",
    ]
    assert server.mails[ANN][0]["Subject"].startswith("🟪")


async def test_a_restart_sends_no_copy_while_one_mailbox_is_full(rig, serve):
    server = await serve(Mail)
    server.refusals[BEN] = "552 5.2.2 mailbox full"
    await rig.start(feed(rig), server.toml(to=EVERYONE))
    await rig.publish(rain(0, "43"))
    await until(lambda: server.asked[BEN])
    await rig.stop()
    server.refusals.clear()
    await rig.start()
    await drained(rig)
    assert [len(server.mails[one]) for one in EVERYONE] == [1, 1, 1]


async def test_a_deferred_address_keeps_no_digest_from_the_others(rig, serve):
    server, due = await serve(Mail), f"{moment(rig.clock.now() + 120):%H:%M}"
    server.refusals[BEN] = GREYLISTED
    await rig.start(feed(rig), server.toml(to=EVERYONE, digest_at=due))
    await rig.publish(rain(0, "43", [(f"14{town}00", "町") for town in range(301, 340)]))
    await rig.clock.run_until(lambda: len(server.mails[ANN]) == 2, step=1)
    assert due in server.mails[ANN][1]["Subject"]
    assert rig.clock.monotonic() < 200


async def test_apprise_tries_a_deferred_address_again_without_its_bcc(serve, sink_from):
    server, message = await serve(AppriseMail), Message("件名", "本文", "keiho", "none")
    server.refusals[ANN] = GREYLISTED
    sink = sink_from(server.toml().replace("to=", f"bcc={BEN}&to="))
    assert isinstance(await sink.say(message, "key"), Retry)
    server.refusals.clear()
    assert await sink.say(message, "key") == Sent()
    assert [len(server.mails[one]) for one in (ANN, BEN)] == [1, 1]


async def test_a_reload_that_drops_a_stuck_address_sends_no_copy(rig, serve):
    server = await serve(Mail)
    server.refusals[BEN] = GREYLISTED
    await rig.start(feed(rig), server.toml("mail", to=EVERYONE))
    await rig.publish(rain(0, "43", [ODAWARA]))
    await after_rests(rig, "mail", 0)
    await rig.reload(feed(rig), server.toml("mail", to=[ANN, CHO]))
    await drained(rig)
    assert [len(server.mails[one]) for one in EVERYONE] == [1, 0, 1]


@pytest.mark.parametrize(
    ("keys", "problem"),
    [
        ({"url": f"https://me:{TOKEN}@127.0.0.1"}, "url: should be like smtp://"),
        ({"url": f"smtp://me:1/{TOKEN}@127.0.0.1"}, "url: should be like smtp://"),
        ({"url": f"smtp://{TOKEN}@127.0.0.1"}, "url: has a user but no password"),
        ({"from": "keiho"}, "from: 'keiho' should be like"),
        ({"from": f"{ANN}, {BEN}"}, "from: should be one address"),
        ({"to": []}, "to: is empty"),
        ({"to": f"{ANN} {BEN}"}, "to: .* should be like"),
        ({"to": "ann＠example.org"}, "to: .* should be like"),
    ],
)
async def test_a_bad_key_is_named(serve, sink_from, keys, problem):
    with pytest.raises(UsageError, match=f"sinks.email.{problem}") as raised:
        sink_from((await serve(Mail)).toml(**keys))
    assert TOKEN not in str(raised.value)
