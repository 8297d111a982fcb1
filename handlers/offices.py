"""The codes of prefectures and forecast offices, for telegrams that give only a name."""

import re

from handlers.parts import Area

_NAMES = """
北海道 青森県 岩手県 宮城県 秋田県 山形県 福島県 茨城県 栃木県 群馬県 埼玉県 千葉県 東京都 神奈川県
新潟県 富山県 石川県 福井県 山梨県 長野県 岐阜県 静岡県 愛知県 三重県 滋賀県 京都府 大阪府 兵庫県
奈良県 和歌山県 鳥取県 島根県 岡山県 広島県 山口県 徳島県 香川県 愛媛県 高知県 福岡県 佐賀県 長崎県
熊本県 大分県 宮崎県 鹿児島県 沖縄県
"""
PREFECTURES = {number: Area(f"{number:02d}0000", n) for number, n in enumerate(_NAMES.split(), 1)}

# An office that is not a whole prefecture, by the words that its name may start with.
_OFFICES = {
    "011000": ("宗谷",),
    "012000": ("上川", "留萌"),
    "013000": ("網走", "北見", "紋別"),
    "014030": ("十勝",),
    "014100": ("釧路", "根室"),
    "015000": ("胆振", "日高"),
    "016000": ("石狩", "空知", "後志"),
    "017000": ("渡島", "檜山"),
    "460040": ("奄美",),
    "471000": ("沖縄本島",),
    "472000": ("大東島",),
    "473000": ("宮古島",),
    "474000": ("八重山",),
}


def prefecture_in(address: str) -> Area | None:
    return next((area for area in PREFECTURES.values() if address.startswith(area.name)), None)


def office_code(name: str) -> str | None:
    if re.match("鹿児島県.*奄美.*除く", name):
        return "460100"
    for code, words in _OFFICES.items():
        if name.startswith(words):
            return code
    prefecture = prefecture_in(name)
    return prefecture.code if prefecture else None
