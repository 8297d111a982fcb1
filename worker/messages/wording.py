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
    "worsened": ("【更新・状況悪化】{what}｜{where}", "Worsened: {what} – {where}"),
    "lapsed": ("【続報なし・状況不明】{what}｜{where}", "No news, state unknown: {what} – {where}"),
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
    "more sites": ("{sites} ほか{count}拠点", "{sites} and {count} more sites"),
    "more groups": ("【＋別の情報{count}件】", " [+{count} other news below]"),
    "sequel": ("（続き）{title}", "(continued) {title}"),
    "sites in places": ("{sites}（{places}）", "{sites} in {places}"),
    "district": ("{name}地域", "{name} area"),
    "sites": ("拠点：{sites}", "Sites: {sites}"),
    "including": ("この区域に含まれる地域：{places}", "Within that area: {places}"),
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
    "tornado": ("竜巻注意情報", "Tornado Advisory"),
    "tornado sighted": ("竜巻注意情報（目撃情報あり）", "Tornado Advisory (one was sighted)"),
    "heatstroke": ("{day}の熱中症警戒アラート", "Heatstroke Alert for {day}"),
    # Rivers
    "on river": ("{rivers} {what}", "River {rivers}: {what}"),
    "more rivers": ("{rivers} ほか{count}河川", "{rivers} and {count} more"),
    "noticed river": (
        "{notice}（府県内）・{what}",
        "Level {level} flood of {rivers} in the prefecture; {what}",
    ),
    "occurred": ("氾濫発生", "has broken its banks"),
    "imminent": ("氾濫しているおそれ", "may have broken its banks"),
    "occurred at": (
        "{river}で氾濫が発生しました。場所：{place}",
        "{river} has broken its banks. Where: {place}",
    ),
    "imminent at": (
        "{river}はすでに氾濫しているおそれがあります。区間：{place}",
        "{river} may already have broken its banks. Where: {place}",
    ),
    "no place": ("気象庁のページで確認してください", "see JMA's page"),
    "whole prefecture": (
        "流域の市町村の一覧が届いていないため、府県全体にお知らせしています。",
        "The municipalities on this river are not all known, so the whole prefecture is told.",
    ),
    "river": ("{river}：{what}", "{river}: {what}"),
    "flood level": ("レベル{level}", "Level {level} {severity}"),
    "worse rivers": ("今回悪化した河川：{rivers}", "Now worse: {rivers}"),
    "ended rivers": ("解除は{rivers}のみ", "Lifted only for: {rivers}"),
    "lapsed note": (
        "{rivers}の続報が届かないため、追跡を終えました。安全になったことを示すものではありません。",
        "keiho has had no further word of {rivers}, and has stopped following it. "
        "That does not mean that conditions are safe.",
    ),
    "river notice": ("気象庁のお知らせ：{text}", "JMA's notice: {text}"),
    "river notice note": (
        "この河川がどの市町村に及ぶかは、電文に記載がありません。",
        "The notice does not say which municipalities the river reaches.",
    ),
    "notice gone": (
        "次のお知らせは、今回の電文にはありません：{text}",
        "JMA's notice no longer has this line: {text}",
    ),
    "gauge": ("{place}の{type}：{figures}", "Gauge {place}, {type}: {figures}"),
    "observed": ("{when}に{figure}", "{figure} at {when}"),
    "rising to": ("{when}に{figure}の予測", "forecast {figure} at {when}"),
    "danger mark": ("氾濫危険の基準は{figure}", "danger mark {figure}"),
    "districts": ("浸水が想定される地区：{districts}", "May be flooded: {districts}"),
    # Facts
    "valid until": ("{when}まで有効", "Valid until {when}"),
    "heat index": (
        "暑さ指数（WBGT）の予測が高い地点：{figures}",
        "Highest forecast heat index (WBGT): {figures}",
    ),
    "rezoned": (
        "発表の区域が変わりました。{name}は新しい区域で続いています。",
        "It is now given for other areas, where this is still in force: {name}",
    ),
    "replaced step": ("切り替え", "replaced"),
    "lapsed step": ("続報なし", "no news"),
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
    "heat credit": (
        "出典 気象庁・環境省",
        "Source: Japan Meteorological Agency (JMA) and Ministry of the Environment",
    ),
    # Digests
    "digest": ("【{when}の状況】{summary}", "Digest at {when} JST: {summary}"),
    "digest worst": ("{what}｜{where}", "{what} – {where}"),
    "digest nothing": ("発表中の情報はありません", "nothing in force"),
    "digest only ranks": (
        "発表中の情報はありません（今後、警報級の可能性あり）",
        "nothing in force, but warnings are possible",
    ),
    "digest doubt": ("確認できません：{why}", "keiho cannot tell. {why}"),
    "digest time": ("{when} 現在", "As of {when}"),
    # Routes may leave out areas, hazards and the lesser levels.
    "digest calm": (
        "通知の対象にしている警報などは、発表されていません。",
        "Nothing is in force among the areas and alerts that are sent here.",
    ),
    "digest in force": ("■ 発表中", "■ In force"),
    "digest ranks": ("■ 今後の警報級の可能性", "■ Possibility of warnings ahead"),
    "digest further": ("■ その他の見通し", "■ Other forecasts"),
    "last known": ("{what}（最後に確認できた内容）", "{what} (as last known)"),
    "cannot tell": (
        "keiho は現在の状況を確認できません。警報が出ている可能性があります。",
        "keiho cannot tell what is in force now. There may be warnings.",
    ),
    "doubt store": ("データベースを使用できません。", "The database is unavailable."),
    "doubt no_feed": ("気象情報を受信できていません。", "No feed is live."),
    "doubt unreadable": ("届いた電文を解釈できません。", "Telegrams are not understood."),
    "doubt nothing_heard": ("電文をまだ受信していません。", "No telegram has been heard yet."),
    "doubt behind": ("取得できていない電文があります。", "Some telegrams could not be fetched."),
    "doubt no_snapshot": (
        "全国の集約通報が届いていません。",
        "The nationwide snapshot is overdue.",
    ),
    # keiho status and keiho sites
    "no state": (
        "状態がまだないため、発表中の情報は分かりません。",
        "There is no state yet, so what is in force is unknown.",
    ),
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
    "sink removed": ("送信先 {subject} は設定から外されました", "the sink {subject} was removed"),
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
    "水位": "water level",
    "流量": "flow",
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

    def doubt(self, doubt: str) -> str:
        return self(f"doubt {doubt}") if f"doubt {doubt}" in _PHRASES else doubt

    def clock(self, time: datetime) -> str:
        return f"{time.astimezone(JST):%H:%M}"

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
