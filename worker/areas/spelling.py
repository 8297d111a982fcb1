"""The many spellings of one place name."""

import re
from functools import lru_cache

from worker.plumbing.text import fold

_TO_HIRAGANA = {code: code - 0x60 for code in range(0x30A1, 0x30F7)}
_KANA = _TO_HIRAGANA | str.maketrans({"ヶ": "け", "ゖ": "け", "-": None})
# Variation selectors, and the marks without width that come along with pasted text.
_UNSEEN = re.compile(
    "[\u00ad\u200b-\u200f\u202a-\u202e\u2060\ufe00-\ufe0f\ufeff\U000e0100-\U000e01ef]"
)

# Each group is a character of some area's name, then what else is written for it. Libraries of
# variants either lack the popular forms (桧, 梼, 釜) or join different characters (里 and 裏).
_GROUPS = """
けがゕ箇个 の之乃 に二 万萬 与與 両兩 並竝 乗乘 亀龜 予豫 亘亙 京亰 会會 余餘 児兒 内內 円圓
冨富 函凾 刈苅 剣劍剱劔劒釼 区區 双雙 台臺 吉𠮷 呉吳 国國圀 園薗 坂阪 塩鹽 増增 壮壯 壱壹 売賣
奥奧 姫姬 宝寶寳 寝寢 対對 寿壽 属屬 岳嶽 岩巖巌 峡峽 峰峯 島嶋嶌 崎﨑嵜碕埼 州洲 巣巢 巻卷 帯帶
帰歸 広廣 弥彌 当當 彦彥 徳德悳 恋戀 恵惠 戸戶 払拂 摂攝 斉齊斎齋 曽曾 本夲 杉杦 村邨 条條 来來
松枩 柳栁 栃杤 栄榮 桑桒 桜櫻 桧檜 梅楳 梼檮 検檢 楽樂 様樣 槙槇 横橫 歳歲 気氣 沖冲 沢澤 浅淺
浜濱濵 涌湧 淵渕渊 清淸 渋澁澀 温溫 湾灣 満滿 滝瀧 瀬瀨 焼燒 狭狹 猪豬 発發 県縣 真眞 砺礪 礼禮
祢禰 秋穐 稲稻 穂穗 竜龍 篭籠 糸絲 総總 緑綠 縄繩 群羣 胆膽 舎舍 船舩 芦蘆 芸藝 荘莊 萌萠 蔵藏
薮藪 蛎蠣 蟹蠏 覇霸 観觀 読讀 諫諌 讃讚 豊豐 軽輕 辺邊邉 郎郞 郷鄕 野埜 釜竈竃釡 鉄鐵 間閒 関關
隠隱 青靑 静靜 韮韭 館舘 駅驛 騨驒 高髙 鰺鯵 鶴靏 鴎鷗 黒黑
"""
_VARIANTS = {ord(other): group[0] for group in _GROUPS.split() for other in group[1:]}


@lru_cache(4)  # Each step of a look-up asks for the same address.
def as_written(text: str) -> str:
    """Without the differences that never tell two names apart."""
    return fold(_UNSEEN.sub("", text)).translate(_KANA)


def unvaried(written: str) -> str:
    """One form for each character that has several. It may join two names: 鹿島市 and 鹿嶋市."""
    return written.translate(_VARIANTS)


def any_spelling(text: str) -> str:
    return unvaried(as_written(text))
