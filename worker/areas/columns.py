"""Finds the columns of a sites file by their headings."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from worker.areas.spelling import as_written

# Where a sheet has several headings of one kind, the first here is taken.
_HEADINGS = {
    "name": "name sitename 拠点名 拠点名称 店舗名 店舗名称 店名 事業所名 事業所名称 施設名 "
    "施設名称 学校名 園名 工場名 支店名 営業所名 現場名 倉庫名 物件名 サイト名 storename shopname "
    "schoolname facilityname branchname 名称 名前 拠点 店舗 事業所 施設 学校 現場 site store shop",
    "address": "address 住所 所在地 拠点住所 店舗住所 事業所住所 施設住所 現場住所 学校住所 "
    "拠点所在地 店舗所在地 事業所所在地 施設所在地 所在地住所 streetaddress location 町名番地 番地",
    "area": "area areacode 地域コード 市区町村コード 市町村コード 自治体コード 団体コード "
    "全国地方公共団体コード 地方公共団体コード",
    "prefecture": "prefecture pref 都道府県 都道府県名 県 県名",
    "city": "city municipality 市区町村 市区町村名 市町村 市町村名 区市町村 区市町村名 市区郡",
    "group": "group groupname グループ グループ名 エリア エリア名 地区 地区名 地域 地域名 "
    "ブロック ブロック名 管轄 region",
}
_RANKED = {kind: list(map(as_written, names.split())) for kind, names in _HEADINGS.items()}
# 住所（必須）, 住所1, ※名称 and site_name
_DECORATION = re.compile(r"(?<=.)[(\[【].*|[*※:_・\[\]【】]|\d$")
_READING = re.compile("かな|がな|よみ|読み|ろーま字|英")


class Cells(NamedTuple):
    name: str
    address: str
    area: str
    prefecture: str
    city: str
    group: str


class Columns:
    def __init__(self, headings: Sequence[str]) -> None:
        written = (as_written(cell[:100]) for cell in headings)
        plain = ["" if _READING.search(one) else _DECORATION.sub("", one) for one in written]
        self._positions: dict[str, list[int]] = {}
        for kind in Cells._fields:
            heading = next((name for name in _RANKED[kind] if name in plain), None)
            found = [position for position, one in enumerate(plain) if one == heading]
            # Only an address runs on over columns: 住所1 and 住所2.
            self._positions[kind] = found if kind == "address" else found[:1]

    @property
    def are_enough(self) -> bool:
        has = self._positions
        return bool(has["name"] and (has["address"] or has["area"] or has["city"]))

    def cells(self, row: Sequence[str]) -> Cells:
        texts = []
        for positions in self._positions.values():
            text = ""
            for position in positions:
                text += row[position] if position < len(row) else ""
            texts.append(text and " ".join(text.split()))
        return Cells(*texts)
