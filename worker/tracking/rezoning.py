"""When JMA re-zones a city, its old codes are never mentioned again, so their warnings end here."""

import re
from collections.abc import Sequence
from os.path import commonprefix

from handlers.registry import SNAPSHOT
from handlers.reports import WarnedArea, WarningReport
from worker.areas.codes import city_of
from worker.tracking.precedence import OLD_FORMAT
from worker.tracking.state import Changes, Load, Record


def retired(
    report: WarningReport, cities: Sequence[WarnedArea], changes: Changes, load: Load
) -> dict[str, tuple[WarnedArea, list[WarnedArea]]]:
    """By code, each area that has given way, as one with nothing in force, and its heirs."""
    head, listed = report.telegram, {city.code: city.name for city in cities}
    if report.problems or head.type == OLD_FORMAT:  # The old format may keep the old zones.
        return {}
    # A whole city has given way if its parts are listed.
    codes = {city_of(code) for code in listed} - listed.keys()
    names = _gone_from_snapshot(listed, changes, load) if head.type == SNAPSHOT else {}
    records = load([changes.key("warning", code) for code in codes | names.keys()])
    found = {}
    for code in sorted(codes | names.keys()):
        record = records.get(changes.key("warning", code))
        if record and any(state.level for state in record.announced.values()):
            heirs = [city for city in cities if city_of(city.code) == city_of(code)]
            name = names.get(code) or _city_name(heirs)
            found[code] = WarnedArea(code, name, []), heirs
    return found


def _gone_from_snapshot(listed: dict[str, str], changes: Changes, load: Load) -> dict[str, str]:
    """The codes that earlier snapshots had, in cities that now have a code which those lacked."""
    key = changes.key("zones", "all")
    record = load([key]).get(key) or Record()
    known = record.zones
    if listed.keys() <= known.keys() and not record.retired:
        return {}
    rezoned = {city_of(code) for code in listed.keys() - known.keys()}
    gone = {c: name for c, name in known.items() if c not in listed and city_of(c) in rezoned}
    record.retired = {c: name for c, name in (record.retired | gone).items() if c not in listed}
    record.zones = {c: name for c, name in known.items() if c not in gone} | listed
    if record.zones != known:
        changes.records[key] = record
    in_hand = set(map(city_of, listed))
    return {code: name for code, name in record.retired.items() if city_of(code) in in_hand}


def _city_name(parts: Sequence[WarnedArea]) -> str:
    match = re.match(".+[市町村]", commonprefix([part.name for part in parts]))  # noqa: RUF071
    return match[0] if match else parts[0].name
