"""Text as people save and type it."""

import codecs
import hashlib
import re
import unicodedata
from contextlib import suppress

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# Bytes of another encoding often decode as cp932 all the same, but into these characters.
_MOJIBAKE = re.compile("[\uff61-\uff9f\ue000-\uf8ff\x80]")
_CONTROLS = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")


def decode_text(data: bytes) -> str:
    """Read UTF-8, UTF-16, Shift_JIS (cp932) or EUC-JP. Raises ValueError rather than guess."""
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    if encoding is None and 0 in data[:2]:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    try:
        return data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        position = error.start
        if error.end == len(data) and not data[:position].isascii():
            raise ValueError(f"it is cut short, in a character at byte {position}") from None
    for legacy in () if encoding else ("cp932", "euc_jp"):
        try:
            text = data.decode(legacy)
        except UnicodeDecodeError:
            continue
        if len(_MOJIBAKE.findall(text)) * 5 <= len(text) - len(text.encode("ascii", "ignore")):
            return text
    raise ValueError(f"byte {position} is not UTF-8, UTF-16 or Shift_JIS; save the file as UTF-8")


def as_utf8(data: bytes) -> bytes:
    """Like `decode_text`, but what is plain UTF-8 already is not copied, as it may be large."""
    decoder, step = codecs.getincrementaldecoder("utf-8")(), 1 << 20
    if 0 not in data[:2] and not data.startswith(codecs.BOM_UTF8):
        with suppress(UnicodeDecodeError):
            for start in range(0, len(data), step):
                decoder.decode(data[start : start + step], final=start + step >= len(data))
            return data
    return decode_text(data).encode()


def fold(text: str) -> str:
    """Drop the differences that carry no meaning in a name: width, case and spaces."""
    return "".join(unicodedata.normalize("NFKC", text).casefold().split())


def printable(text: str) -> str:
    """Disarm terminal escapes and direction overrides. Line breaks and tabs stay."""
    return _CONTROLS.sub("\ufffd", text.replace("\r\n", "\n"))


def id_of(text: str) -> str:
    """32 hex digits. Receivers know a repeat by them, so they never change."""
    return hashlib.blake2b(text.encode(), digest_size=16).hexdigest()
