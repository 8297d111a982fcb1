"""Seeded synthetic weather, and the record of what held when.

Each telegram's headline has its step number, so whatever is told can be traced to its moment.
"""

import random
from bisect import bisect_right
from collections import Counter, defaultdict
from datetime import timedelta

from handlers.codes import KINDS, LEVEL
from worker.areas.builtin import PREFECTURES
from worker.plumbing.clock import moment
from worker.simulator import compose, hazards
from worker.simulator.compose import Heading, Kind

PREFECTURE_CODES = ("03", "14", "20", "39")
LADDERS = {
    "VPWW55": (None, "10", "03", "43", "33"),
    "VPWW56": (None, "29", "09", "49", "39"),
    "VPWW59": (None, "16", "07", "37"),
}
RIVER_LEVELS = {"10": 0, "20": 2, "30": 3, "40": 4, "51": 5}
BULLETIN = "rainband"
SNAPSHOT_SECONDS = 600
_WRONG_BY = timedelta(days=365)


def _cities(prefecture):
    return [(f"{prefecture}{number}00", f"第{number}市") for number in (201, 202, 203)]


class Weather:
    """A subject is (area, hazard). A source is (area, hazard or river section)."""

    def __init__(self, seed, wrong_stamps=0.02):
        self._chance, self._wrong_stamps = random.Random(seed), wrong_stamps
        self.step, self.counts = 0, Counter()
        self._history, self._sources = defaultdict(list), defaultdict(set)
        self._kinds = {city: {} for code in PREFECTURE_CODES for city in _cities(code)}
        self._changed_at = {}
        # Each step's true time, the steps that are snapshots, and each bulletin's (area, step).
        self.times, self.snapshots, self.bulletins = {}, set(), set()
        self.undated = set()

    def level_at(self, source, step):
        history = self._history[source]
        place = bisect_right(history, step, key=lambda entry: entry[0])
        return history[place - 1][1] if place else 0

    def levels(self):
        """Of every subject, now. A flood is the worst of its sections."""
        return {
            subject: max(self.level_at(source, self.step) for source in sources)
            for subject, sources in self._sources.items()
        }

    def change(self, now):
        prefecture, draw = self._chance.choice(PREFECTURE_CODES), self._chance.random()
        head = self._heading(now, PREFECTURES[f"{prefecture}0000"][0])
        if draw < 0.04:
            self.counts["bulletins"] += 1
            city = self._chance.choice(_cities(prefecture))
            self.bulletins.add((city[0], self.step))
            return compose.bulletin(head, "線状降水帯発生", [city])
        return (self._river if draw < 0.3 else self._warning)(head, prefecture)

    def snapshot(self, now):
        self.counts["snapshots"] += 1
        cities = {
            city: list(kinds.values()) or self._changed_at.get(city, [])
            for city, kinds in self._kinds.items()
        }
        head = self._heading(now, "")
        self.snapshots.add(self.step)
        return compose.warning("VPWS50", head, cities)

    def _heading(self, now, region):
        self.step += 1
        self.times[self.step], sent = now, moment(now)
        at = sent.replace(second=0)
        if self._chance.random() < self._wrong_stamps:
            self.counts["wrong stamps"] += 1
            first, second = self._chance.choice([(1, 0), (0, 1), (1, 1)])
            if first and second:
                self.undated.add(self.step)
            at, sent = at + first * _WRONG_BY, sent + second * _WRONG_BY
        headline, office = f"step{self.step}", f"{region}模擬気象台"
        return Heading(at, region, office, headline, sent, event_id=f"SIML{self.step}")

    def _warning(self, head, prefecture):
        code, listed = self._chance.choice(list(LADDERS)), {}
        hazard = KINDS[LADDERS[code][1]][0]
        for city in _cities(prefecture):
            kind = self._chance.choice(LADDERS[code])
            listed[city] = [Kind(kind)] if kind else []
            self._kinds[city].pop(code, None)
            self._changed_at[city] = head.at
            if kind:
                self._kinds[city][code] = Kind(kind, "継続", at=head.at)
            self._note(city[0], hazard, hazard, LEVEL[KINDS[kind][1]] if kind else 0)
        return compose.warning(code, head, listed)

    def _river(self, head, prefecture):
        """Each prefecture has two sections, and both reach its middle city."""
        self.counts["river telegrams"] += 1
        number, code = self._chance.randrange(2), self._chance.choice(["10", *RIVER_LEVELS])
        section = (f"8{prefecture}00000{number}100", f"{head.region}{'北南'[number]}川")
        cities = _cities(prefecture)[number : number + 2]
        for city, _ in cities:
            self._note(city, "flood", section[0], RIVER_LEVELS[code])
        return hazards.river(head, section, code, cities)

    def _note(self, area, hazard, source, level):
        self._sources[area, hazard].add((area, source))
        self._history[area, source].append((self.step, level))
