"""The nats sink, against a real nats-server."""

import asyncio
from contextlib import asynccontextmanager

import nats
import orjson
import pytest

from tests.support.clock import until
from tests.support.network import Authority
from tests.support.network import environment as environment
from tests.support.process import free_port, keiho
from tests.support.servers import Nats, frozen, nats_cluster
from tests.support.servers import nats_server as nats_server
from tests.support.synthetic import NORTH
from tests.support.timelines import timeline as timeline
from worker.areas.atlas import Atlas
from worker.config.binding import Binder
from worker.plumbing.settings import BadValue
from worker.plumbing.tls import settle_trust
from worker.sinks import nats_link
from worker.sinks.base import Context, Gone, Post, Rejected, Retry, Sent
from worker.sinks.nats import NatsSettings, NatsSink
from worker.sinks.nats_link import read_credentials, subject_of
from worker.store import outbox
from worker.store.ledger import Stored

JETSTREAM = "jetstream { store_dir: data }\n"
SUBJECT = "keiho.warning.rain.1410011"


def event(identity, **fields):
    usual = {"id": identity, "type": "warning", "hazard": "rain", "area": {"code": NORTH[0]}}
    return Stored(0, identity, orjson.dumps(usual | fields))


def post(*events):
    return Post("bus", [], events or [event("a")])


@pytest.fixture
async def sink_for(tmp_path, clock):
    made = []

    def make(url, **settings):
        bound = Binder(tmp_path).bind(NatsSettings, {"type": "nats", "url": url, **settings})
        made.append(NatsSink("bus", bound, Context(None, clock, Atlas())))
        return made[-1]

    yield make
    for sink in made:
        await sink.close()


@asynccontextmanager
async def jetstream(server, **login):
    async with await nats.connect(server.url, connect_timeout=30, **login) as client:
        yield client.jetstream(timeout=30)


async def add_stream(server, login=None, **config):
    async with jetstream(server, **login or {}) as streams:
        await streams.add_stream(**{"name": "THEIRS", "subjects": ["keiho.>"], **config})


async def messages(server, **login):
    async with jetstream(server, **login) as streams:
        [info] = await streams.streams_info()
        seqs = range(1, info.state.last_seq + 1)
        return [await streams.get_msg(info.config.name, seq) for seq in seqs]


async def ids(server, **login):
    return [message.headers["Nats-Msg-Id"] for message in await messages(server, **login)]


async def test_the_timeline_is_in_the_stream_once_across_a_restart(rig, nats_server, timeline):
    daemon = await rig.start(rig.dmdata(), f'[sinks.bus]\ntype = "nats"\nurl = "{nats_server.url}"')
    sender = daemon.dispatcher.senders["bus"]

    async def is_all_sent():
        return not await daemon.store.read(outbox.entries)

    await rig.publish(*timeline.telegrams[:1])
    await until(is_all_sent)
    await rig.publish(*timeline.telegrams[1:4])
    with nats_server.away():
        await rig.publish(*timeline.telegrams[4:])
        await until(lambda: sender.trouble.error)
    await rig.clock.run_until(is_all_sent, step=0.02)

    stored = await messages(nats_server)
    events = [orjson.loads(message.data) for message in stored]
    assert len(stored) == timeline.count()
    timeline.check(events)
    assert [(message.subject, message.headers["Nats-Msg-Id"]) for message in stored] == [
        (f"keiho.warning.rain.{one['area']['code']}", one["id"]) for one in events
    ]


async def test_a_url_alone_gives_a_bounded_stream_and_send_test_reaches_it(rig, nats_server):
    config = rig.configure(f'[sinks.bus]\ntype = "nats"\nurl = "{nats_server.url}"')
    done = keiho("send-test", "bus", "-c", config)
    assert (done.returncode, done.stderr) == (0, "")

    assert [one.subject for one in await messages(nats_server)] == ["keiho.system.sink.none"]
    async with jetstream(nats_server) as streams:
        made = (await streams.stream_info("KEIHO")).config
    assert (made.duplicate_window, made.max_age, made.storage) == (86400, 7 * 86400, "file")


async def test_a_repeat_is_stored_once_even_after_a_restart(sink_for, nats_server):
    assert await sink_for(nats_server.url).send(post(event("a"))) == Sent()
    nats_server.restart()
    assert await sink_for(nats_server.url).send(post(event("a"), event("b"))) == Sent()
    assert await ids(nats_server) == ["a", "b"]


async def test_a_stream_that_covers_the_subjects_is_used(sink_for, nats_server):
    await add_stream(nats_server)
    assert await sink_for(nats_server.url).send(post()) == Sent()
    async with jetstream(nats_server) as streams:
        [info] = await streams.streams_info()
    assert (info.config.name, info.state.messages) == ("THEIRS", 1)


async def test_a_plain_subscriber_is_not_mistaken_for_a_stream(sink_for, nats_server):
    async with await nats.connect(nats_server.url) as client:
        subscription = await client.subscribe("keiho.>")
        await client.flush()
        assert await sink_for(nats_server.url).send(post()) == Sent()
        assert (await subscription.next_msg(30)).subject == SUBJECT
    assert await ids(nats_server) == ["a"]


async def test_two_attempts_at_once_both_arrive(sink_for, nats_server):
    sink = sink_for(nats_server.url)
    assert await asyncio.gather(*(sink.send(post(event(one))) for one in "ab")) == [Sent()] * 2
    assert await ids(nats_server) == ["a", "b"]


async def test_a_deleted_stream_is_made_again(sink_for, nats_server):
    sink = sink_for(nats_server.url)
    await sink.send(post())
    async with jetstream(nats_server) as streams:
        await streams.delete_stream("KEIHO")
    assert [type(await sink.send(post(event("b")))) for _ in range(2)] == [Retry, Sent]
    assert await ids(nats_server) == ["b"]


@pytest.mark.parametrize(
    ("stream", "fields", "words"),
    [
        ({"subjects": ["keiho.warning.>"]}, {"type": "bulletin"}, "no stream takes keiho.bulletin"),
        ({"max_msg_size": 500}, {"name": "x" * 500}, "max_msg_size"),
        ({}, {"name": "x" * (2**20 - 90)}, "max_payload"),
    ],
    ids=["subject", "stream's limit", "server's limit"],
)
async def test_an_event_that_can_never_be_stored_holds_up_no_other(
    sink_for, nats_server, stream, fields, words
):
    await add_stream(nats_server, **stream)
    answer = await sink_for(nats_server.url).send(post(event("a", **fields), event("b")))
    assert isinstance(answer, Rejected)
    assert words in answer.reason
    assert await ids(nats_server) == ["b"]


async def test_a_full_stream_is_tried_again(sink_for, nats_server):
    await add_stream(nats_server, max_msgs=1, discard="new")
    answer = await sink_for(nats_server.url).send(post(event("a"), event("b")))
    assert answer == Retry("JetStream: maximum messages exceeded")


async def test_a_server_without_jetstream_is_named(sink_for):
    with Nats.running("") as server:
        answer = await sink_for(server.url).send(post())
    assert answer == Retry("JetStream: not enabled, or not ready")


async def test_an_attempt_connects_once_and_leaves_nothing_running(sink_for):
    connections = []

    def hang_up(_, writer):
        connections.append(writer.close())

    async with await asyncio.start_server(hang_up, "127.0.0.1", 0) as server:
        before = asyncio.all_tasks()
        url = f"nats://127.0.0.1:{server.sockets[0].getsockname()[1]}"
        assert isinstance(await sink_for(url).send(post()), Retry)
        await until(lambda: asyncio.all_tasks() <= before)
    assert len(connections) == 1


async def test_the_first_server_that_answers_is_used(sink_for, nats_server):
    down = f"nats://127.0.0.1:{free_port()}"
    assert await sink_for(down).send(post()) == Retry("Connection refused", is_unreachable=True)
    assert await sink_for(f"{down}, {nats_server.url}").send(post()) == Sent()


async def test_without_an_acknowledgement_it_is_not_sent(sink_for, nats_server, monkeypatch):
    sink = sink_for(nats_server.url)
    await sink.send(post())
    with frozen(nats_server.pid), monkeypatch.context() as patch:
        patch.setattr(nats_link, "TIMEOUT_SECONDS", 0.1)
        assert await sink.send(post(event("b"))) == Retry("timed out", is_unreachable=True)
    assert await sink.send(post(event("b"))) == Sent()
    assert await ids(nats_server) == ["a", "b"]


async def test_a_token_is_sent_and_a_wrong_one_is_named(sink_for):
    with Nats.running(JETSTREAM + 'authorization { token: "right-token" }') as server:
        assert await sink_for(server.url, token="right-token").send(post()) == Sent()
        answer = await sink_for(server.url, token="wrong-token").send(post())
    assert answer == Gone("Authorization Violation")


async def test_a_user_who_may_only_publish_needs_no_more(sink_for):
    users = """authorization { users: [
        { user: admin, password: admin }
        { user: keiho, password: "p@ssword", permissions: { publish: "keiho.warning.>" } }
    ] }"""
    admin = {"user": "admin", "password": "admin"}
    with Nats.running(JETSTREAM + users) as server:
        await add_stream(server, admin)
        sink = sink_for(server.url.replace("//", "//keiho:p%40ssword@"))
        assert await sink.send(post()) == Sent()
        answer = await sink.send(post(event("b", type="bulletin"), event("c")))
        assert await ids(server, **admin) == ["a", "c"]
    assert isinstance(answer, Rejected)
    assert "keiho.bulletin.rain" in answer.reason


def tls_config(certificate):
    return f'tls {{ cert_file: "{certificate}", key_file: "{certificate}" }}\n'


async def until_sent(sink, *events):
    async def is_sent():
        return await sink.send(post(*events)) == Sent()

    await until(is_sent)


async def test_in_a_cluster_the_stream_has_three_copies_and_outlives_the_node_named(
    sink_for, monkeypatch
):
    monkeypatch.setattr(nats_link, "TIMEOUT_SECONDS", 0.5)  # An election swallows requests.
    login = {"user": "keiho", "password": "p@ss"}

    def sink_on(node):
        return sink_for(node.url.replace("//", "//keiho:p%40ss@"))

    with nats_cluster('authorization { user: keiho, password: "p@ss" }') as nodes:
        first = sink_on(nodes[0])

        async def leader_of_three_copies():
            if await first.send(post(event("a"))) != Sent():
                return None
            async with jetstream(nodes[0], **login) as streams:
                cluster = (await streams.stream_info("KEIHO")).cluster
            return (
                sum(bool(copy.current) for copy in cluster.replicas or ()) == 2 and cluster.leader
            )

        await until(leader_of_three_copies)
        # As an earlier release left it.
        async with jetstream(nodes[0], **login) as streams:
            config = (await streams.stream_info("KEIHO")).config
            await streams.delete_stream("KEIHO")
            await streams.add_stream(config, num_replicas=1)
        await first.close()
        name = await until(leader_of_three_copies)

        leader, other, _ = sorted(nodes, key=lambda node: node.name != name)
        sink = sink_on(leader)
        await until_sent(sink, event("b"))
        leader.stop()
        await until_sent(sink, event("a"), event("b"), event("c"))
        assert await ids(other, **login) == ["a", "b", "c"]


async def test_a_private_ca_is_named_until_it_is_trusted(sink_for, tmp_path, environment):
    authority = Authority(tmp_path)
    with Nats.running(JETSTREAM + tls_config(authority.issue())) as server:
        sink = sink_for(server.url.replace("nats:", "tls:"))
        assert "unknown issuer" in (await sink.send(post())).reason
        environment["SSL_CERT_FILE"] = str(authority.file)
        settle_trust()
        assert await sink.send(post()) == Sent()


async def test_tls_tells_nothing_to_a_server_that_offers_none(sink_for):
    heard = asyncio.Queue()

    async def greet(reader, writer):
        writer.write(b'INFO {"auth_required": true, "max_payload": 1000}\r\n')
        heard.put_nowait(await reader.readline())
        writer.close()

    async with await asyncio.start_server(greet, "127.0.0.1", 0) as server:
        url = f"tls://me:password@127.0.0.1:{server.sockets[0].getsockname()[1]}"
        answer = await sink_for(url).send(post())
        assert await heard.get() == b""
    assert "offers no TLS" in answer.reason


def test_tls_is_refused_with_a_client_too_old_to_insist_on_it(sink_for, monkeypatch):
    monkeypatch.setattr("worker.sinks.nats.version", lambda _: "2.16.0")
    sink_for("nats://127.0.0.1")
    with pytest.raises(BadValue, match=r"upgrade to 2\.17"):
        sink_for("nats://127.0.0.1, TLS://127.0.0.1")


@pytest.mark.parametrize(
    ("code", "token"), [("1410011", "1410011"), ("a.b *>\r\n横", "a_b______"), ("", "none")]
)
def test_an_area_code_is_always_one_token(code, token):
    assert subject_of(event("a", area={"code": code}).body) == f"keiho.warning.rain.{token}"


@pytest.mark.parametrize(
    "url", ["https://127.0.0.1", "127.0.0.1:4222", "nats://", "nats://h:x", ","]
)
def test_a_bad_url_is_a_config_error(sink_for, url):
    with pytest.raises(BadValue, match="url: should be like nats://"):
        sink_for(url)


def test_a_creds_file_may_have_crlf_but_must_be_whole(tmp_path):
    path = tmp_path / "user.creds"
    text = f"---BEGIN NATS USER JWT---\nx.y.z\n---BEGIN USER NKEY SEED---\nSU{'A' * 56}\n"
    with pytest.raises(nats.errors.Error, match="No such file"):
        read_credentials(path)
    path.write_text(text, newline="\r\n")
    assert read_credentials(path) == text
    for damaged in (text[:-9], text[30:], ""):
        path.write_text(damaged)
        with pytest.raises(nats.errors.Error, match=r"not a NATS \.creds file"):
            read_credentials(path)
