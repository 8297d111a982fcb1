"""The simulator's two feeds on the stepped clock, and the ways in which they fail."""

from collections import Counter

from worker.simulator.dmdata import Socket
from worker.simulator.jma import file_name

NEIGHBOUR = 10**9
_PING_SECONDS, _HALF_OPEN_SECONDS = 20, 600
_INDEXES = ("extra.xml", "extra_l.xml", "regular.xml", "regular_l.xml")


class Feeds:
    def __init__(self, simulator, replicas, chance):
        self._simulator, self._chance, self.counts = simulator, chance, Counter()
        self.dmdata, self.jma, self._archive = simulator.dmdata, simulator.jma, simulator.archive
        self.key, self._pinged_at, self._half_open_since = self.dmdata.api_key, 0, {}
        self._spoils_files = False
        self.dmdata.ping_seconds = 10**6  # `keep_time` sends them.
        # Another program holds one of the account's slots throughout.
        self.dmdata.connection_limit = replicas + 1
        self.dmdata.sockets[NEIGHBOUR] = Socket(
            NEIGHBOUR, {"classifications": []}, is_half_open=True
        )

    async def publish(self, raw):
        telegram = self._archive.add(raw)
        if self.dmdata.is_mute:
            self.dmdata.unlisted.add(telegram.id)
        if self._spoils_files and self._chance.random() < 0.2:
            self.jma.garbled[file_name(telegram)] = 2
        await self.dmdata.broadcast(telegram)
        if self._chance.random() < 0.05:
            self.counts["old frames repeated"] += 1
            await self.dmdata.broadcast(self._chance.choice(self._archive.telegrams[-30:]))

    async def keep_time(self, now):
        if now - self._pinged_at < _PING_SECONDS:
            return
        self._pinged_at = now
        for socket in list(self.dmdata.sockets.values()):
            if not socket.is_half_open:
                await self.dmdata.ping(socket)
            elif socket.id != NEIGHBOUR:
                since = self._half_open_since.setdefault(socket.id, now)
                if now - since > _HALF_OPEN_SECONDS:
                    self.dmdata.sockets.pop(socket.id, None)

    def stumble(self):
        """One passing fault."""
        faults = (self.drop_sockets, self.lose_sockets, self.fail_calls, self.spoil_files)
        self._chance.choice(faults)()

    def drop_sockets(self):
        self.counts["sockets dropped"] += 1
        self.dmdata.drop_all()

    def lose_sockets(self):
        self.counts["sockets left half-open"] += 1
        self.dmdata.go_half_open()

    def fail_calls(self):
        for call in self._chance.sample(["start", "close", "list", "body"], 2):
            statuses = [429, 500, 503, *[409] * (call == "start")]
            self.dmdata.failures[call].extend(self._chance.choices(statuses, k=2))
        self.jma.failures.extend(self._chance.choices([429, 500, 503], k=3))
        self.drop_sockets()

    def spoil_files(self):
        self._spoils_files = True

    def refuse(self, feed):
        self.counts[f"refusals by {feed}"] += 1
        if feed == "jma":
            self.jma.broken = dict.fromkeys(_INDEXES, 403)
        else:
            self.dmdata.api_key = "another key"
            self.dmdata.drop_all()

    def silence(self, feed):
        """It answers, and looks well, but has nothing new."""
        if feed == "jma":
            self.jma.frozen_at = len(self._archive.telegrams)
        else:
            self.dmdata.is_mute = True

    def mend(self, feed):
        if feed == "jma":
            self.jma.broken, self.jma.frozen_at, self._spoils_files = {}, None, False
            self.jma.failures.clear()
        else:
            self.dmdata.api_key, self.dmdata.is_mute = self.key, False
            self.dmdata.unlisted.clear()
            self.dmdata.failures.clear()
