import base64

import pytest
from standardwebhooks import Webhook, WebhookVerificationError

from tests.support.clock import until
from tests.support.rig import SECRET
from tests.support.synthetic import rain
from tests.worker.sinks import services
from tests.worker.sinks.samples import ESCAPES, MARKUP, event, event_saying
from worker.delivery.dispatcher import send_once
from worker.plumbing.errors import UsageError
from worker.sinks.webhook import sign


def test_the_signature_matches_a_known_vector():
    signature = sign(b"k" * 24, "a1", "1700000000", b"{}")
    assert signature == "v1,64KDs6pIct2vVJKyocqlD5MvVr8+G7iAeYZ+wRuA9sc="


async def test_each_of_several_secrets_verifies_and_no_other(serve, sink_from):
    new, other = (f"whsec_{base64.b64encode(key * 32).decode()}" for key in (b"n", b"o"))
    service = await serve(services.Webhook)
    await send_once(
        sink_from(service.toml(secret=f"{SECRET} {new}")), event_saying(MARKUP + ESCAPES)
    )
    (call,) = service.calls
    for secret in (SECRET, new):
        payload = Webhook(secret).verify(call.body, call.headers)
        assert payload["data"][0]["name"] == MARKUP + ESCAPES
    with pytest.raises(WebhookVerificationError):
        Webhook(other).verify(call.body, call.headers)


async def test_without_a_secret_there_is_an_id_but_no_signature(serve, sink_from):
    service = await serve(services.Webhook)
    await send_once(sink_from(service.toml()), event())
    names = {name for name in service.calls[0].headers if name.startswith("webhook-")}
    assert names == {"webhook-id", "webhook-timestamp"}


@pytest.mark.parametrize("secret", ["whsec_", "not base64!", "whsec_秘密", "whsec_A"])
async def test_a_bad_secret_is_refused_with_a_way_to_make_one(serve, sink_from, secret):
    with pytest.raises(UsageError, match=r"secret: .*openssl rand"):
        sink_from((await serve(services.Webhook)).toml(secret=secret))


async def test_the_body_and_id_outlast_retries_and_a_restart(rig, receiver, clock):
    receiver.default["/hook"] = 503
    await rig.start()
    await rig.publish(rain(0, "43"))
    await clock.run_until(lambda: len(receiver.posts) >= 2)
    await rig.publish(rain(1, "33"))
    await rig.close()
    clock.advance(5)
    receiver.default["/hook"] = 200
    await rig.start()
    await until(lambda: len(receiver.accepted()) == 2)

    *attempts, second = receiver.posts
    assert len({(post.headers["webhook-id"], post.body) for post in attempts}) == 1
    assert second.headers["webhook-id"] != attempts[0].headers["webhook-id"]
    stamps = [int(post.headers["webhook-timestamp"]) for post in attempts]
    assert stamps[-1] >= stamps[0] + 5
    assert [event["severity"] for event in receiver.events()] == ["urgent", "emergency"]
