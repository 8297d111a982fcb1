"""DMDATA's REST answers, in the forms that its documentation allows and some that it does not."""

from types import SimpleNamespace

import pytest
from aiohttp import web
from aiohttp.test_utils import RawTestServer

from handlers.registry import WEATHER
from worker.areas.filing import code_in
from worker.config.model import Dmdata
from worker.feeds.dmdata.api import Api
from worker.feeds.download import Downloader, FeedError
from worker.feeds.plan import Listing
from worker.plumbing.session import new_session


@pytest.fixture
async def served(clock):
    """An `api` whose server gives `answer` to every call."""

    async def handle(request):
        served.paths.append(request.path)
        return served.answer

    async with RawTestServer(handle) as server, new_session() as session:
        router = SimpleNamespace(wants_drills=False)
        settings = Dmdata(api_key="the-api-key", format="xml", api_url=str(server.make_url("/v2/")))
        api = Api(settings, lambda: router, Downloader("dmdata", session, clock), clock)
        served = SimpleNamespace(api=api, paths=[], port=server.port)
        yield served


async def test_a_list_is_read_with_integer_ids_and_past_a_damaged_item(served, logs):
    def item(identity, code):
        return {"id": identity, "url": "u", "head": {"type": code, "time": "2026-09-01T00:00:00Z"}}

    items = [item(7, "VPWW55"), {"id": None}, item("a", "VXSE53"), item("b", "VPWW54")]
    served.answer = web.json_response({"items": items, "nextToken": 5})
    listings, is_last = await anext(served.api.pages())
    assert ([one.receipt for one in listings], is_last) == (["b", "7"], False)
    assert [entry["event"] for entry in logs] == ["list_item_unreadable"]
    assert served.paths == ["/v2/telegram"]


async def test_an_answer_that_is_not_the_apis_is_a_passing_error(served):
    served.answer = web.Response(text="<html>Maintenance</html>")
    with pytest.raises(FeedError, match="unexpected answer") as caught:
        await served.api.start_socket((WEATHER,))
    assert caught.value.is_passing


@pytest.mark.parametrize(("header", "wait"), [("7", 7), ("86400", 300), ("soon", 0)])
async def test_retry_after_is_honoured_up_to_five_minutes(served, header, wait):
    served.answer = web.Response(status=429, headers={"Retry-After": header})
    with pytest.raises(FeedError) as caught:
        await served.api.start_socket((WEATHER,))
    assert caught.value.retry_after == wait


async def test_the_key_is_not_sent_to_a_body_url_under_another_name(served):
    served.answer = web.Response()
    listing = Listing("a", "VPWW55", 0, 0, "", None, f"http://localhost:{served.port}/v1/a")
    with pytest.raises(FeedError, match="the key is not sent"):
        await served.api.body(listing)
    assert served.paths == []


@pytest.mark.parametrize(
    ("title", "place"),
    [
        ("神奈川県大雨警報・注意報", "140000"),
        ("石狩・空知・後志地方雷・濃霧注意報", "016000"),
        ("低温に関する早期天候情報（東北地方）", "R010200"),
        ("釧路・根室・十勝地方早期注意情報", None),
    ],
)
def test_a_title_gives_its_place_or_none(title, place):
    assert code_in(title) == place
