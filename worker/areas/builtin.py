"""The regions, prefectures and offices, which are known without JMA's table."""

# Region keys start with R, because 011000 is both a region and an office.
REGIONS = {
    "R010100": ("北海道地方", "Hokkaido Region", "ほっかいどうちほう", [1]),
    "R010200": ("東北地方", "Tohoku", "とうほくちほう", [*range(2, 8)]),
    "R010300": ("関東甲信地方", "Kanto Koshin", "かんとうこうしんちほう", [*range(8, 15), 19, 20]),
    "R010400": ("東海地方", "Tokai", "とうかいちほう", [*range(21, 25)]),
    "R010500": ("北陸地方", "Hokuriku", "ほくりくちほう", [*range(15, 19)]),
    "R010600": ("近畿地方", "Kinki", "きんきちほう", [*range(25, 31)]),
    "R010700": ("中国地方", "Chugoku", "ちゅうごくちほう", [*range(31, 35)]),
    "R010800": ("四国地方", "Shikoku", "しこくちほう", [*range(36, 40)]),
    "R010900": (
        "九州北部地方",
        "Northern Kyushu",
        "きゅうしゅうほくぶちほう",
        [35, *range(40, 45)],
    ),
    "R011000": ("九州南部・奄美地方", "Southern Kyushu and Amami", "", [45, 46]),
    "R011100": ("沖縄地方", "Okinawa Region", "おきなわちほう", [47]),
}

_PREFECTURES = """
北海道 Hokkaido ほっかいどう / 青森県 Aomori あおもりけん / 岩手県 Iwate いわてけん /
宮城県 Miyagi みやぎけん / 秋田県 Akita あきたけん / 山形県 Yamagata やまがたけん /
福島県 Fukushima ふくしまけん / 茨城県 Ibaraki いばらきけん / 栃木県 Tochigi とちぎけん /
群馬県 Gunma ぐんまけん / 埼玉県 Saitama さいたまけん / 千葉県 Chiba ちばけん /
東京都 Tokyo とうきょうと / 神奈川県 Kanagawa かながわけん / 新潟県 Niigata にいがたけん /
富山県 Toyama とやまけん / 石川県 Ishikawa いしかわけん / 福井県 Fukui ふくいけん /
山梨県 Yamanashi やまなしけん / 長野県 Nagano ながのけん / 岐阜県 Gifu ぎふけん /
静岡県 Shizuoka しずおかけん / 愛知県 Aichi あいちけん / 三重県 Mie みえけん /
滋賀県 Shiga しがけん / 京都府 Kyoto きょうとふ / 大阪府 Osaka おおさかふ /
兵庫県 Hyogo ひょうごけん / 奈良県 Nara ならけん / 和歌山県 Wakayama わかやまけん /
鳥取県 Tottori とっとりけん / 島根県 Shimane しまねけん / 岡山県 Okayama おかやまけん /
広島県 Hiroshima ひろしまけん / 山口県 Yamaguchi やまぐちけん / 徳島県 Tokushima とくしまけん /
香川県 Kagawa かがわけん / 愛媛県 Ehime えひめけん / 高知県 Kochi こうちけん /
福岡県 Fukuoka ふくおかけん / 佐賀県 Saga さがけん / 長崎県 Nagasaki ながさきけん /
熊本県 Kumamoto くまもとけん / 大分県 Oita おおいたけん / 宮崎県 Miyazaki みやざきけん /
鹿児島県 Kagoshima かごしまけん / 沖縄県 Okinawa おきなわけん
"""
# By code, as name, English name and kana.
PREFECTURES = {
    f"{number:02d}0000": entry.split() for number, entry in enumerate(_PREFECTURES.split("/"), 1)
}

# Tokachi and Amami have no forecast files of their own. They are inside those of these offices.
OFFICES_WITH_ANNEX = ("014100", "460100")

# Week-range forecasts join these forecast areas, under codes that JMA's table lacks.
JOINED_AREAS = {
    "020200": ("020020", "020030"),
    "030100": ("030020", "030030"),
    "070100": ("070010", "070020"),
    "130100": ("130020", "130030"),
}

# Every other prefecture is one office, under the prefecture's own code.
OFFICES = {
    "011000": ("宗谷地方", "Soya"),
    "012000": ("上川・留萌地方", "Kamikawa Rumoi"),
    "013000": ("網走・北見・紋別地方", "Abashiri Kitami Mombetsu"),
    "014030": ("十勝地方", "Tokachi"),
    "014100": ("釧路・根室地方", "Kushiro Nemuro"),
    "015000": ("胆振・日高地方", "Iburi Hidaka"),
    "016000": ("石狩・空知・後志地方", "Ishikari Sorachi Shiribeshi"),
    "017000": ("渡島・檜山地方", "Oshima Hiyama"),
    "460040": ("奄美地方", "Amami"),
    "460100": ("鹿児島県（奄美地方除く）", "Kagoshima (Excluding Amami)"),
    "471000": ("沖縄本島地方", "Okinawa Main Island"),
    "472000": ("大東島地方", "Daitojima"),
    "473000": ("宮古島地方", "Miyakojima"),
    "474000": ("八重山地方", "Yaeyama"),
}

# Telegrams call the parts of these cities by names that leave the city out: 乗鞍上高地, 上対馬.
CITIES_OF_BARE_PARTS = {
    "0148400": ("羽幌町", "Haboro Town", "はぼろちょう"),
    "2020100": ("長野市", "Nagano City", "ながのし"),
    "2020200": ("松本市", "Matsumoto City", "まつもとし"),
    "2020900": ("伊那市", "Ina City", "いなし"),
    "2021500": ("塩尻市", "Shiojiri City", "しおじりし"),
    "4220900": ("対馬市", "Tsushima City", "つしまし"),
}
