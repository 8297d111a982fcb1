import gzip
import re
import subprocess
import sys
import zipfile

import orjson
import pytest
from lxml import etree

from handlers import Unreadable, read
from handlers.syntax import MAX_NODES, count_nodes
from tests.support.frames import frame, frame_of_packed, zipped
from tests.support.process import KEIHO, json_lines
from tests.support.shared import needs_shared, samples
from tests.support.specimens import XML, document
from worker.pipeline.decoding import gunzip
from worker.pipeline.files import documents_from
from worker.plumbing.limits import MAX_PACKED_BYTES, MAX_UNPACKED_BYTES, MIB

RAIN = XML["VPWW55"]
MEMORY_CAP = 400 * MIB


def nested_xml(depth):
    inner = depth - 2  # Report and Body
    return RAIN.replace(b"</Body>", b"<a>" * inner + b"</a>" * inner + b"</Body>")


def nested_json(depth):
    inner = depth - 1
    return orjson.dumps(document("VPWW55"))[:-1] + b',"a":' + b"[" * inner + b"]" * inner + b"}"


@pytest.mark.parametrize("nested", [nested_xml, nested_json])
def test_nesting_may_be_64_deep_and_no_deeper(nested):
    assert read(nested(64)) == read(RAIN)
    with pytest.raises(Unreadable, match="nesting is past the limit of 64 levels"):
        read(nested(65))


def test_a_file_may_be_32_mib_and_no_larger():
    (fits,) = documents_from("file", RAIN.ljust(MAX_PACKED_BYTES))
    (over,) = documents_from("file", RAIN.ljust(MAX_PACKED_BYTES + 1))
    assert read(fits.raw) == read(RAIN)
    assert over.error == "the frame or file is past the limit of 32 MiB"


def blanks(mebibytes, filler=b" "):
    return gzip.compress(filler * MIB) * mebibytes


def test_it_may_unpack_to_64_mib_and_no_more():
    assert len(gunzip(blanks(64))) == MAX_UNPACKED_BYTES
    with pytest.raises(Unreadable, match="past the limit of 64 MiB"):
        gunzip(blanks(64) + gzip.compress(b" "))


def with_dtd(declarations, prolog=""):
    body = RAIN.decode().partition("?>")[2].replace("警戒してください。", "&e9;")
    return f'<?xml version="1.0"?>{prolog}<!DOCTYPE Report [{declarations}]>{body}'


LAUGHS = '<!ENTITY e0 "ha">' + "".join(f'<!ENTITY e{n + 1} "{f"&e{n};" * 10}">' for n in range(9))


@pytest.mark.parametrize("encoding", ["utf-16", "utf-16-le", "utf-16-be", "utf-32-le"])
def test_a_dtd_cannot_hide_in_another_encoding(encoding):
    with pytest.raises(Unreadable, match=r"not XML|not JSON"):
        read(with_dtd('<!ENTITY e9 "x">').encode(encoding))


def past_the_limits(folder):
    """Pairs of a file's content and the refusal that it must get."""
    (secret := folder / "secret.txt").write_text("not for telegrams")
    unpacked, nodes, deep, dtd = "64 MiB", "2,000,000 nodes", "64 levels", "DTD"
    yield blanks(1024), unpacked
    yield frame_of_packed(blanks(1024), "gzip"), unpacked
    yield frame_of_packed(zipped(bytes(65 * MIB)), "zip"), unpacked
    yield frame_of_packed(zipped(bytes(MIB), zipfile.ZIP_LZMA), "zip"), "only deflate"
    yield bytes(MAX_PACKED_BYTES + 1), "32 MiB"
    yield nested_xml(65), deep
    yield nested_xml(100_000), deep
    yield nested_json(65), deep
    yield frame(nested_json(100_000)), deep
    yield with_dtd(LAUGHS).encode(), dtd
    yield with_dtd(LAUGHS).encode("utf-16"), dtd
    yield frame(with_dtd(LAUGHS, "<!-- --> <?x?>\n").encode()), dtd
    yield with_dtd(f'<!ENTITY e9 SYSTEM "{secret.as_uri()}">').encode(), dtd
    yield gzip.compress(b"<Report>") + blanks(15, b"<a/>"), nodes
    yield frame_of_packed(gzip.compress(b'{"a":[') + blanks(20, b"{},"), "gzip"), nodes


@pytest.mark.skipif(sys.platform != "linux", reason="the memory cap is Linux's")
def test_the_real_process_refuses_each_excess_under_a_memory_cap_and_goes_on(tmp_path):
    refusals = {}
    for number, (content, limit) in enumerate(past_the_limits(tmp_path)):
        (path := tmp_path / f"case-{number:02}").write_bytes(content)
        refusals[path] = limit
    # Within the limits, but each line or fault must not become an object that is kept.
    line = gzip.compress(b'{"type":"ping"}\n')
    (lines := tmp_path / "lines").write_bytes(line + blanks(48, b"\n") + line)
    flawed = document("VPWW55")
    flawed["body"]["cities"] += [0] * 300_000
    (last := tmp_path / "last").write_bytes(orjson.dumps(flawed))
    capped = ["sh", "-c", f'ulimit -v {MEMORY_CAP // 1024} && exec "$@"', "sh", *KEIHO]
    done = subprocess.run(
        [*capped, "replay", *refusals, lines, last], capture_output=True, text=True, timeout=120
    )
    assert done.returncode == 1
    assert [event["severity"] for event in json_lines(done.stdout)] == ["urgent"], done.stderr
    for path, limit in refusals.items():
        (complaint,) = [line for line in done.stderr.splitlines() if str(path) in line]
        assert limit in complaint


@needs_shared
def test_the_node_limit_leaves_room_for_four_times_the_largest_real_telegram():
    """That is 5 MB, taken here with no white space and at the density of each sample."""
    for path in samples("[olk]*/*VPW[WP]*.xml"):
        compact = re.sub(rb">\s+<", b"><", path.read_bytes())
        assert count_nodes(compact) / len(compact) * 4 * 5e6 < MAX_NODES, path.name


def test_the_node_limit_leaves_room_for_every_group_of_hazards_in_every_municipality():
    cities = (etree.fromstring(XML[f"VPWW{n}"]).find(".//{*}Warning[4]")[0] for n in range(55, 62))
    assert sum(count_nodes(etree.tostring(city)) for city in cities) * 1800 < MAX_NODES
