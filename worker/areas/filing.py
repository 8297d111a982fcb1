"""Which places a telegram may be about, from what a feed tells before it is fetched."""

from functools import lru_cache

from handlers.registry import TELEGRAMS
from worker.areas.builtin import OFFICES, OFFICES_WITH_ANNEX, PREFECTURES, REGIONS

_NATIONWIDE = "010000"
_TITLE_PLACES = [
    *((name, code) for code, (name, _) in OFFICES.items()),
    *((names[0], code) for code, names in PREFECTURES.items()),
]


@lru_cache(1024)
def code_in(title: str) -> str | None:
    """A title starts with its office's area or prefecture, or ends with its region."""
    own = next((code for name, code in _TITLE_PLACES if title.startswith(name)), None)
    regions = (key for key, (name, *_) in REGIONS.items() if f"（{name}" in title)
    return own or next(regions, None)


def covered_by(telegram_type: str, code: str | None) -> str | None:
    """The key of a place that holds all of a telegram filed under `code`. None is anywhere."""
    covers = TELEGRAMS[telegram_type].covers
    if code is None or code == _NATIONWIDE or covers == "nation":
        return None
    if covers == "region":
        return _region_of(code)
    is_alone = covers == "office" or (covers != "prefecture" and code not in OFFICES_WITH_ANNEX)
    prefecture = f"{code[:2]}0000"
    return (
        code if code in OFFICES and is_alone else prefecture if prefecture in PREFECTURES else None
    )


def _region_of(code: str) -> str | None:
    """JMA files these under the issuing office. A region's own code is taken too."""
    region = f"R{code.removeprefix('R')}"
    if region in REGIONS:
        return None if code in OFFICES else region  # 011000 is both.
    if code not in PREFECTURES and code not in OFFICES:
        return None
    return next(key for key, (*_, numbers) in REGIONS.items() if int(code[:2]) in numbers)


def copy_key(telegram_type: str, sent: float, code: str | None) -> str:
    """What a file's name and a telegram from any feed have in common. A few may share one."""
    row = TELEGRAMS[telegram_type]
    prefecture = "" if row.covers in ("nation", "region") else (code or "??")[:2]
    return f"{row.title} {int(sent)} {prefecture}"
