"""Encodings, binary formats, standard input and the limits."""

import datetime
import gzip
import io
import subprocess
import sys
import zipfile

import numpy as np
import openpyxl
import pytest

from dpsampler.data import limits, read_observations
from dpsampler.errors import InputError


def saved(save, *args):
    file = io.BytesIO()
    save(file, *args)
    return file.getvalue()


def workbook(**sheets):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    return saved(book.save)


def archive(*names):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as members:
        for name in names:
            members.writestr(name, "x")
    return file.getvalue()


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
def test_encodings_are_recognised(read, encoding):
    table = read("Größe\r\n1.5\r\n2\r\n".encode(encoding))
    assert (table.names, table.values.tolist()) == (("Größe",), [[1.5], [2]])
    assert any("--encoding" in notice for notice in table.notices) == (encoding == "cp1252")


def test_a_given_encoding(read):
    data = "身長\n1.5\n".encode("shift_jis")
    assert read(data, encoding="shift_jis").names == ("身長",)
    with pytest.raises(InputError, match="Line 1 is not valid utf-8"):
        read(data, encoding="utf-8")
    with pytest.raises(InputError, match="not a known text encoding"):
        read(data, encoding="klingon")


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (bytes(range(256)), "not a text file"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1", "damaged workbook"),
        (gzip.compress(b"1\n", mtime=0)[:-6], "cut short"),
        (archive("content.xml"), "damaged workbook"),
        (archive("a.csv", "b.csv"), "zip archive"),
        (archive("xl/workbook.xml"), "damaged"),
        (b"PK\x03\x04cut", "damaged"),
        (saved(np.savez, np.ones(3)), r"\.npz"),
        (saved(np.save, np.array([1, None])), "pickled"),
        (saved(np.save, np.ones(9))[:-5], "cut short"),
        (saved(np.save, np.ones((3, 2))), "Several columns hold numbers: 1, 2"),
        (workbook(), "Every cell is empty"),
        (workbook(a=[[1]], b=[[2]]), "'a', 'b'. Choose one with --sheet"),
        (workbook(a=[["x"], [1], ["=A2*2"]]), "Cell A3 holds a formula"),
        (workbook(a=[["x"], [1], [datetime.date(2024, 3, 1)]]), "Row 3.*2024-03-01"),
        (workbook(a=[["x"], [1], [True]]), "Row 3.*'True'"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_unusable_files(read, data, message):
    with pytest.raises(InputError, match=message):
        read(data)


def test_unusable_paths_and_options(read, tmp_path):
    with pytest.raises(InputError, match="is a directory"):
        read_observations(str(tmp_path))
    with pytest.raises(InputError, match=r"absent\.csv: There is no such file"):
        read_observations(str(tmp_path / "absent.csv"))
    with pytest.raises(InputError, match="cannot be read"):
        read_observations(str(tmp_path / ("long" * 100)))
    with pytest.raises(InputError, match="Leave out --sheet"):
        read("1\n", sheet="a")
    with pytest.raises(InputError, match="point or comma"):
        read("1\n", decimal=",")


def test_standard_input(monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO("x\n1.5\n2\n".encode("utf-16"))))
    assert read_observations("-").values.tolist() == [[1.5], [2]]


def test_npy(read):
    table = read(saved(np.save, np.array([[1, 2], [3, np.nan], [5, 6]], dtype=">f4")), "2")
    assert (table.names, table.values.tolist(), table.lines.tolist()) == (("y",), [[2], [6]], [1, 3])
    records = np.array([("a", 1.5)], dtype=[("site", "U1"), ("mass", "f8")])
    assert read(saved(np.save, records)).names == ("mass",)


def test_workbook_with_a_title_notes_and_numbers_as_text(read):
    rows = [["Stones"], [], [None, "site", "Größe"], [None, "a", 1.234], [None, "b"], [None, "c", "2,5"]]
    table = read(workbook(notes=[["Read me"]], data=rows))
    assert (table.names, table.values.tolist()) == (("Größe",), [[1.234], [2.5]])
    assert (table.lines.tolist(), table.kept.tolist()) == ([4, 6], [True, False, True])
    assert "sheet 'data'" in table.notices[0]


def test_choosing_a_sheet(read):
    data = workbook(first=[[1]], second=[[2.125]])
    assert read(data, sheet="SECOND", decimal="comma").values.tolist() == [[2.125]]
    with pytest.raises(InputError, match="no sheet 'third'"):
        read(data, sheet="third")


def test_row_limit_counts_data_rows_exactly(read, monkeypatch):
    monkeypatch.setattr(limits, "MAX_ROWS", 5)
    assert len(read("# note\nx\n" + "1\n\n" * 5).values) == 5
    for data in ("x\n" + "1\n" * 6, saved(np.save, np.ones(6)), workbook(a=[[1]] * 6)):
        with pytest.raises(InputError, match="limit of 5"):
            read(data)


def test_the_stated_limits(read, tmp_path):
    with pytest.raises(InputError, match="limit of 1,000,000"):
        read("1\n" * 1_001_000)
    with pytest.raises(InputError, match="limit of 20,000"):
        read("1.5," * 30_000)
    with open(tmp_path / "large.csv", "wb") as file:
        file.truncate(200_000_001)
    with pytest.raises(InputError, match="limit of 200 MB"):
        read_observations(str(tmp_path / "large.csv"))


def test_size_limit_applies_to_the_unpacked_workbook(read, monkeypatch):
    data = workbook(a=[[1]] * 500)
    monkeypatch.setattr(limits, "MAX_BYTES", len(data))
    with pytest.raises(InputError, match="Unpacked"):
        read(data)


def test_import_loads_no_optional_library():
    optional = {"pandas", "polars", "openpyxl", "pyarrow", "python_calamine"}
    code = f"import sys, dpsampler.data.read; print({optional} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
