"""The demo's storm: a synthetic typhoon over Kochi. No such telegrams were ever issued."""

from collections.abc import Iterator, Sequence
from datetime import datetime, timedelta
from typing import NamedTuple

from handlers.codes import KINDS, LEVEL
from worker.areas.atlas import Table, TableEntry
from worker.simulator import compose, hazards
from worker.simulator.compose import Heading, Kind, Markup, Place

_CITIES = {
    ("3920100", "高知市"): "Kochi City",
    ("3920400", "南国市"): "Nankoku City",
    ("3920500", "土佐市"): "Tosa City",
}
_CENTRAL = ("390010", "中部")
_NEIGHBOURS = {
    ("3620100", "徳島市"): ("Tokushima City", "15"),
    ("3820300", "宇和島市"): ("Uwajima City", "15"),
    ("4520100", "宮崎市"): ("Miyazaki City", "15"),
}
_RIVER = ("880899000100", "模擬川")
_GRADE_WORDS = {2: "注意報", 3: "警報", 4: "危険警報", 5: "特別警報"}

# Just enough of an area table to name the storm's places in English.
AREAS = Table(
    {_CENTRAL[0]: TableEntry(_CENTRAL[1], "390000", "Central Region")},
    {},
    {code: TableEntry(name, _CENTRAL[0], english) for (code, name), english in _CITIES.items()}
    | {
        code: TableEntry(name, f"{code[:2]}0000", english)
        for (code, name), (english, _) in _NEIGHBOURS.items()
    },
)
SITES = """\
name,address,group
本社,高知県高知市模擬町1-1,高知
南国工場,高知県南国市模擬2-3,高知
土佐倉庫,高知県土佐市模擬4-5,高知
徳島支店,徳島県徳島市模擬町6,徳島
"""


class Scene(NamedTuple):
    japanese: str
    english: str
    telegrams: list[bytes]
    shows_digest: bool = False


class _Office:
    """Issues warnings, and words each one's status from what it issued before."""

    def __init__(self) -> None:
        self._in_force: dict[tuple[str, Place], str | None] = {}

    def issue(
        self, code: str, head: Heading, kinds: Sequence[str | None], *properties: Markup
    ) -> bytes:
        cities: dict[Place, Sequence[Kind] | datetime] = {}
        for city, kind in zip(_CITIES, kinds, strict=True):
            last, self._in_force[code, city] = self._in_force.get((code, city)), kind
            if kind:
                cities[city] = [Kind(kind, _status(last, kind), last, properties=properties)]
            else:
                cities[city] = [Kind(last, "解除", last)] if last else []
        return compose.warning(code, head, cities)


def _status(last: str | None, kind: str) -> str:
    before, after = LEVEL[KINDS[last][1]] if last else 0, LEVEL[KINDS[kind][1]]
    if after < before:
        return f"{_GRADE_WORDS[before]}から{_GRADE_WORDS[after]}"
    return "継続" if after == before else "発表"


def storm(end: datetime) -> Iterator[Scene]:
    """Eighteen hours of weather, over by `end`."""
    start = end.replace(minute=0, second=0, microsecond=0) - timedelta(hours=18)
    midnight, issue = start.replace(hour=0), _Office().issue

    def hour(hours: float) -> datetime:
        return start + timedelta(hours=hours)

    def at(hours: float, headline: str = "", event_id: str = "") -> Heading:
        return Heading(hour(hours), headline=headline, event_id=event_id)

    def river(hours: float, serial: int, code: str, breach: str | None = None) -> bytes:
        head = Heading(hour(hours), serial=str(serial))
        return hazards.river(head, _RIVER, code, list(_CITIES)[:2], breach=breach)

    calm: dict[Place, Sequence[Kind] | datetime] = dict.fromkeys(_CITIES, hour(-6))
    calm |= {city: [Kind(kind, at=hour(-2))] for city, (_, kind) in _NEIGHBOURS.items()}
    heat = compose.early_weather(at(0), ("010800", "四国地方"), midnight + timedelta(days=6), 2.1)
    yield Scene(
        "静かな始まり。全国の集約通報で、いま出ているものを知ります。",
        "A quiet start. The nationwide snapshot tells what is already in force.",
        [compose.warning("VPWS50", at(0), calm)],
    )
    yield Scene("来週は暑くなりそうです。", "Next week looks unusually warm.", [heat])

    first = midnight + timedelta(hours=(start.hour // 6 + 1) * 6)
    ranks = {
        "大雨": ["中", "高", "高", "中", None, None],
        "風（風雪）": [None, "中", "中", None, None, None],
    }
    yield Scene(
        "台風が近づき、警報級の可能性が出ました。",
        "A typhoon nears, and warnings become possible.",
        [compose.possibility("VPFD61", at(0.5), first, {_CENTRAL: ranks})],
    )
    yield Scene("雨が降り始めます。", "The rain begins.", [issue("VPWW55", at(3), ["10"] * 3)])
    wind = compose.figure("風", "WindSpeed", "最大風速", 30, "m/s")
    yield Scene(
        "風が強まります。", "The wind rises.", [issue("VPWW58", at(5), ["05", "05", None], wind)]
    )
    yield Scene(
        "竜巻注意情報。２つの電文が届きますが、通知は１回です。",
        "A tornado notice. It arrives as two types, and is told once.",
        [
            hazards.tornado(code, at(5.5), {_CENTRAL: list(_CITIES)})
            for code in ("VPHW50", "VPHW51")
        ],
    )
    rising = compose.level_four_expected("土砂災害危険度", hour(8), 5)
    yield Scene(
        "警報に変わり、レベル４になる時刻が示されます。",
        "Warnings follow, with the time at which level 4 is expected.",
        [
            issue("VPWW55", at(6), ["03", "03", "10"]),
            issue("VPWW56", at(6), ["09", None, None], rising),
        ],
    )
    yield Scene(
        "レベル４です。",
        "Level 4.",
        [
            issue(
                "VPWW55",
                at(8, "高知県では、低い土地の浸水に厳重に警戒してください。"),
                ["43", "43", "03"],
            )
        ],
    )
    yield Scene(
        "決まった時刻には、いま出ているものをまとめて送れます。",
        "At set times, a digest can say all that is in force.",
        [],
        shows_digest=True,
    )
    copy = dict.fromkeys(_CITIES, (Kind("03", "継続", "03", condition="土砂災害、浸水害"),))
    yield Scene(
        "旧形式の VPWW54 が同じことを「警報」として繰り返します。keiho は何も送りません。",
        "The old VPWW54 repeats it as a plain warning. keiho stays silent.",
        [compose.warning("VPWW54", at(8), copy)],
    )
    event_id = f"JPKC{hour(9):%Y%m%d%H%M}_{hour(9):%Y%m%d%H%M}"
    yield Scene(
        "記録的な雨。新旧２つの電文が届きますが、通知は１回です。",
        "Record rain. It arrives in both formats, and is told once.",
        [
            compose.bulletin(
                at(9, "", f"K{event_id}"), "記録雨", [_CENTRAL], (next(iter(_CITIES)), 120)
            ),
            compose.record_rain(at(9, "", event_id), [("390000", "高知県")]),
        ],
    )
    yield Scene(
        "レベル５、特別警報です。",
        "Level 5: an emergency warning.",
        [
            issue(
                "VPWW55",
                at(9.5, "高知市では、浸水に最大級の警戒をしてください。"),
                ["33", "43", "03"],
            )
        ],
    )
    yield Scene(
        "川が氾濫危険水位に達します。",
        "A river reaches its danger level.",
        [river(10, 1, "40")],
    )
    yield Scene(
        "川があふれました。どの川の、どこかを伝えます。",
        "The river breaks its banks. The message says which river, and where.",
        [river(11, 2, "51", "模擬川高知市模擬地区（左岸）")],
    )
    yield Scene(
        "峠を越えました。引き下げは、新しい警報とも解除とも違う言葉で届きます。",
        "The peak has passed. A downgrade reads neither as a new alarm nor as an all-clear.",
        [issue("VPWW55", at(12), ["43", "03", "03"])],
    )
    yield Scene(
        "雨も風も弱まります。",
        "The rain and the wind ease.",
        [
            issue("VPWW55", at(15), ["10"] * 3),
            issue("VPWW58", at(15), [None] * 3),
            river(15, 3, "22"),
        ],
    )
    yield Scene(
        "台風が去りました。",
        "The typhoon is gone.",
        [
            issue("VPWW56", at(18), [None] * 3),
            issue("VPWW55", at(18), [None] * 3),
            river(18, 4, "10"),
        ],
    )
    yield Scene(
        "台風一過の暑さ。熱中症警戒アラートが出ました。",
        "Heat follows the typhoon, and a heatstroke alert is issued.",
        [hazards.heat(at(18))],
    )
