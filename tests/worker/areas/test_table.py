import asyncio
import os
import time
from pathlib import Path

import pytest
from aiohttp import web
from aiohttp.test_utils import RawTestServer

from worker.areas.table import FRESH_SECONDS, TableSource
from worker.plumbing.errors import UsageError


@pytest.fixture
async def served(tmp_path):
    bodies = [Path(os.environ["KEIHO_AREA_TABLE"]).read_bytes()]

    async def answer(_):
        return web.Response(body=bodies.pop())

    async with RawTestServer(answer) as server:
        yield TableSource(str(server.make_url("/area.json")), tmp_path / "cache.json"), bodies


async def test_the_table_is_fetched_once_a_week(served):
    source, bodies = served
    assert not source.load().has_table
    assert (await asyncio.to_thread(source.refresh)).places["1410000"].name == "横浜市"

    bodies.append(source.cache.read_bytes().replace("横浜市".encode(), "新横浜市".encode()))
    assert await asyncio.to_thread(source.refresh) is None
    await asyncio.to_thread(source.refresh, time.time() + FRESH_SECONDS + 1)
    assert source.load().places["1410000"].name == "新横浜市"


async def test_a_bad_answer_leaves_the_cached_table(served, logs):
    source, bodies = served
    await asyncio.to_thread(source.refresh)
    bodies.append(b"<html>maintenance</html>")
    assert await asyncio.to_thread(source.refresh, time.time() + FRESH_SECONDS + 1) is None
    assert source.load().has_table
    assert "area_table_unavailable" in [entry["event"] for entry in logs]


@pytest.mark.parametrize(("content", "cause"), [(None, "No such file"), ("{}", "class10s")])
def test_a_named_table_that_is_unusable_is_an_error(tmp_path, content, cause):
    if content:
        (tmp_path / "area.json").write_text(content)
    with pytest.raises(UsageError, match=f"area_table.*{cause}"):
        TableSource(str(tmp_path / "area.json"), tmp_path / "cache").load()
