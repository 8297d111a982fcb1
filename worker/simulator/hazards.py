"""Writes synthetic river, tornado and heat telegrams in JMA's XML."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import timedelta

from handlers.codes import RIVER_KINDS
from handlers.offices import office_code
from worker.simulator.compose import Heading, Markup, Place, named, report, tag


def _information(subject: str, kind: Markup, areas: Sequence[Place]) -> Markup:
    listed = tag("Areas", *(named("Area", *area) for area in areas))
    return tag("Information", tag("Item", kind, listed), type=subject)


def _prefecture(head: Heading) -> Place:
    return office_code(head.region) or "000000", head.region


def river(
    head: Heading,
    section: Place,
    code: str,
    cities: Sequence[Place],
    *,
    breach: str | None = None,
    is_full: bool = True,
) -> bytes:
    """A VXKO of a kind such as 30. `breach` is where it has flooded; no cities, an empty body."""
    name, level = RIVER_KINDS[code], int(code[0])
    if breach:
        news = f"《氾濫発生》{section[1]}では、氾濫が発生　氾濫発生箇所：{breach}"
    elif level == 5:
        news = f"《氾濫切迫》{section[1]}では、氾濫が発生しているおそれ"
    else:
        news = f"{section[1]}では、水位が{'高くなっています' if level > 1 else '下がりました'}"
    kind = named("Kind", code, name)
    tags = Markup(
        _information("指定河川洪水予報（予報区域）", kind, [section])
        + _information("指定河川洪水予報（府県予報区等）", kind, [_prefecture(head)])
    )
    head = replace(head, headline=head.headline or news, event_id=section[0])
    station = tag(
        "Station",
        tag("Name", "模擬橋"),
        tag("Code", f"{section[0]}00001"),
        tag("Location", "模擬町"),
    )
    prefix = f"【警戒レベル{'０１２３４５'[level]}相当】" if level > 1 else ""
    text = tag(
        "Property", tag("Type", "主文"), tag("Text", f"{prefix}{section[1]}の模擬電文です。")
    )
    main = tag("Item", tag("Kind", text), tag("Stations", station))
    body = (
        tag("Warning", main, _inundation(head, cities, is_full=is_full), type="指定河川洪水予報"),
        _water_levels(head, station, level),
    )
    return report("VXKO50", head, section[1] + name, *(body if cities else ()), tags=tags)


def _inundation(head: Heading, cities: Sequence[Place], *, is_full: bool) -> Markup:
    kind = ("1", "浸水想定地区") if is_full else ("2", "浸水想定地区（氾濫発生情報）")
    areas = (
        tag(
            "Area",
            tag("Name", "模擬橋"),
            tag("Prefecture", head.region),
            tag("PrefectureCode", f"{code[:2]}000"),
            tag("City", name),
            tag("CityCode", code),
            tag("SubCityList", "-" if is_full else "模擬地区"),
        )
        for code, name in cities
    )
    return tag("Item", named("Kind", *kind), tag("Areas", *areas))


def _water_levels(head: Heading, station: Markup, level: int) -> Markup:
    times, figures = [], []
    for hours, name in enumerate(("現況", "１時間後")):
        at, ref = head.at + timedelta(hours=hours), hours + 1
        times.append(tag("TimeDefine", tag("DateTime", at), tag("Name", name), timeId=ref))
        metres = f"{level * 1.2 + hours * 0.1:.2f}"
        figures.append(tag("WaterLevel", metres, type="水位", unit="m", refID=ref))
        figures.append(tag("WaterLevel", level, type="レベル", refID=ref))
    found = tag("Property", tag("Type", "水位"), tag("WaterLevelPart", *figures))
    item = tag("Item", tag("Kind", found), station)
    series = tag("TimeSeriesInfo", tag("TimeDefines", *times), item)
    return tag("MeteorologicalInfos", series, type="水位・流量情報")


def tornado(
    code: str,
    head: Heading,
    regions: Mapping[Place, Sequence[Place]],
    *,
    unaffected: Sequence[Place] = (),
    sighted: Sequence[Place] = (),
) -> bytes:
    """A VPHW50 or VPHW51 for the cities of each region. Only VPHW51 says where a sighting was."""

    def layer(name: str, flagged: Sequence[Place], rest: Sequence[Place] = ()) -> Markup:
        rows = [("竜巻注意情報", 1, "発表", area) for area in flagged]
        rows += [("なし", 0, "なし", area) for area in rest]
        items = (
            tag(
                "Item",
                tag("Kind", tag("Name", kind), tag("Code", number), tag("Status", status)),
                named("Area", *area),
            )
            for kind, number, status, area in rows
        )
        return tag("Warning", *items, type=f"竜巻注意情報（{name}）")

    news = f"{head.region}では、竜巻などの激しい突風に注意してください。"
    head = replace(
        head,
        headline=("【目撃情報あり】" if sighted else "") + (head.headline or news),
        valid_until=head.valid_until or head.at + timedelta(minutes=70),
    )
    seen = _information("竜巻注意情報（目撃情報あり）", named("Kind", "1", "竜巻注意情報"), sighted)
    return report(
        code,
        head,
        f"{head.region}気象防災速報（竜巻{'目撃' if sighted else '注意'}）",
        layer("発表細分", [_prefecture(head)]),
        layer("一次細分区域等", list(regions)),
        layer("市町村等", [city for cities in regions.values() for city in cities], unaffected),
        tags=seen if sighted and code == "VPHW51" else None,
    )


def heat(head: Heading, text: str = "危険な暑さになる見込みです。") -> bytes:
    """A VPFT50 for the day of `head.target_at`, or else for the day on which it is issued."""
    comment = tag("Comment", tag("Text", text, type="本文"))
    return report("VPFT50", head, f"{head.region}熱中症警戒アラート", comment)
