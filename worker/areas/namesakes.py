"""What tells namesakes apart in an address that has no prefecture."""

# The 郡 of each town and village that shares its name, by its code.
_COUNTIES = """
01331松前 38401伊予 / 01345茅部 22461周智 / 01601沙流 30382日高 / 01636上川 22341駿東 /
01644中川 18382今立 20481北安曇 21404揖斐 / 02445三戸 19366南巨摩 31389西伯 /
04324柴田 40605田川 / 04505遠田 11381児玉 43348下益城 / 05434仙北 32448邑智 45431東臼杵 /
06323西村山 16343下新川 24343三重 / 06361最上 07445大沼 / 06382東置賜 29361磯城 /
06401西置賜 43424阿蘇 / 07446大沼 10448利根 / 10383甘楽 20305南佐久 / 10428吾妻 20543上高井 /
10522邑楽 24442多気 / 18442三方 23446知多 30381日高 / 20304南佐久 29452吉野 /
20403下伊那 43428阿蘇 / 25383蒲生 31402日野 / 27381南河内 28464揖保 / 30362有田 40544八女
"""
COUNTY_OF = {f"{one[:5]}00": f"{one[5:]}郡" for one in _COUNTIES.replace("/", " ").split()}

# A prefecture's number for each of the first two digits of a postal code, 00 to 99. Some places
# on a border use the neighbour's codes, so this only ever chooses between namesakes.
_POSTAL_PREFECTURES = """
01 05 03 02 01 01 01 01 01 01  13 13 13 13 13 13 13 13 13 13  13 14 14 14 14 14 12 12 12 12
08 08 09 11 11 11 11 10 20 20  19 22 22 22 23 23 23 23 23 23  21 24 25 27 27 27 27 27 27 27
26 26 26 29 30 28 28 28 31 32  33 33 34 34 35 35 37 36 39 38  40 40 40 40 41 42 43 44 45 46
47 18 17 16 15 15 07 07 04 06
"""


def prefecture_number(postal_code: str) -> str:
    return _POSTAL_PREFECTURES.split()[int(postal_code[:2])]
