"""Writes synthetic telegrams in JMA's XML, for the demo's storm and for the tests."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from xml.sax.saxutils import escape, quoteattr

from handlers.codes import KINDS, LEVEL, plain_name
from handlers.registry import SNAPSHOT, TELEGRAMS

Place = tuple[str, str]  # code, name

_NAMESPACE = "http://xml.kishou.go.jp/jmaxml1/"
_LEVELLED = ("rain", "landslide", "storm_surge")
_RISK_NAMES = {"01": "注意報級未満", "20": "注意報級", "30": "警報級", "50": "特別警報級"} | {
    "11": "警戒レベル２未満",
    "21": "警戒レベル２",
    "31": "警戒レベル３相当",
    "41": "警戒レベル４相当",
    "51": "警戒レベル５相当",
}


class Markup(str):
    """Text that is XML already."""


def tag(name: str, /, *content: object, **attributes: object) -> Markup:
    """Content that is None is left out, and other text is escaped."""
    head = "".join(f" {key}={quoteattr(str(v))}" for key, v in attributes.items() if v is not None)
    inner = "".join(
        part if isinstance(part, Markup) else escape(_text(part))
        for part in content
        if part is not None
    )
    return Markup(f"<{name}{head}>{inner}</{name}>")


def _text(value: object) -> str:
    return value.isoformat() if isinstance(value, datetime) else str(value)


def named(element: str, code: str, name: str, /, **attributes: object) -> Markup:
    return tag(element, tag("Name", name), tag("Code", code), **attributes)


@dataclass(frozen=True)
class Heading:
    """`region` starts the title, as a prefecture's name does in JMA's."""

    at: datetime
    region: str = "高知県"
    office: str = "模擬気象台"
    headline: str = ""
    sent_at: datetime | None = None
    status: str = "通常"
    info_type: str = "発表"
    event_id: str = ""
    serial: str = ""
    notice: str = "Synthetic: written by keiho's simulator, not by JMA."
    target_at: datetime | None = None
    valid_until: datetime | None = None


def report(code: str, head: Heading, title: str, *body: object, tags: object = None) -> bytes:
    sent = (head.sent_at or head.at + timedelta(seconds=8)).astimezone(UTC)
    control = tag(
        "Control",
        tag("Title", TELEGRAMS[code].title),
        tag("DateTime", f"{sent:%FT%TZ}"),
        tag("Status", head.status),
        tag("EditorialOffice", head.office),
        tag("PublishingOffice", head.office),
    )
    heading = tag(
        "Head",
        tag("Title", title),
        tag("ReportDateTime", head.at),
        tag("TargetDateTime", head.target_at or head.at),
        head.valid_until and tag("ValidDateTime", head.valid_until),
        tag("EventID", head.event_id),
        tag("InfoType", head.info_type),
        tag("Serial", head.serial),
        tag("Headline", tag("Text", head.headline), tags),
        xmlns=f"{_NAMESPACE}informationBasis1/",
    )
    notice = tag("Notice", head.notice)
    content = tag("Body", notice, *body, xmlns=f"{_NAMESPACE}body/meteorology1/")
    document = tag("Report", control, heading, content, xmlns=_NAMESPACE)
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{document}'.encode()


def kind_name(code: str, *, old: bool = False) -> str:
    hazard, severity = KINDS[code]
    level = f"レベル{'０１２３４５'[LEVEL[severity]]}" if hazard in _LEVELLED and not old else ""
    return level + plain_name(code)


@dataclass(frozen=True)
class Kind:
    """One warning in one place. `at` is its own time, which a snapshot gives."""

    code: str
    status: str = "発表"
    last: str | None = None
    name: str | None = None
    condition: str | None = None
    at: datetime | None = None
    properties: Sequence[Markup] = field(default=())


def _kind(kind: Kind, *, old: bool) -> Markup:
    return tag(
        "Kind",
        tag("Name", kind.name or kind_name(kind.code, old=old)),
        tag("Code", kind.code),
        tag("Status", kind.status),
        kind.condition and tag("Condition", kind.condition),
        kind.at and tag("DateTime", kind.at, type="発表時刻"),
        kind.last and named("LastKind", kind.last, kind_name(kind.last, old=old)),
        *kind.properties,
    )


def warning(code: str, head: Heading, cities: Mapping[Place, Sequence[Kind] | datetime]) -> bytes:
    """A place with no kinds has nothing in force; in a snapshot, since the time given for it."""
    items = []
    for place, kinds in cities.items():
        if isinstance(kinds, datetime) or not kinds:
            since = tag("DateTime", kinds, type="発表時刻") if kinds else None
            rows = [tag("Kind", tag("Status", "発表警報・注意報はなし"), since)]
        else:
            rows = [_kind(kind, old=code == "VPWW54") for kind in kinds]
        items.append(tag("Item", *rows, named("Area", *place)))
    title = "警戒・注意事項集約定時通報" if code == SNAPSHOT else f"{head.region}気象警報・注意報"
    return report(code, head, title, tag("Warning", *items, type="気象警報・注意報（市町村等）"))


def figure(subject: str, element: str, measure: str, value: object, unit: str) -> Markup:
    """A property such as figure("風", "WindSpeed", "最大風速", 30, "m/s")."""
    reading = tag(element, value, type=measure, unit=unit)
    return tag("Property", tag("Type", subject), tag(f"{element}Part", tag("Base", reading)))


def level_four_expected(risk: str, start: datetime, hours: int) -> Markup:
    base = tag(
        "Base",
        tag("Sentence", f"{start.day}日{start.hour}時から、警戒レベル４相当"),
        named("CriteriaClass", "41", _RISK_NAMES["41"]),
        tag("Time", start),
        tag("Duration", f"PT{hours}H"),
    )
    return tag("Property", tag("Type", risk), tag("CriteriaPeriod", base))


def _series(start: datetime, hours: int, count: int, items: Iterable[Markup]) -> Markup:
    periods = (
        tag(
            "TimeDefine",
            tag("DateTime", start + timedelta(hours=hours * step)),
            tag("Duration", f"PT{hours}H"),
            timeId=step + 1,
        )
        for step in range(count)
    )
    return tag("MeteorologicalInfos", tag("TimeSeriesInfo", tag("TimeDefines", *periods), *items))


def _item(place: Place, properties: Iterable[tuple[str, Markup]]) -> Markup:
    kinds = (tag("Kind", tag("Property", tag("Type", name), part)) for name, part in properties)
    return tag("Item", *kinds, named("Area", *place))


def possibility(
    code: str,
    head: Heading,
    start: datetime,
    areas: Mapping[Place, Mapping[str, Sequence[str | None]]],
) -> bytes:
    """Each area maps a subject, such as 大雨, to its rank in each period."""

    def ranked(subject: str, ranks: Sequence[str | None]) -> tuple[str, Markup]:
        name = f"{subject}の警報級の可能性"
        values = (
            tag(
                "PossibilityRankOfWarning",
                rank,
                refID=n,
                type=name,
                condition=None if rank else "値なし",
            )
            for n, rank in enumerate(ranks, 1)
        )
        return name, tag("PossibilityRankOfWarningPart", *values)

    items = (
        _item(place, (ranked(*s) for s in subjects.items())) for place, subjects in areas.items()
    )
    count = max(len(ranks) for subjects in areas.values() for ranks in subjects.values())
    series = _series(start, 24 if code == "VPFW60" else 6, count, items)
    return report(code, head, f"{head.region}早期注意情報", series)


def outlook(
    head: Heading, start: datetime, cities: Mapping[Place, Mapping[str, Sequence[str]]]
) -> bytes:
    """Each city maps a risk, such as 風危険度, to its risk code in each three hours."""

    def graded(risk: str, codes: Sequence[str]) -> tuple[str, Markup]:
        grades = (
            named("Significancy", code, _RISK_NAMES[code], refID=n, type=risk)
            for n, code in enumerate(codes, 1)
        )
        return risk, tag("SignificancyPart", tag("Base", *grades))

    items = (_item(place, (graded(*r) for r in risks.items())) for place, risks in cities.items())
    count = max(len(codes) for risks in cities.values() for codes in risks.values())
    return report("VPWP50", head, f"{head.region}時系列情報", _series(start, 3, count, items))


def early_weather(head: Heading, zone: Place, start: datetime, degrees: float) -> bytes:
    side, bound = ("Above", "以上") if degrees > 0 else ("Below", "以下")
    figures = tag(
        "SignificantClimateElement",
        tag(f"ProbabilityOfSignificantly{side}Normal", 30, bound="以上", unit="%"),
        tag(f"ThresholdOfSignificantly{side}Normal", degrees, bound=bound, unit="℃"),
    )
    subject = "かなりの高温" if degrees > 0 else "かなりの低温"
    found = tag("Property", tag("Type", subject), tag("ClimateFeaturePart", figures))
    info = tag(
        "MeteorologicalInfo",
        tag("DateTime", start, precision="P3D", significant="yyyy-mm-dd"),
        tag("Duration", "P5D"),
        tag("Item", tag("Kind", found), tag("Areas", named("Area", *zone))),
    )
    body = named("TargetArea", *zone), tag("MeteorologicalInfos", info)
    return report("VPAW51", head, f"早期天候情報（{zone[1]}）", *body)


def bulletin(
    head: Heading, label: str, areas: Sequence[Place], rain: tuple[Place, int] | None = None
) -> bytes:
    """A VPBS50 with one tag, such as 記録雨, and perhaps an hour's rain seen at a place."""
    kind = tag("Kind", tag("Name", "情報タグ"), tag("Condition", label))
    item = tag("Item", kind, tag("Areas", *(named("Area", *area) for area in areas)))
    seen = None
    if rain:
        amount = tag("Precipitation", rain[1], type="前１時間解析雨量", unit="mm", condition="約")
        part = tag("PrecipitationPart", amount, tag("Time", head.at))
        info = tag(
            "MeteorologicalInfo", tag("DateTime", head.at), _item(rain[0], [("雨の実況", part)])
        )
        seen = tag("MeteorologicalInfos", info, type="観測実況")
    tags = tag("Information", item, type="情報タグ") if areas else None
    return report("VPBS50", head, f"{head.region}気象防災速報", seen, tags=tags)


def record_rain(head: Heading, areas: Sequence[Place]) -> bytes:
    """A VPOA50, the old format of the record-rain bulletin."""
    kind = tag("Kind", tag("Name", "記録的短時間大雨情報"), tag("Code", 1), tag("Status", "発表"))
    items = (tag("Item", kind, named("Area", *area)) for area in areas)
    return report("VPOA50", head, f"{head.region}記録的短時間大雨情報", tag("Warning", *items))
