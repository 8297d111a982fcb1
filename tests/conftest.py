import os

import pytest
import structlog
from hypothesis import HealthCheck, settings

from tests.support.clock import ManualClock
from tests.support.receiver import Receiver
from tests.support.rig import Rig
from tests.support.synthetic import write_area_table
from worker.simulator import Simulator

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=60,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(autouse=True, scope="session")
def _loopback_only(tmp_path_factory):
    """No test, in or out of process, may reach JMA's table, a real account or a proxy."""
    folder = tmp_path_factory.mktemp("environment")
    os.environ["KEIHO_AREA_TABLE"] = str(write_area_table(folder / "area.json"))
    os.environ["XDG_CACHE_HOME"] = str(folder)
    for name in list(os.environ):
        if name in ("DMDATA_API_KEY", "NOTIFY_SOCKET") or name.lower().endswith("_proxy"):
            del os.environ[name]


@pytest.fixture
def logs():
    with structlog.testing.capture_logs() as captured:
        yield captured


@pytest.fixture
def clock():
    return ManualClock()


@pytest.fixture
async def simulator(clock):
    async with Simulator(clock=clock, is_rehearsal=False).serving() as serving:
        yield serving


@pytest.fixture
async def receiver():
    async with Receiver().serving() as serving:
        yield serving


@pytest.fixture
async def rig(tmp_path, simulator, receiver, clock):
    made = Rig(tmp_path, simulator, receiver, clock)
    yield made
    await made.close()
