import zipfile

import openpyxl
import pytest

from worker.plumbing import sheets
from worker.plumbing.sheets import Sheet, read_sheets

ROWS = {1: ["一覧"], 3: ["名称", "住所"], 4: ["髙島屋①", "港区1,2;3"]}


@pytest.fixture
def path(tmp_path):
    return tmp_path / "table"


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "cp932", "utf-16", "utf-16-le", "utf-16-be"]
)
@pytest.mark.parametrize(("delimiter", "ending"), [(",", "\r\n"), ("\t", "\n"), (";", "\r")])
def test_text_is_read_however_it_was_saved(path, encoding, delimiter, ending):
    text = '一覧\n|\n名称|住所\n髙島屋①|"港区1,2;3"\n'.replace("|", delimiter).replace("\n", ending)
    path.write_bytes(text.encode(encoding))
    assert read_sheets(path) == [Sheet("", ROWS)]


def test_half_width_kana_is_not_taken_for_mojibake(path):
    path.write_bytes('ﾄｳｷｮｳﾎﾝｼｬ,港区,="01100"'.encode("cp932"))
    assert read_sheets(path)[0].rows == {1: ["ﾄｳｷｮｳﾎﾝｼｬ", "港区", "01100"]}


def test_a_workbook_is_read_as_it_looks(path):
    book = openpyxl.Workbook()
    book.active["A2"], book.active["B2"], book.active["B3"] = "関東", 1410000, "01100"
    book.active.merge_cells("A2:A3")
    book.create_sheet("old").sheet_state = "hidden"
    book.save(path)
    assert read_sheets(path) == [Sheet("Sheet", {2: ["関東", "1410000"], 3: ["関東", "01100"]})]


def test_a_workbook_that_would_fill_the_memory_is_refused(path):
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["XFD2000"] = "x"
    book.save(path)
    with pytest.raises(ValueError, match="too large once unpacked"):
        read_sheets(path)


def test_an_archive_that_is_no_workbook_is_refused(path):
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("notes.txt", "x")
    with pytest.raises(ValueError, match="workbook cannot be read"):
        read_sheets(path)


@pytest.mark.parametrize(
    ("data", "complaint"),
    [
        (b"abc\0\1", "neither text nor a workbook"),
        ("Ä Ö Ü".encode("latin-1"), "save the file as UTF-8"),
        (b"x" * 101, "limit of .* MiB"),
        (b"a" + b"," * 10, "row 1 .* limit of 10 columns"),
        (b"\n" * 11, "limit of 10 lines"),
    ],
)
def test_what_is_no_table_is_refused(path, monkeypatch, data, complaint):
    monkeypatch.setattr(sheets, "MAX_BYTES", 100)
    monkeypatch.setattr(sheets, "MAX_LINES", 10)
    monkeypatch.setattr(sheets, "MAX_COLUMNS", 10)
    path.write_bytes(data)
    with pytest.raises(ValueError, match=complaint):
        read_sheets(path)


def test_what_is_no_file_is_refused(path):
    with pytest.raises(ValueError, match="No such file"):
        read_sheets(path)
    with pytest.raises(ValueError, match="not a file"):
        read_sheets(path.parent)
