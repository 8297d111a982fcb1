import gzip
import itertools
import zipfile
from contextlib import suppress

import orjson
import pytest
from hypothesis import given
from hypothesis import strategies as st

from handlers import Unhandled, Unreadable, read
from handlers.reader import handle
from tests.support.frames import frame, frame_of_packed, zipped
from tests.support.specimens import XML, document
from worker.pipeline.decoding import decode

RAIN = XML["VPWW55"]
PACKINGS = [("gzip", "base64"), ("zip", "base64"), (None, "base64"), (None, "utf-8"), (None, None)]


@pytest.mark.parametrize("packing", PACKINGS)
@pytest.mark.parametrize("telegram", [RAIN, orjson.dumps(document("VPWW55"))], ids=["xml", "json"])
def test_every_compression_and_encoding_gives_the_same_report(telegram, packing):
    assert handle(decode(frame(telegram, *packing))) == read(RAIN)


def test_the_body_decides_its_format_whatever_the_frame_claims():
    assert handle(decode(frame(RAIN, format="json"))) == read(RAIN)


def test_base64_may_be_wrapped():
    body = orjson.loads(frame(RAIN))["body"]
    assert handle(decode(frame(RAIN, body=f"{body[:76]}\r\n{body[76:]}\n"))) == read(RAIN)


@pytest.mark.parametrize("head", [None, "x", {}, {"type": 5}, {"type": "VPWW61"}])
def test_a_flawed_frame_head_does_not_cost_the_telegram(head):
    assert handle(decode(frame(RAIN, head=head))) == read(RAIN)


def test_a_test_frame_is_a_drill():
    assert handle(decode(frame(RAIN, head={"test": True}))).telegram.drill is True


def test_a_retitled_telegram_is_read_as_the_type_that_its_frame_names():
    retitled = RAIN.replace("（Ｒ０６）".encode(), "（Ｒ１０）".encode())
    assert handle(decode(frame(retitled, head={"type": "VPWW55"}))).cities == read(RAIN).cities


@pytest.mark.parametrize(
    "raw", [b'{"type": "ping"}', b'{"type": "start"}', frame(b"\x00", format="binary")]
)
def test_a_frame_without_a_telegram_is_unhandled(raw):
    with pytest.raises(Unhandled):
        decode(raw)


BAD_FRAMES = {
    "body is missing": b'{"type": "data"}',
    "body should be text, not 5": frame(RAIN, body=5),
    "body: not base64": frame(RAIN, body="@@@@"),
    "encoding should be base64, utf-8 or null, not 'hex'": frame(RAIN, encoding="hex"),
    "compression should be gzip, zip or null, not 'xz'": frame(RAIN, compression="xz"),
    "head.test should be true, false or null, not 'no'": frame(RAIN, head={"test": "no"}),
    "body: the gzip data is damaged or cut": frame_of_packed(gzip.compress(RAIN)[:-9], "gzip"),
    "body: the gzip data is damaged": frame_of_packed(RAIN, "gzip"),
    "body: the zip data is damaged, cut": frame_of_packed(zipped(RAIN)[:-9], "zip"),
    "body: .* only deflate is read": frame_of_packed(zipped(RAIN, zipfile.ZIP_BZIP2), "zip"),
    "body: not JSON": frame(b"hello"),
    "body: not XML": frame(RAIN[:-9]),
    "body: the input is empty": frame(b""),
}


@pytest.mark.parametrize("reason", BAD_FRAMES)
def test_a_bad_frame_is_refused_by_field(reason):
    with pytest.raises(Unreadable, match=f"^frame: {reason}"):
        decode(BAD_FRAMES[reason])


@given(st.sampled_from(["gzip", "zip"]), st.floats(0, 1), st.binary(min_size=1, max_size=8))
def test_damaged_compression_never_gives_another_report(compression, where, noise):
    packed = gzip.compress(RAIN, mtime=0) if compression == "gzip" else zipped(RAIN)
    start = int(where * len(packed))
    damaged = packed[:start] + noise + packed[start + len(noise) :]
    with suppress(Unreadable):
        assert handle(decode(frame_of_packed(damaged, compression))) == read(RAIN)


@pytest.mark.parametrize("packing", PACKINGS)
def test_a_frame_with_any_field_replaced_is_refused_or_read_rightly(packing):
    keys = ("type", "head", "format", "compression", "encoding", "body")
    values = (None, True, 0, "", "あ", "zip", "base64", [], [[]], {}, {"type": [], "test": {}})
    for key, value in itertools.product(keys, values):
        with suppress(Unreadable, Unhandled):
            assert handle(decode(frame(RAIN, *packing, **{key: value}))) == read(RAIN)
