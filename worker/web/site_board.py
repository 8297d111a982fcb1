"""The page's view of the sites: by group, worst first, and of a bounded size."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field

from handlers.codes import LEVEL, SEVERITIES
from worker.areas.atlas import Atlas
from worker.messages.places import place_name
from worker.messages.standing import Kind, by_kind
from worker.messages.wording import Words
from worker.routing.site_states import Locality
from worker.web.board import Fields
from worker.web.gently import paced

# Past these, sites are only counted. `area=` brings them back.
MOST_SITES_NAMED, MOST_GROUPS = 1000, 100
# Up to this many sites, each is shown large, with its place.
_FEW_SITES = 24


@dataclass
class _Group:
    counts: Counter[int] = field(default_factory=Counter)
    rows: dict[tuple[Kind, ...], list[Fields]] = field(default_factory=lambda: defaultdict(list))

    def weight(self) -> list[int]:
        return [-self.counts[level] for level in reversed(LEVEL.values())]


def draw_sites(localities: Sequence[Locality], atlas: Atlas, words: Words) -> Fields:
    """The localities are worst first, so the sites that go unnamed are the calmest."""
    total = sum(len(locality.sites) for locality in localities)
    groups: dict[str, _Group] = defaultdict(_Group)
    counts: Counter[int] = Counter()
    worst: list[Fields] = []
    for locality in paced(localities):
        gravity, room = locality.gravity, max(MOST_SITES_NAMED - counts.total(), 0)
        counts[gravity] += len(locality.sites)
        for site in paced(locality.sites):
            groups[site.group].counts[gravity] += 1
        if not room:
            continue
        least = min(gravity, LEVEL["warning"])
        events = (held.event for held in locality.in_force if held.event.gravity >= least)
        kinds = tuple(by_kind(words, events))
        where = words.join([place_name(place, atlas, words) for place in locality.places])
        for site in locality.sites[:room]:
            groups[site.group].rows[kinds].append({"name": site.name, "where": where})
            if gravity >= LEVEL["warning"] and len(worst) < _FEW_SITES:
                worst.append({"name": site.name, "severity": SEVERITIES[gravity]})
    weighed = [(group.weight(), name) for name, group in paced(groups.items())]
    names = [name for _, name in sorted(weighed, key=lambda pair: pair[0])]
    return {
        "total": total,
        "few": total <= _FEW_SITES,
        "counts": _by_severity(counts),
        "worst": worst,
        "groups": [_draw_group(name, groups[name]) for name in paced(names[:MOST_GROUPS])],
        "more_groups": len(names[MOST_GROUPS:]),
    }


def _by_severity(counts: Counter[int]) -> list[Fields]:
    levels = sorted(counts, reverse=True)
    return [{"severity": SEVERITIES[level], "count": counts[level]} for level in levels]


def _draw_group(name: str, group: _Group) -> Fields:
    return {
        "name": name,
        "counts": _by_severity(group.counts),
        "unnamed": group.counts.total() - sum(map(len, group.rows.values())),
        "rows": [
            {"kinds": [kind._asdict() for kind in kinds], "sites": sites}
            for kinds, sites in group.rows.items()
        ],
    }
