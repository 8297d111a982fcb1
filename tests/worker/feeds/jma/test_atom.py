"""Reading JMA's Atom feeds."""

import pytest

from tests.support.shared import TELEGRAMS, needs_shared
from worker.feeds.download import FeedError
from worker.feeds.jma.atom import read_feed

MIRROR = "http://127.0.0.1:1/xml/feed/extra.xml"
NOW = 1_800_000_000


def feed(*links):
    entries = "".join(f'<entry><link href="{link}"/></entry>' for link in links)
    return f'<feed xmlns="http://www.w3.org/2005/Atom">{entries}</feed>'.encode()


@needs_shared
def test_a_real_feed_is_read_oldest_first_with_each_files_type_and_office():
    entries = read_feed(
        (TELEGRAMS / "feeds" / "extra_20261111_first34.xml").read_bytes(), MIRROR, NOW
    )
    assert len(entries) == 34
    assert [one.sent for one in entries] == sorted(one.sent for one in entries)
    [wave] = [one for one in entries if (one.type, one.office) == ("VPWW59", "460100")]
    assert wave.url == "http://127.0.0.1:1/xml/data/20261111122220_0_VPWW59_460100.xml"
    assert wave.place == "460100"


@needs_shared
def test_a_real_long_feed_of_other_types_is_read_and_offers_nothing():
    entries = read_feed((TELEGRAMS / "feeds" / "other_l_202607.xml").read_bytes(), MIRROR, NOW)
    assert entries and not any(one.url for one in entries)


@pytest.mark.parametrize(
    ("name", "place"),
    [
        ("VPWW55_140000", "140000"),
        ("VPWW55_460040", "460040"),
        ("VPWW55_140010", "140000"),
        ("VPFW60_460100", "460000"),
        ("VPAW51_010300", "R010300"),
        ("VPAW51_040000", "R010200"),
        ("VPFD61_014100", "010000"),
        ("VPFD61_016000", "016000"),
        ("VXKO55_050000", None),
        ("VPWS50_010000", None),
    ],
)
def test_a_file_is_placed_widely_enough_not_to_be_missed(name, place):
    [entry] = read_feed(feed(f"../data/20260901000000_0_{name}.xml"), MIRROR, NOW)
    assert entry.place == place


def test_an_odd_entry_does_not_discard_the_rest():
    good = "/files/20260901000000_0_VPWW55_140000.xml"
    odd = ("", "about.html", "20269999999999_0_VPWW55_140000.xml", f"http://[{good}")
    assert [one.url for one in read_feed(feed(*odd, good), MIRROR, NOW)] == [
        f"http://127.0.0.1:1{good}"
    ]


@pytest.mark.parametrize("page", [b"", b"<html>Sign in</html>", b"<feed", feed("about.html")])
def test_a_page_that_is_not_jmas_list_is_an_error_and_not_calm(page):
    with pytest.raises(FeedError, match="unreadable feed"):
        read_feed(page, MIRROR, NOW)
