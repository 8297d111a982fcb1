"""From a code that a person types, or a spreadsheet keeps, to a place."""

from worker.areas.atlas import Atlas, Place
from worker.areas.codes import city_of, from_local_government, has_check_digit, is_municipality
from worker.areas.wards import WARDS
from worker.plumbing.errors import UsageError

_TOKYO_WARDS = "13100"
_MANY_OFFICES = ("01", "47")  # Hokkaido and Okinawa
_WARD_CODES = {ward.code for ward in WARDS}


def place_by_code(atlas: Atlas, code: str) -> Place:
    if f"{code[:2]}0000" not in atlas.places or len(code) not in (2, 5, 6, 7):
        raise UsageError(
            f"{code} is not an area code: those have 5, 6 or 7 digits and start with a "
            "prefecture's number, 01 to 47 (was a leading zero lost?)"
        )
    if len(code) == 2 or (len(code) < 7 and code[2:5] == "000" and _is_local(atlas, code)):
        return atlas.places[f"{code[:2]}0000"]
    if code.startswith(_TOKYO_WARDS):
        raise UsageError(
            f"JMA divides Tokyo's 23 wards in two; for {code} use 130011 and 130012, or 東京23区"
        )
    if len(code) == 7 and (code in atlas.places or not code.endswith("00")):
        return atlas.named_place(code)
    if len(code) != 6:
        return atlas.named_place(from_local_government(code))
    return _by_six_digits(atlas, code)


def _is_local(atlas: Atlas, code: str) -> bool:
    return len(code) == 5 or (code not in atlas.places and has_check_digit(code))


def _by_six_digits(atlas: Atlas, code: str) -> Place:
    """Six digits are one of JMA's areas, or a municipality with its check digit."""
    area = atlas.places.get(code) or atlas.places.get(f"R{code}")
    city = atlas.named_place(from_local_government(code)) if has_check_digit(code) else None
    # A municipality's third digit is never 0. That of JMA's areas is, but in two prefectures.
    looks_local, looks_jma = code[2] != "0", code[2] == "0" or code[:2] in _MANY_OFFICES
    if not looks_jma:
        if city is None:
            raise UsageError(f"{code} is no JMA code, and its last digit is no check digit")
        return city
    is_built_in = area is not None and area.tier in ("office", "region")
    if city is None or not looks_local or is_built_in:
        is_region = code.startswith("010")
        return area or atlas.place(f"R{code}" if is_region else code)
    # It could be either, so the table decides, if it has just one of them.
    if area is None and not city.guessed:
        return city
    if area and city.guessed:
        return area
    hint = f"the name of JMA's area {area.name}" if area else "give area_table to tell which"
    raise UsageError(
        f"{code} is ambiguous: it may be one of JMA's areas or a municipality; "
        f"write {atlas.label(city)} for the municipality, or {hint}"
    )


def place_by_number(atlas: Atlas, digits: str) -> Place:
    """A code from a spreadsheet, which drops the leading zero of what it takes for a number."""
    try:
        plain = place_by_code(atlas, digits)
    except UsageError:
        if padded := _with_zero(atlas, digits):
            return padded
        raise
    exists, padded = _exists(atlas, digits, plain), _with_zero(atlas, digits)
    if not exists and padded:
        return padded
    if not exists and atlas.has_table:
        raise UsageError(f"no area has the code {digits}; write the address instead")
    # A site lies in a municipality, so 14100 is 横浜市 and not the office 014100.
    if padded and (is_municipality(padded.key) or not is_municipality(plain.key)):
        raise UsageError(
            f"{digits} may be {atlas.label(plain)} or, if it lost a leading zero, "
            f"{atlas.label(padded)}; write the name instead"
        )
    return plain


def _with_zero(atlas: Atlas, digits: str) -> Place | None:
    code = f"0{digits}"
    if code.startswith("00") or len(code) not in (2, 5, 6, 7):
        return None
    try:
        place = place_by_code(atlas, code)
    except UsageError as error:
        if code in atlas.places:
            raise UsageError(f"{digits} may have lost a leading zero, but {error}") from None
        return None
    # A part that the table lacks is too weak a reason to suspect a lost zero.
    is_listed = place.key in atlas.places and _exists(atlas, code, place)
    return place if is_listed or (not atlas.has_table and len(code) == 5) else None


def _exists(atlas: Atlas, code: str, place: Place) -> bool:
    """`place_by_code` gives a place for any code of the right form, as the table may be old."""
    if place.guessed:
        return False
    is_city = city_of(place.key).startswith(code[:5])
    return not is_municipality(place.key) or is_city or code[:5] in _WARD_CODES
