"""Other ways in which people write the config's fixed words."""

from handlers.codes import HAZARDS
from worker.plumbing.text import fold


def squash(word: str) -> str:
    return fold(word).replace("_", "").replace("-", "")


_WORDS = {
    "ja": "japanese 日本語 jp",
    "en": "english 英語",
    # Severities. "warning" is also a type.
    "none": "なし",
    "notice": "情報 お知らせ",
    "advisory": "注意報 レベル2 level2",
    "warning": "警報 レベル3 level3 警報・注意報 warnings",
    "urgent": "危険警報 レベル4 level4",
    "emergency": "特別警報 レベル5 level5",
    # Types
    "possibility": "早期注意情報 警報級の可能性",
    "early_weather": "早期天候情報",
    "bulletin": "速報 気象防災速報 bulletins",
    "outlook": "時系列情報 見通し",
    # Days
    "mon": "monday 月 月曜 月曜日",
    "tue": "tuesday 火 火曜 火曜日",
    "wed": "wednesday 水 水曜 水曜日",
    "thu": "thursday 木 木曜 木曜日",
    "fri": "friday 金 金曜 金曜日",
    "sat": "saturday 土 土曜 土曜日",
    "sun": "sunday 日 日曜 日曜日",
    # Hazards, beside their names in HAZARDS
    "rain": "雨",
    "landslide": "土砂",
    "flood": "氾濫 河川氾濫 指定河川洪水予報",
    "wind": "風 強風",
    "snowstorm": "風雪",
    "wave": "波 高波",
    "snow": "雪",
    "fog": "霧",
    "avalanche": "雪崩",
    "record_rain": "記録雨 記録的短時間大雨情報",
    "rainband": "線状降水帯",
    "rainband_imminent": "線状降水帯直前",
    "tornado": "竜巻注意情報",
    "heatstroke": "熱中症警戒アラート",
}
SYNONYMS = {
    word: {*_WORDS.get(word, "").split(), *HAZARDS.get(word, ())[:1]} for word in _WORDS | HAZARDS
}
