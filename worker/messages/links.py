"""Links to JMA's own pages."""

import re
from collections.abc import Callable, Sequence

from handlers.events import AnyEvent, WarningEvent
from worker.areas.atlas import Atlas, Place
from worker.areas.builtin import OFFICES
from worker.areas.codes import is_municipality
from worker.messages.wording import Words

_SITE = "https://www.jma.go.jp/bosai/"
_WARNINGS, _OVERVIEW = "warning/#", "#pattern=default&"
_ON_THE_WARNINGS_PAGE = ("warning", "possibility", "outlook")
_SEVERAL_OFFICES = {code[:2] for code in OFFICES}
# A whole line in keiho's own form, so that no text from outside can pass markup off as a link.
_LINK = re.compile(
    rf"^({re.escape(_SITE)}(?:(?:{_WARNINGS}|{_OVERVIEW})"
    r"area_type=(?:class20s|offices)&area_code=[0-9]{6,7}&lang=(?:ja|en))?)$",
    re.MULTILINE,
)


def sparing_links(text: str, escape: Callable[[str], str]) -> str:
    """Escapes all but keiho's links, which hold characters that services read as markup."""
    pieces = enumerate(_LINK.split(text))
    return "".join(piece if number % 2 else escape(piece) for number, piece in pieces)


def link_for(events: Sequence[AnyEvent], atlas: Atlas, words: Words) -> str:
    """The page of their municipality, or else of their office, or else of the whole country."""
    places = {place.key: place for event in events if (place := atlas.place_of(event))}
    if not places:
        return ""
    first, offices = next(iter(places.values())), set(map(_office_of, places.values()))
    # JMA has no page for a split city as a whole.
    if len(places) == 1 and is_municipality(first.key) and not first.children:
        area = f"area_type=class20s&area_code={first.key}"
    elif len(offices) == 1 and (office := offices.pop()):
        area = f"area_type=offices&area_code={office}"
    else:
        return _SITE
    page = _WARNINGS if all(map(_is_on_the_warnings_page, events)) else _OVERVIEW
    return f"{_SITE}{page}{area}&lang={'en' if words.is_english else 'ja'}"


def _office_of(place: Place) -> str | None:
    tier = "office" if place.key[:2] in _SEVERAL_OFFICES else "prefecture"
    return next((one.key for one in (place, *place.ancestors()) if one.tier == tier), None)


def _is_on_the_warnings_page(event: AnyEvent) -> bool:
    is_flood = isinstance(event, WarningEvent) and event.hazard == "flood"
    return event.type in _ON_THE_WARNINGS_PAGE and not is_flood
