"""A daemon between the simulator and a receiver: in this process, or as a real one."""

import asyncio
from contextlib import suppress

from tests.support.clock import until
from tests.support.process import Process
from worker.config.loading import load
from worker.daemon import Daemon

SECRET = "whsec_a2VpaG8tdGVzdC1zaWduaW5nLWtleS0wMDAx"


class Rig:
    def __init__(self, folder, simulator, receiver, clock):
        self.simulator, self.receiver, self.clock = simulator, receiver, clock
        self.config, self.state = folder / "keiho.toml", folder / "keiho.db"
        self.daemon = self.task = None
        self._processes = []

    def dmdata(self, extra=""):
        simulator = self.simulator
        return (
            f'[dmdata]\napi_key = "{simulator.dmdata.api_key}"\n'
            f'api_url = "{simulator.api_url}"\n{extra}\n'
        )

    def jma(self, extra=""):
        return f'[jma]\nfeed_url = "{self.simulator.feed_url}"\n{extra}\n'

    def sink(self, name="hook", type="webhook", extra=""):
        """A sink that posts to the receiver's path of the same name."""
        secret = f'secret = "{SECRET}"' if type == "webhook" else ""
        url = f"{self.receiver.url}/{name}"
        return f'[sinks.{name}]\ntype = "{type}"\nurl = "{url}"\n{secret}\n{extra}\n'

    def configure(self, *parts):
        """Write the config from pieces of TOML. By default: DMDATA to one webhook."""
        self.config.write_text("\n".join(parts or (self.dmdata(), self.sink())), encoding="utf-8")
        return self.config

    async def start(self, *parts, ready=True):
        """Run a daemon here, on the manual clock, and wait until it has first caught up."""
        if parts or not self.config.exists():
            self.configure(*parts)
        self.daemon = daemon = Daemon(load(self.config), self.clock)
        self.task = asyncio.create_task(daemon.run())
        await self._until(daemon.started.is_set)
        if ready:
            await self._until(lambda: daemon.health.has_live_feed)
            await self._until(lambda: all(feed.survey.is_done for feed in daemon.feeds))
        return daemon

    async def _until(self, condition):
        await until(lambda: self.task.done() or condition())
        if self.task.done():
            await self.task

    async def publish(self, *telegrams):
        """Issue telegrams over the socket, and wait until the daemon has read them."""
        intake = self.daemon.intake
        target = intake.finished + intake.queued + len(telegrams)
        for raw in telegrams:
            await self.simulator.publish(raw)
        await self._until(lambda: intake.finished >= target)

    async def reload(self, *parts):
        before = self.daemon.setup.config
        self.configure(*parts)
        self.daemon.reload()
        await self._until(lambda: self.daemon.setup.config is not before)

    async def stop(self):
        self.daemon.stop()
        await self.clock.run_until(self.task.done, step=0.05)
        await self.task

    async def spawn(self, *parts, ready="feed_up", **options):
        """Run the real process, and wait for a log event."""
        if parts or not self.config.exists():
            self.configure(*parts)
        process = await Process.start("run", "-c", self.config, **options)
        self._processes.append(process)
        if ready:
            await process.log(ready)
        return process

    async def close(self):
        for process in self._processes:
            await process.kill()
        if self.task and not self.task.done():
            self.task.cancel()
            with suppress(asyncio.CancelledError):
                await self.task
