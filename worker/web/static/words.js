// The page's own phrases, in Japanese and English. Areas and hazards are named by the daemon.

const PHRASES = {
  map: ["都道府県", "Prefectures"],
  inForce: ["発表中", "In force"],
  possibility: ["警報級の可能性", "Possibility of warnings"],
  changes: ["最近の変化", "Recent changes"],
  mapView: ["地図", "Map"],
  sites: ["拠点", "Sites"],
  noGroup: ["グループなし", "No group"],
  noSites: ["表示する拠点がありません", "There are no sites to show"],
  moreSites: ["ほか {0} 拠点", "and {0} more"],
  unnamedSites: ["ほか {0} 拠点は数のみ表示", "{0} more are only counted"],
  moreGroups: ["ほか {0} グループは合計のみ表示", "{0} more groups are only in the totals"],
  health: ["受信と送信", "Feeds and sinks"],
  disclaimer: [
    "これは避難情報ではありません。避難は市町村の情報に従ってください。",
    "This is not evacuation information. For that, follow your municipality.",
  ],
  credit: [
    "出典 気象庁（熱中症警戒アラートは環境省と共同。keiho が加工）・時刻は日本時間",
    "Source: Japan Meteorological Agency (出典 気象庁), with the Ministry of the Environment for heat; edited by keiho. Times are JST.",
  ],

  emergency: ["特別警報", "Emergency warning"],
  urgent: ["危険警報・速報", "Urgent warning, bulletin"],
  warning: ["警報", "Warning"],
  advisory: ["注意報", "Advisory"],
  notice: ["早期の情報", "Early notice"],
  none: ["発表なし", "Nothing in force"],
  unknown: ["不明", "Unknown"],
  outside: ["表示の対象外", "Not selected"],
  high: ["高", "High"],
  medium: ["中", "Medium"],
  highMark: ["高", "H"],
  mediumMark: ["中", "M"],
  highKey: ["可能性が高い", "high"],
  mediumKey: ["可能性がある", "medium"],
  drill: ["訓練", "DRILL"],

  calm: ["警報・注意報はありません", "No warning or advisory is in force"],
  sitesCalm: ["拠点に警報・注意報はありません", "No warning or advisory is in force at any site"],
  worst: ["{0} 発表中", "{0} in force"],
  lastKnown: ["最後に確認：{0}", "Last known: {0}"],
  unsure: ["現在の状況は不明です", "Present conditions are unknown"],
  allJapan: ["全国", "All Japan"],
  showAll: ["全国を表示", "Show all Japan"],
  asOf: ["{0} 現在", "As of {0}"],
  tally: ["{0} 都道府県", "{0} of 47 prefectures"],
  kinds: ["{0} 種類", "{0} kinds"],
  noPossibility: ["受信した範囲に［高］［中］はありません", "No high or medium rank has been received"],
  noChanges: ["直近の記録にはありません", "None among the latest events"],
  routedOnly: [
    "気象庁の公開フィードで受信中。ルートの対象外は、警報が10分ごとの更新となり、予報や速報は含まれません。",
    "On JMA's public feed. Outside the routes, warnings update every 10 minutes, with no forecasts or bulletins.",
  ],

  issued: ["発表", "Issued"],
  upgraded: ["引き上げ", "Raised to"],
  downgraded: ["引き下げ", "Lowered to"],
  cleared: ["解除", "Lifted"],
  ongoing: ["継続中", "Ongoing"],
  updated: ["更新", "Updated"],
  worsened: ["状況悪化", "Worsened"],
  lapsed: ["続報なし・状況不明", "No news, state unknown"],
  retracted: ["取消", "Retracted"],
  replaced: ["切り替え", "Replaced"],
  dropped: ["予想終了", "Dropped"],
  down: ["障害", "Problem"],
  up: ["復旧", "Recovered"],

  unreachable: ["keiho に接続できません。", "keiho cannot be reached."],
  refused: ["keiho が要求を拒否しました：{0}", "keiho refused the request: {0}"],
  broken: ["表示を更新できません。再読み込みしてください。", "The page cannot be drawn. Reload it."],
  store: ["データベースを使用できません。", "The database is unavailable."],
  no_feed: ["気象情報を受信できていません。", "No feed is live."],
  unreadable: ["届いた電文を解釈できません。", "Telegrams arrive but are not understood."],
  nothing_heard: ["電文をまだ受信していません。", "No telegram has been heard yet."],
  behind: ["取得できていない電文があります。", "Some telegrams could not be fetched."],
  no_snapshot: ["最近15分の全国集約通報がありません。", "There is no recent nationwide snapshot (15 minutes)."],
  rehearsal: ["【リハーサル】実際の情報ではありません。", "Rehearsal: this is not real weather."],
  clockAhead: ["keiho を動かしている機器の時計が約{0}分進んでいます。", "The clock of keiho's host is about {0} min ahead."],
  clockBehind: ["keiho を動かしている機器の時計が約{0}分遅れています。", "The clock of keiho's host is about {0} min behind."],
  clockAdvice: ["受信元の時刻で動作しています。時計を合わせてください。", "keiho is going by the feed's time. Set the clock."],
  advice: [
    "表示は古いか、欠けているおそれがあります。気象庁のサイトで確認してください。",
    "What is shown may be old or incomplete. Check JMA's website.",
  ],

  live: ["受信中", "live"],
  connecting: ["接続中", "connecting"],
  failing: ["障害", "failing"],
  working: ["正常", "OK"],
  waiting: ["送信待ち {0}", "{0} waiting"],
  parked: ["保留 {0}", "{0} parked"],
  database: ["データベース", "database"],
  newestReport: ["最新の電文 {0}", "newest telegram {0}"],
};

export function word(key, value = "") {
  return (PHRASES[key]?.[isEnglish() ? 1 : 0] ?? key).replace("{0}", () => value);
}

export function isEnglish() {
  return document.documentElement.lang === "en";
}

// The daemon's times are all at +09:00, so they are cut as text, whatever the viewer's zone.
export function dayAndTime(iso) {
  return `${Number(iso.slice(5, 7))}/${Number(iso.slice(8, 10))} ${iso.slice(11, 16)}`;
}
