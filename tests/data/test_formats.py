"""Workbooks of every kind, Parquet and compressed files, and what each does with a file that unpacks too large."""

import bz2
import gzip
import io
import lzma
import sys
import tracemalloc
import zipfile
from datetime import date, time, timedelta
from decimal import Decimal

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
import xlsxwriter
import xlwt
from pyarrow import parquet

from dpsampler.data import limits
from dpsampler.data.compression import rewritten
from dpsampler.errors import InputError
from tests.data.conftest import read_case
from tests.data.test_sources import saved, workbook

TEXT = b"site,x\na,1.5\nb,NA\nc,2.5\n"


def zipped(members):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return file.getvalue()


def xls(**sheets):
    book = xlwt.Workbook()
    for title, rows in sheets.items():
        sheet = book.add_sheet(title)
        for (line, column), value in np.ndenumerate(np.array(rows, dtype=object)):
            if isinstance(value, timedelta):
                sheet.write(line, column, value / timedelta(days=1), xlwt.easyxf(num_format_str="[h]:mm:ss"))
            elif value is not None:
                sheet.write(line, column, value)
    return saved(book.save)


def ods(**sheets):
    def cell(value):
        if value is None:
            return "<table:table-cell/>"
        if isinstance(value, timedelta):
            hours, rest = divmod(value.total_seconds(), 3600)
            written = f"PT{hours:02.0f}H{rest // 60:02.0f}M{rest % 60:06.3f}S"
            return f'<table:table-cell office:value-type="time" office:time-value="{written}"/>'
        if not isinstance(value, str):
            return f'<table:table-cell office:value-type="float" office:value="{value}"/>'
        if value.startswith("<table:"):
            return value
        return f'<table:table-cell office:value-type="string"><text:p>{value}</text:p></table:table-cell>'

    def table(title, rows):
        body = "".join(f"<table:table-row>{''.join(map(cell, row))}</table:table-row>" for row in rows)
        return f'<table:table table:name="{title}">{body}</table:table>'

    tables = "".join(table(title, rows) for title, rows in sheets.items())
    return zipped(
        {
            "mimetype": "application/vnd.oasis.opendocument.spreadsheet",
            "META-INF/manifest.xml": "<manifest:manifest/>",
            "content.xml": f"<office:document-content><office:spreadsheet>{tables}</office:spreadsheet>"
            "</office:document-content>",
        }
    )


def strict(**sheets):
    def edit(name, content):
        usual, base = b"http://schemas.openxmlformats.org/", b"http://purl.oclc.org/ooxml/"
        content = content.replace(usual + b"spreadsheetml/2006/main", base + b"spreadsheetml/main")
        content = content.replace(usual + b"officeDocument/2006/relationships", base + b"officeDocument/relationships")
        return content.replace(b"<workbook ", b'<workbook conformance="strict" ')

    return rewritten(workbook(**sheets), edit)


def parquet_of(**columns):
    return saved(lambda file: parquet.write_table(pa.table(columns), file, compression="zstd"))


@pytest.mark.parametrize("write", [workbook, strict, xls, ods])
def test_workbooks_agree(read, write):
    rows = [[None, None], ["site", "Größe"], ["a", 1.234], ["b", None], ["c", "2,5"], ["d", -999]]
    data = write(notes=[["Read me"]], data=rows)
    table = read(data, na=["-999"])
    assert (table.names, table.values[:, 0].tolist(), table.lines.tolist()) == (("Größe",), [1.234, 2.5], [3, 5])
    assert "sheet 'data'" in table.notices[0]
    times = write(a=[[1]], b=[["t"], [timedelta(seconds=7324)], [timedelta(hours=26, seconds=0.5)]])
    assert read(times, sheet="B").values[:, 0].tolist() == [7324, 93600.5]
    with pytest.raises(InputError, match="Choose one with --sheet"):
        read(write(a=[[1]], b=[[2]]))


def test_placeholders_for_formulas_stop_only_their_own_column():
    with pytest.raises(InputError, match=r"Cell B2 holds a formula \('=A2/1000'\).*placeholder 0.*3 more.*recalculate"):
        read_case("formulas.xlsx", "kg")
    assert len(read_case("formulas.xlsx", "1").values) == 12


def with_formulas(*results):
    file = io.BytesIO()
    with xlsxwriter.Workbook(file, {"in_memory": True}) as book:
        sheet = book.add_worksheet()
        sheet.write_column(0, 0, ["x", 7])
        for line, result in enumerate(results, start=2):
            sheet.write_formula(line, 0, "=A2-7", None, result)
    return file.getvalue()


def test_formulas_give_their_real_results(read):
    assert read(with_formulas(1.5, 2.5)).notices == ()
    table = read(with_formulas(0, 2.5))
    assert (table.values[:, 0].tolist(), "may be a placeholder" in table.notices[0]) == ([7, 0, 2.5], True)
    computed = rewritten(with_formulas(0), lambda name, content: content.replace(b' fullCalcOnLoad="1"', b""))
    assert read(computed).values[:, 0].tolist() == [7, 0]


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (with_formulas("", ""), "Cell A3 holds a formula.*without its result"),
        (workbook(a=[["x"], ["=1+1"], ["=2+2"]]), "Cell A2 holds a formula.*without its result"),
        (ods(a=[["x"], [1], ['<table:table-cell table:formula="of:=[.A2]>1"/>']]), "Cell A3 holds a formula without"),
        (
            ods(
                a=[
                    ["x"],
                    [1],
                    [
                        '<table:table-cell table:formula="of:=1/0" office:value-type="string" office:string-value="" '
                        'calcext:value-type="error"><text:p>#DIV/0!</text:p></table:table-cell>'
                    ],
                ]
            ),
            "Row 3.*failed formula",
        ),
        (xls(a=[[1.5]] * 300)[:3000], "damaged"),
        (parquet_of(x=[1.5])[:-9], "Parquet file is damaged"),
        (parquet_of(x=[[1.5]]), "holds values of type 'list"),
        (parquet_of(a=["x"], b=[date(2024, 3, 1)]), "None of the columns 'a', 'b'"),
        (parquet_of(x=["<LOD", "1"]), "Row 1.*left-censored"),
        (parquet_of(x=pa.array([], pa.float64())), "no values"),
        (gzip.compress(gzip.compress(gzip.compress(TEXT))), "several times"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_refusals(read, data, message):
    with pytest.raises(InputError, match=message):
        read(data)


def test_parquet(read):
    data = parquet_of(id=np.arange(6), site=list("abcdef"), tags=[[1]] * 6, x=[1.5, None, -999, 2.5, 4, 1])
    table = read(data, na=["-999"])
    assert (table.names, table.values[:, 0].tolist(), table.lines.tolist()) == (("x",), [1.5, 2.5, 4, 1], [1, 4, 5, 6])
    assert "passed over 'id' (consecutive" in table.notices[0]
    assert read(parquet_of(t=["2:30"]), duration="m:ss").values.tolist() == [[150]]
    indexed = pd.DataFrame({"x": [1.5, 2.5]}, index=[9, 4])
    assert read(saved(indexed.to_parquet)).names == ("x",)
    assert "frequencies" in read(parquet_of(x=[1.5, 2, 4], count=[7, 9, 2]), "x").cautions[0]


@pytest.mark.parametrize(
    "values",
    [
        [Decimal("90.5"), None],
        ["90.5", None],
        pa.array([90.5, None]).dictionary_encode(),
        pa.array([90.5, None], pa.float32()),
        [timedelta(seconds=90.5), None],
        [time(0, 1, 30, 500_000), None],
    ],
)
def test_types_in_parquet(read, values):
    table = read(parquet_of(**{"a.b": values}))
    assert (table.values.tolist(), table.kept.tolist()) == ([[90.5]], [True, False])


def test_parquet_without_its_library(read, monkeypatch):
    data = parquet_of(x=[1.5])
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    with pytest.raises(InputError, match=r"pip install '\.\[parquet\]'"):
        read(data)


def test_npy_with_many_fields(read):
    records = np.zeros(2, dtype=[(f"measurement_{index}", "f8") for index in range(700)])
    records["measurement_699"] = 1.5, 2.5
    assert read(saved(np.save, records), "measurement_699").values.tolist() == [[1.5], [2.5]]
    with pytest.raises(InputError, match="Several columns"):
        read(saved(np.save, records))


def lone_zip(content):
    return zipped({"data/a.csv": content, "__MACOSX/._a.csv": "x"})


@pytest.mark.parametrize("pack", [gzip.compress, bz2.compress, lzma.compress, lone_zip])
def test_compressed_files_are_read_within_the_limit(read, monkeypatch, pack):
    assert read(pack(TEXT)).values.tolist() == read(pack(workbook(a=[[1.5], [2.5]]))).values.tolist() == [[1.5], [2.5]]
    monkeypatch.setattr(limits, "MAX_BYTES", 100_000)
    with pytest.raises(InputError, match="Unpacked, the file is larger than the limit"):
        read(pack(b"\n" * 100_001))


def test_a_file_that_unpacks_too_large_is_never_held_whole(read, monkeypatch):
    content = b"1\n" * 15_000_000
    understated = bytearray(zipped({"a.csv": content}))
    size_at = understated.rindex(b"PK\x01\x02") + 24
    understated[size_at : size_at + 4] = (100).to_bytes(4, "little")
    monkeypatch.setattr(limits, "MAX_BYTES", 1_000_000)
    for data, message in ((gzip.compress(content, 1), "larger than the limit"), (bytes(understated), "damaged")):
        tracemalloc.start()
        with pytest.raises(InputError, match=message):
            read(data)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert peak < len(content) / 5


def test_small_files_that_describe_huge_tables(read, monkeypatch):
    wide = '<table:table-cell table:number-columns-repeated="16000" office:value-type="float" office:value="1"/>'
    repeated = b'<table:table-row table:number-rows-repeated="1000000">'
    huge = rewritten(ods(a=[[wide]]), lambda name, content: content.replace(b"<table:table-row>", repeated))
    for data in (huge, parquet_of(x=np.zeros(1_000_001))):
        with pytest.raises(InputError, match="than the limit"):
            read(data)
    monkeypatch.setattr(limits, "MAX_BYTES", 50_000)
    for data in (
        parquet_of(x=np.zeros(10_000)),
        parquet_of(x=["1" * 60_000]),
        xls(a=[[None] * 200] * 99 + [[1] * 200]),
    ):
        with pytest.raises(InputError, match=r"Unpacked.*larger than the limit"):
            read(data)
