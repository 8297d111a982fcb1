"""JMA's code tables, and the scales that keiho maps them to."""

import re
from functools import lru_cache
from typing import Literal, get_args

Severity = Literal["none", "notice", "advisory", "warning", "urgent", "emergency"]
SEVERITIES: tuple[Severity, ...] = get_args(Severity)
LEVEL: dict[Severity, int] = {severity: level for level, severity in enumerate(SEVERITIES)}

OTHER = "other"

_GRADED: dict[str, tuple[str | None, ...]] = {
    # hazard: the kind codes of advisory, warning, urgent and emergency
    "rain": ("10", "03", "43", "33"),
    "landslide": ("29", "09", "49", "39"),
    "storm_surge": ("19", "08", "48", "38"),
    "wind": ("15", "05", None, "35"),
    "snowstorm": ("13", "02", None, "32"),
    "wave": ("16", "07", None, "37"),
    "snow": ("12", "06", None, "36"),
    "flood": ("18", "04", None, None),
}
_ADVISORY_ONLY = {
    "thunder": "14",
    "snowmelt": "17",
    "fog": "20",
    "dry_air": "21",
    "avalanche": "22",
    "low_temperature": "23",
    "frost": "24",
    "icing": "25",
    "snow_accretion": "26",
    OTHER: "27",
}
KINDS: dict[str, tuple[str, Severity]] = {
    code: (hazard, severity)
    for hazard, codes in _GRADED.items()
    for code, severity in zip(codes, SEVERITIES[2:], strict=True)
    if code
} | {code: (hazard, "advisory") for hazard, code in _ADVISORY_ONLY.items()}

# A river's kinds have codes of their own. The first digit is the alert level, and 1 is a lift.
RIVER_KINDS = {
    "10": "レベル２氾濫注意報解除",
    **dict.fromkeys(("20", "21", "22"), "レベル２氾濫注意報"),
    **dict.fromkeys(("30", "31"), "レベル３氾濫警報"),
    **dict.fromkeys(("40", "41"), "レベル４氾濫危険警報"),
    **dict.fromkeys(("51", "53"), "レベル５氾濫特別警報"),
}
RIVER_RISES = ("20", "30", "40")
RIVER_CONTINUATIONS = ("21", "22", "31", "41")

# The one telegram of 2026 that speaks for each hazard. None does for flood.
OWN_TYPE = {
    "rain": "VPWW55",
    "landslide": "VPWW56",
    "storm_surge": "VPWW57",
    "wind": "VPWW58",
    "snowstorm": "VPWW58",
    "wave": "VPWW59",
    "snow": "VPWW60",
} | dict.fromkeys(_ADVISORY_ONLY, "VPWW61")

# Each hazard's name in Japanese and in English.
HAZARDS = {
    "rain": ("大雨", "heavy rain"),
    "landslide": ("土砂災害", "landslide"),
    "storm_surge": ("高潮", "storm surge"),
    "flood": ("洪水", "flood"),
    "wind": ("暴風", "wind"),
    "snowstorm": ("暴風雪", "snowstorm"),
    "wave": ("波浪", "high waves"),
    "snow": ("大雪", "heavy snow"),
    "thunder": ("雷", "thunderstorm"),
    "snowmelt": ("融雪", "snowmelt"),
    "fog": ("濃霧", "dense fog"),
    "dry_air": ("乾燥", "dry air"),
    "avalanche": ("なだれ", "avalanche"),
    "low_temperature": ("低温", "low temperature"),
    "high_temperature": ("高温", "high temperature"),
    "frost": ("霜", "frost"),
    "icing": ("着氷", "icing"),
    "snow_accretion": ("着雪", "snow accretion"),
    "record_rain": ("記録的短時間大雨", "record short-time rainfall"),
    "rainband": ("線状降水帯発生", "stationary rainband"),
    "rainband_imminent": ("線状降水帯直前予測", "stationary rainband imminent"),
    "heavy_snow": ("短時間大雪", "intense snowfall"),
    "tornado": ("竜巻", "tornado"),
    "heatstroke": ("熱中症", "heatstroke"),
    OTHER: ("その他", "other"),
}

RISK_HAZARDS = {
    f"{names[0]}危険度": hazard
    for hazard, names in HAZARDS.items()
    if hazard not in ("tornado", "heatstroke")
} | {
    "大雨浸水危険度": "rain",
    "風危険度": "wind",
    "波危険度": "wave",
    "雪危険度": "snow",
}
RISK_GRADES: dict[str, Severity] = {
    **dict.fromkeys(("00", "01", "11"), "none"),
    **dict.fromkeys(("10", "20", "21", "22"), "advisory"),
    **dict.fromkeys(("30", "31"), "warning"),
    **dict.fromkeys(("40", "41"), "urgent"),
    **dict.fromkeys(("50", "51"), "emergency"),
}

RANKS = {"高": "high", "中": "medium", None: "low", "なし": "out_of_season"}
RANK_HAZARDS = {
    "雨の警報級の可能性": "rain",
    "大雨の警報級の可能性": "rain",
    "土砂災害の警報級の可能性": "landslide",
    "雪の警報級の可能性": "snow",
    "風（風雪）の警報級の可能性": "wind",
    "波の警報級の可能性": "wave",
    "潮位の警報級の可能性": "storm_surge",
}

# DMDATA's prose spells the first two without の.
EARLY_HAZARDS = {
    "かなりの高温": "high_temperature",
    "かなりの低温": "low_temperature",
    "かなり高温": "high_temperature",
    "かなり低温": "low_temperature",
    "大雪": "snow",
}

BULLETIN_HAZARDS = {
    "記録雨": "record_rain",
    "線状降水帯発生": "rainband",
    "線状降水帯直前": "rainband_imminent",
    "短時間大雪": "heavy_snow",
}

_SEVERITY_WORDS: tuple[tuple[str, Severity], ...] = (
    ("未満", "none"),
    ("特別警報", "emergency"),
    ("危険警報", "urgent"),
    ("警報", "warning"),
    ("注意報", "advisory"),
)


@lru_cache(256)
def alert_level(name: str) -> int | None:
    match = re.search("レベル([2-5２-５])", name)
    return int(match[1]) if match else None


def severity_in(name: str) -> Severity:
    """Read a severity from JMA's wording. A name that gives no clue errs towards being heard."""
    for word, severity in _SEVERITY_WORDS:
        if word in name:
            return severity
    return SEVERITIES[alert_level(name) or LEVEL["warning"]]


def plain_name(code: str) -> str:
    """A kind's name without its alert level, for a telegram that has lost it."""
    hazard, severity = KINDS[code]
    word = HAZARDS[hazard][0]
    if severity == "advisory":
        word = {"wind": "強風", "snowstorm": "風雪", OTHER: "その他の"}.get(hazard, word)
    return word + next(grade for grade, level in _SEVERITY_WORDS if level == severity)
