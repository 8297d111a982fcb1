"""Files as people save them."""

import codecs
import gzip
from pathlib import Path

import orjson
import pytest

from handlers import Unreadable, read
from handlers.reader import handle
from tests.support.frames import frame
from tests.support.process import json_lines, keiho
from tests.support.specimens import XML, at, decoded, document
from worker.pipeline.decoding import decode
from worker.pipeline.files import documents_from, documents_in, expand
from worker.plumbing.text import decode_text, fold, printable

RAIN = XML["VPWW55"]
LINE = orjson.dumps(document("VPWW55"))
FORMS = {
    "xml": RAIN.replace(b"><", b">\n<").decode(),
    "json": orjson.dumps(document("VPWW55"), option=orjson.OPT_INDENT_2).decode(),
    "json with an item a line": LINE.decode().replace("[{", "[\n{").replace("}]", "}\n]"),
    "frame": frame(RAIN).decode(),
    "json lines": f"{LINE.decode()}\n\n{frame(RAIN).decode()}\n",
}
SAVES = {
    "plain": str.encode,
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16-be with a mark": lambda text: codecs.BOM_UTF16_BE + text.encode("utf-16-be"),
    "utf-16-le without": lambda text: text.encode("utf-16-le"),
    "cp932, still declared as UTF-8": lambda text: text.encode("cp932"),
    "cp932": lambda text: text.replace("UTF-8", "Shift_JIS").encode("cp932"),
    "euc-jp": lambda text: text.encode("euc_jp"),
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "cr": lambda text: text.replace("\n", "\r").encode(),
    "blank lines": lambda text: ("\n \n" + text.replace("\n", "\n\n") + "\n\n").encode(),
    "gzip": lambda text: gzip.compress(text.encode("utf-16")),
    "gzip, appended to": lambda text: b"".join(
        gzip.compress(half.encode()) for half in (text[:99], text[99:])
    ),
}


def outcomes(raw):
    """The report of each document in a file, or where it was and why there is none."""
    found = []
    for origin, data, error in documents_from("file", raw):
        try:
            found.append(f"{origin}: {error}" if error else handle(decode(data)))
        except Unreadable as refusal:
            found.append(f"{origin}: {refusal}")
    return found


@pytest.mark.parametrize("save", SAVES)
@pytest.mark.parametrize("form", FORMS)
def test_each_way_of_saving_gives_the_same_report(form, save):
    count = 2 if form == "json lines" else 1
    assert outcomes(SAVES[save](FORMS[form])) == [read(RAIN)] * count


def test_files_joined_with_their_byte_order_marks_are_json_lines():
    assert outcomes((codecs.BOM_UTF8 + LINE + b"\n") * 2) == [read(RAIN)] * 2


@pytest.mark.parametrize("position", [0, 1, 2])
@pytest.mark.parametrize(
    "damaged",
    [b"{", b"oops", b"<html>", LINE[:-1], LINE[: LINE.index("警".encode()) + 1], b"\xff\xfd"],
    ids=["brace", "text", "markup", "cut", "cut in a character", "binary"],
)
def test_a_damaged_line_costs_only_itself(damaged, position):
    lines = [LINE, LINE]
    lines.insert(position, damaged)
    found = outcomes(b"\n".join(lines))
    assert found.pop(position).startswith(f"file:{position + 1}: ")
    assert found == [read(RAIN)] * 2


@pytest.mark.parametrize(
    ("raw", "reason"),
    [
        (b"", "the input is empty"),
        (FORMS["json"].encode()[:-9], "not JSON"),
        (RAIN[: RAIN.index("警".encode()) + 1], "it is cut short"),
        (gzip.compress(RAIN)[:-9], "the gzip data is damaged or cut short"),
        (b'{"a": "\x81\x20\xff"}', "byte 7 is not UTF-8, UTF-16 or Shift_JIS; save the file as"),
    ],
)
def test_a_damaged_file_is_one_error_with_its_cause(raw, reason):
    (found,) = outcomes(raw)
    assert found.startswith(f"file: {reason}")


def test_a_missing_file_is_an_error_of_its_own(tmp_path):
    (found,) = documents_in(tmp_path / "absent.xml")
    assert found.error == "cannot read the file: No such file or directory"


def test_a_folder_is_read_oldest_first_and_files_in_the_order_given(tmp_path):
    def sent(hour, second):
        times = {"reportDateTime": at(hour), "pressDateTime": f"{at(hour)[:17]}{second}+09:00"}
        return orjson.dumps(document("VPWW55") | times)

    (tmp_path / "z").mkdir()
    files = {
        "z/first.json.gz": gzip.compress(sent(8, 10)),
        "m.xml": RAIN,
        "correction.json": sent(9, 30),
        "a-recording.jsonl": b'{"type":"start"}\n' + frame(sent(10, 10)),
    }
    for name, content in {**files, ".DS_Store": b"\x00"}.items():
        (tmp_path / name).write_bytes(content)
    oldest_first = [tmp_path / name for name in files]
    assert expand([tmp_path]) == oldest_first
    assert expand([*reversed(oldest_first), Path("-")]) == [*reversed(oldest_first), Path("-")]


def test_decode_reads_stdin_and_goes_on_after_a_bad_line():
    done = keiho("decode", "-", input=gzip.compress(b"\r\n".join([LINE, b"{oops", frame(RAIN)])))
    assert (done.returncode, json_lines(done.stdout)) == (1, [decoded(RAIN)] * 2)
    (complaint,) = done.stderr.splitlines()
    assert "stdin:2" in complaint
    assert "not JSON" in complaint


def test_text_in_an_unknown_encoding_is_refused_rather_than_guessed():
    with pytest.raises(ValueError, match="save the file as UTF-8"):
        decode_text("Ä Ö Ü".encode("latin-1"))


def test_names_fold_across_width_case_and_spaces():
    assert fold("　Ｙｏｋｏｈａｍａ City １４") == "yokohamacity14"


def test_terminal_escapes_are_disarmed():
    assert printable("a\x1b[2J\u202e\r\n\tb") == "a\ufffd[2J\ufffd\n\tb"
