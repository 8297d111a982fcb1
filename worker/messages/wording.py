"""Every phrase, in Japanese and in English."""

from datetime import datetime, timedelta

from handlers.codes import HAZARDS
from handlers.fields import JST
from worker.messages.message import Language

_PHRASES = {
    # A heading: what, where and which way it moved.
    "issued": ("【発表】{what}｜{where}", "Issued: {what} – {where}"),
    "upgraded": ("【引き上げ】{what}｜{where}", "Raised: {what} – {where}"),
    "downgraded": (
        "【引き下げ・継続中】{what}｜{where}",
        "Lowered, still in force: {what} – {where}",
    ),
    "cleared": ("【解除】{what}｜{where}", "Lifted: {what} – {where}"),
    "ongoing": ("【継続中】{what}｜{where}", "Already in force: {what} – {where}"),
    "updated": ("【更新】{what}｜{where}", "Updated: {what} – {where}"),
    "retracted": ("【取消】{what}｜{where}", "Retracted by JMA: {what} – {where}"),
    "replaced": ("【切り替え】{what}｜{where}", "Replaced: {what} – {where}"),
    "forecast downgraded": ("【引き下げ】{what}｜{where}", "Lowered: {what} – {where}"),
    "forecast cleared": (
        "【予想から外れました】{what}｜{where}",
        "No longer forecast: {what} – {where}",
    ),
    "past": ("【過去の情報】{what}｜{where}", "Over: {what} – {where}"),
    "past note": (
        "届けられない間に終了したか、古くなった情報です。現在の状況ではありません。",
        "This ended or grew old before it could be delivered. It does not describe the present.",
    ),
    "rehearsal": ("【リハーサル】", "[Rehearsal] "),
    "rehearsal note": (
        "これはリハーサルです。実際の情報ではありません。",
        "This is a rehearsal, not a real alert.",
    ),
    "drill": ("【訓練】", "[DRILL] "),
    "drill note": (
        "これは訓練です。実際の情報ではありません。",
        "This is a drill, not a real alert.",
    ),
    "more places": ("{places} ほか{count}地域", "{places} and {count} more"),
    "more groups": ("（ほか{count}件）", " (+{count} other)"),
    "comma": ("、", ", "),
    "all of": ("{place}全域", "all of {place}"),
    "in prefecture": ("{prefecture} {places}", "{places} ({prefecture})"),
    "prefecture break": ("／", "; "),
    "places": ("対象：{places}", "Areas: {places}"),
    # What
    "notice": ("情報", "Notice"),
    "advisory": ("注意報", "Advisory"),
    "warning": ("警報", "Warning"),
    "urgent": ("危険警報", "Urgent Warning"),
    "emergency": ("特別警報", "Emergency Warning"),
    "none": ("解除", "lifted"),
    "grade": ("{severity}級", "{severity} grade"),
    "possibility": ("{hazard}の警報級の可能性", "Possibility of a warning for {hazard}"),
    "possibility rank": ("{what}［{rank}］", "{what} ({rank})"),
    "high": ("高", "high"),
    "medium": ("中", "medium"),
    "short": ("早期注意情報（明後日まで）", "Forecast for the next two days"),
    "week": ("早期注意情報（週間）", "Forecast for the week ahead"),
    "early_weather": ("{hazard}に関する早期天候情報", "Early weather information on {hazard}"),
    "bulletin": ("気象防災速報（{hazard}）", "Bulletin ({hazard})"),
    "outlook": ("{hazard}が{grade}となる見通し", "Outlook of {grade} for {hazard}"),
    # Facts
    "was": ("{name}から切り替え", "Was: {name}"),
    "replaced by": ("{name}に切り替わりました。", "Now in force instead: {name}"),
    "retraction note": (
        "気象庁がこの情報を取り消しました。安全になったことを示すものではありません。",
        "JMA withdrew this bulletin. That does not mean that conditions are safe.",
    ),
    "trail": ("経過：{steps}", "Steps: {steps}"),
    "notes": ("留意：{notes}", "Watch for: {notes}"),
    "expected": ("{what}の予想：{when}", "{what} expected: {when}"),
    "expected to last": ("{what}の期間：{when}", "{what} period: {when}"),
    "may become": (
        "{when}までに{what}に切り替える可能性が高い",
        "Likely to become {what} by {when}",
    ),
    "level": ("警戒レベル{level}相当", "Level {level}"),
    "early period": ("{when}頃からの約{days}日間", "About {days} days from around {when}"),
    "early odds": (
        "{measure} {threshold}となる確率 {probability}",
        "{measure}: {threshold} (chance {probability})",
    ),
    "temperature anomaly": ("気温の平年差", "Temperature against normal"),
    "snow ratio": ("降雪量の平年比", "Snowfall against normal"),
    "以上": ("{figure}以上", "{figure} or more"),
    "以下": ("{figure}以下", "{figure} or less"),
    "未満": ("{figure}未満", "under {figure}"),
    "約": ("約{figure}", "about {figure}"),
    "aside": ("{text}（{aside}）", "{text} ({aside})"),
    "range": ("{start}〜{end}", "{start}–{end}"),
    "from": ("{start}から", "from {start}"),
    "headline": ("気象庁の見出し：{text}", "JMA's headline (Japanese): {text}"),
    "late": (
        "⏱ 遅延：約{minutes}分遅れて届いています。",
        "⏱ Late: delayed by about {minutes} min.",
    ),
    "credit": ("出典 気象庁", "Source: Japan Meteorological Agency (JMA)"),
    # keiho status
    "nothing heard": ("最近の電文がありません。", "No telegram has been read lately."),
    "nothing in force": ("発表中の情報はありません。", "Nothing is in force."),
    "as of": ("{when} の電文まで。", "As of the telegram of {when}."),
    # keiho itself
    "system down": ("【keiho 障害】{what}", "keiho problem: {what}"),
    "system up": ("【keiho 復旧】{what}", "keiho recovered: {what}"),
    "since": ("{when}から", "Since {when}"),
    "was down": (
        "{start}から{end}まで続いた障害です。",
        "The problem lasted from {start} to {end}.",
    ),
    "deaf note": (
        "警報が届かないおそれがあります。気象庁のサイトで確認してください。",
        "Alerts may be missed. Check JMA's website.",
    ),
    "no_feed down": ("気象情報を受信できていません", "no feed is working"),
    "no_feed up": ("受信を再開しました", "a feed is working again"),
    "no_snapshot down": ("全国の集約通報が届いていません", "the nationwide snapshot is overdue"),
    "no_snapshot up": ("集約通報が届きました", "the nationwide snapshot is back"),
    "unreadable down": ("届いた電文を解釈できません", "telegrams arrive but are not understood"),
    "unreadable up": ("電文を再び解釈できています", "telegrams are understood again"),
    "jma": ("気象庁のフィード", "JMA's feed"),
    "refused down": ("{feed} が接続を拒否しています", "{feed} refuses the connection"),
    "refused up": ("{feed} に再接続しました", "{feed} accepts the connection again"),
    "store down": ("データベースに書き込めません", "the database cannot be written"),
    "store up": ("データベースに再び書き込めます", "the database can be written again"),
    "sink down": ("送信先 {subject} に届いていません", "delivery to {subject} is failing"),
    "sink up": ("送信先 {subject} に再び届いています", "delivery to {subject} works again"),
    "test": (
        "【keiho テスト】送信テストです。警報ではありません。",
        "keiho test message: not an alert",
    ),
}

# JMA's own terms, in English. One that is missing here is shown in Japanese.
_TERMS = {
    "最大風速": "peak wind",
    "波高": "waves",
    "潮位": "tide level",
    "最高潮位": "highest tide",
    "うちあげ高水位": "wave run-up",
    "視程": "visibility",
    "実効湿度": "effective humidity",
    "最小湿度": "lowest humidity",
    **{f"{jp}時間最大雨量": f"{int(jp)}-hour rain" for jp in ("１", "３", "２４")},
    **{f"{jp}時間最大降雪量": f"{int(jp)}-hour snow" for jp in ("６", "１２", "２４")},
    "前１時間解析雨量": "rain in 1 hour (analysed)",
    "前１時間降水量": "rain in 1 hour",
    "６時間の降雪深さ": "snow in 6 hours",
    "陸上": "on land",
    "海上": "at sea",
    "山地": "mountains",
    "平地": "lowlands",
    "付近": "nearby",
    "土砂災害": "landslide",
    "浸水害": "inundation",
    "土砂災害、浸水害": "landslide, inundation",
    "氾濫発生": "flooding has begun",
    "土砂災害警戒": "landslides",
    "土砂災害注意": "landslides",
    "浸水警戒": "inundation",
    "浸水注意": "inundation",
    "氾濫": "river flooding",
    "竜巻": "tornadoes",
    "突風": "gusts",
    "ひょう": "hail",
    "うねり": "swell",
}
_WEEKDAYS = ("月火水木金土日", ("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun"))
_MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")


class Words:
    def __init__(self, language: Language) -> None:
        self.is_english = language == "en"

    def __call__(self, phrase: str, /, **fields: object) -> str:
        return _PHRASES[phrase][self.is_english].format(**fields)

    def join(self, items: list[str]) -> str:
        return self("comma").join(items)

    def aside(self, text: str, aside: str | None) -> str:
        return self("aside", text=text, aside=self.term(aside)) if aside else text

    def term(self, japanese: str) -> str:
        return _TERMS.get(japanese, japanese) if self.is_english else japanese

    def hazard(self, hazard: str) -> str:
        return HAZARDS.get(hazard, (hazard, hazard))[self.is_english]

    def day(self, time: datetime) -> str:
        time = time.astimezone(JST)
        weekday = _WEEKDAYS[self.is_english][time.weekday()]
        if self.is_english:
            return f"{weekday} {time.day} {_MONTHS[time.month - 1]}"
        return f"{time.month}月{time.day}日({weekday})"

    def moment(self, time: datetime) -> str:
        return f"{self.day(time)} {time.astimezone(JST):%H:%M}{' JST' if self.is_english else ''}"

    def period(self, start: datetime, end: datetime | None) -> str:
        if end is None:
            return self("from", start=self.moment(start))
        start, end = start.astimezone(JST), end.astimezone(JST)
        last = end - timedelta(seconds=1)
        is_one_day = start.date() == last.date()
        if f"{start:%H%M}{end:%H%M}" == "00000000":
            first = self.day(start)
            return first if is_one_day else self("range", start=first, end=self.day(last))
        until = "24:00" if end.date() != last.date() else f"{end:%H:%M}"
        until = until if is_one_day else f"{self.day(last)} {until}"
        return self("range", start=f"{self.day(start)} {start:%H:%M}", end=until)
