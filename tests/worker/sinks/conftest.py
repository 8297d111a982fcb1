from contextlib import AsyncExitStack

import pytest

from worker.areas.atlas import Atlas
from worker.config.loading import load
from worker.plumbing.session import new_session
from worker.sinks import sink_class
from worker.sinks.base import Context


@pytest.fixture
async def serve(clock):
    """Starts a stand-in for a service. After the test, none may have had a rule broken."""
    started = []
    async with AsyncExitStack() as stack:

        async def start(kind):
            started.append(await stack.enter_async_context(kind(clock).serving()))
            return started[-1]

        yield start
    assert [(one.type, one.violations) for one in started if one.violations] == []


@pytest.fixture
async def sink_from(tmp_path, clock):
    """Makes the one sink of a piece of config."""
    async with new_session() as session:

        def make(toml):
            path = tmp_path / "sink.toml"
            path.write_text(toml, encoding="utf-8")
            ((name, settings),) = load(path).sinks.items()
            return sink_class(settings.type)(name, settings, Context(session, clock, Atlas()))

        yield make
