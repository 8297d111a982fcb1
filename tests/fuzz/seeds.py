"""Sound synthetic inputs for each target to start from."""

from itertools import product
from pathlib import Path

from tests.support.synthetic import EAST, KAWASAKI, NORTH, ODAWARA, heading, minute
from tests.worker.areas.test_addresses import FORMS
from worker.simulator import compose, hazards
from worker.simulator.compose import Kind

BETWEEN_TELEGRAMS = b"\0"
_SECTION = ("830304004400", "模擬川")
_CONFIG = """
sites = "sites.csv"
language = "en"
instance = "a"
[http]
token_file = "secret"
[dmdata]
api_key = "${SECRET}"
connections = 2
silence_seconds = 1.5
[jma]
poll_seconds = 60
[sinks.a]
type = "%s"
%s
[[routes]]
sinks = ["a"]
sites = ["関東", "*"]
areas = ["横浜市中区"]
except_hazards = ["dry_air"]
"""
_SINKS = {
    "webhook": 'url = "${URL}"\nsecret = "whsec_a2VpaG8tdGVzdC1zaWduaW5nLWtleS0wMDAx"',
    "slack": 'url = "${URL}"\ntemplate = "{% for e in events %}{{ e.name | upper }}{% endfor %}"',
    "console": 'mention = "@here"\nmention_from = "urgent"\nsystem = false',
    "file": 'path = "events.jsonl"',
    "nats": 'url = "nats://127.0.0.1:4222"',
    "ntfy": 'url = "${URL}"',
    "discord": 'url = "${URL}"\ndigest_at = ["06:00", 10:00:00]\ndigest_days = ["mon"]',
}


def addresses():
    return [text.encode() for code, forms in FORMS.items() for text in (code, *forms)]


def sites():
    tables = (
        "拠点名,住所,グループ\n本社,東京都千代田区丸の内,関東\n工場,横浜市中区,関東\n合計 2件,,\n",
        '一覧\nname,area,group\na,"1,413,000",x\nb,="0110000",y\nc,14100.0,\n',
        "店舗名,都道府県,市区町村,所在地\n駅前店,広島県,府中市,府川町315\n※注,,,\n",
    )
    forms = product(tables, ",\t;", ("utf-8", "utf-8-sig", "cp932", "utf-16"))
    return [table.replace(",", mark).encode(encoding) for table, mark, encoding in forms]


def config():
    examples = sorted(Path(__file__).parents[2].glob("config/*.toml"))
    written = [(_CONFIG % pair).encode() for pair in _SINKS.items()]
    return written + [path.read_bytes() for path in examples]


def atom():
    entries = [
        f"<entry><updated>2026-09-01T00:0{number}:00Z</updated><content>【神奈川県】</content>"
        f'<link href="{host}/data/20260901000{number}00_0_{name}.xml"/></entry>'
        for number, (host, name) in enumerate(
            product(("http://127.0.0.1", ".."), ("VPWW55_140000", "VXKO50_140000", "VXSE53_010000"))
        )
    ]
    feed = '<feed xmlns="http://www.w3.org/2005/Atom">{}</feed>'
    return [feed.format("".join(entries[:count])).encode() for count in (0, 1, 3, 6)]


def hazard_stories():
    """Several telegrams in one input, so that tracking meets state of its own making."""

    def river(number, code, cities=(KAWASAKI,), breach=None, **fields):
        head = heading(number, **fields)
        return hazards.river(head, _SECTION, code, cities, breach=breach, is_full=not breach)

    def tornado(code, number, sighted=(), **fields):
        head, regions = heading(number, **fields), {EAST: [NORTH, KAWASAKI]}
        return hazards.tornado(code, head, regions, unaffected=[ODAWARA], sighted=sighted)

    copy = compose.warning("VPWW54", heading(9), {KAWASAKI: [Kind("04")], NORTH: []})
    stories = (
        [river(0, "20"), river(1, "40", [KAWASAKI, ("1410000", "横浜市")]), river(2, "10")],
        [river(0, "30", ()), river(1, "51", breach="模擬町"), river(2, "51", info_type="取消")],
        [river(0, "30"), copy, river(10, "40", info_type="訂正")],
        [tornado("VPHW50", 0), tornado("VPHW51", 0, [EAST]), tornado("VPHW51", 50)],
        [tornado("VPHW51", 0), tornado("VPHW51", 1, info_type="取消")],
        [hazards.heat(heading(0, target_at=minute(1440))), hazards.heat(heading(1200))],
        [hazards.heat(heading(0)), hazards.heat(heading(1, info_type="取消"))],
    )
    singles = [story[0] for story in stories]
    return singles + [BETWEEN_TELEGRAMS.join(story) for story in stories]
