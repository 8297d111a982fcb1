"""What a code tells by itself, without a table."""

from functools import lru_cache

# The wards of a designated city are numbered upwards from the city's own code.
_DESIGNATED_CITIES = (
    *(1100, 4100, 11100, 12100, 14100, 14130, 14150, 15100, 22100, 22130),
    *(23100, 26100, 27100, 27140, 28100, 33100, 34100, 40100, 40130, 43100),
)
_CITY_OF_WARD = {
    f"{ward:05d}": f"{city:05d}00"
    for city in _DESIGNATED_CITIES
    for ward in range(city, city // 100 * 100 + 100)
}
# JMA warns for the wards of Kobe and Hiroshima, and for no others.
_WARNED_BY_WARD = ("281", "341")


def is_municipality(code: str) -> bool:
    return len(code) == 7 and code.isdigit()


@lru_cache(4096)
def city_of(code: str) -> str:
    """The whole city that a municipality code is, or is a part of."""
    if not is_municipality(code):
        return code
    return _CITY_OF_WARD.get(code[:5]) or f"{code[:5]}00"


def from_local_government(code: str) -> str:
    """JMA's code for the five digits of a local government code."""
    warned = f"{code[:5]}00"
    return warned if code.startswith(_WARNED_BY_WARD) else city_of(warned)


def has_check_digit(code: str) -> bool:
    """Whether six digits could be a local government code (JIS X 0402)."""
    total = sum(int(digit) * weight for digit, weight in zip(code, range(6, 1, -1), strict=False))
    return (11 - total % 11) % 10 == int(code[5])


def are_apart(one: str, other: str) -> bool:
    """Whether two codes name separate places by their digits alone."""
    if is_municipality(one) and is_municipality(other):
        return one != other and one != city_of(other) and other != city_of(one)
    # Forecast areas are numbered in tens, and their districts in ones.
    if all(len(code) == 6 and code[3] == "0" and code[4] != "0" for code in (one, other)):
        return one[:5] != other[:5] or (one != other and "0" not in (one[5], other[5]))
    return False
