"""Cells that are not plain numbers: durations, censored values, and rules drawn with dashes."""

from datetime import time, timedelta

import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dpsampler.data import as_observations, read_observations
from dpsampler.data.durations import duration_text, seconds
from dpsampler.errors import InputError
from tests.data.conftest import read_case
from tests.data.test_properties import seeded

SIGNS = {"": 0, "<": -1, "< ": -1, "<=": -1, "≤": -1, "less than ": -1, ">": 1, "≥ ": 1, ">= ": 1}


def refusal(action, *arguments, **options):
    with pytest.raises(InputError) as caught:
        action(*arguments, **options)
    return str(caught.value).rpartition(".csv: ")[2]


def test_values_below_a_limit_are_counted():
    found = read_case("below_limit.csv")
    assert (np.isinf(found.lower).sum(), np.sum(found.lower == found.upper)) == (28, 92)
    assert "were read as censored" in found.notices[-1]


@given(st.lists(st.tuples(st.sampled_from(list(SIGNS)), st.floats(-1e6, 1e6)), min_size=1, max_size=20))
def test_a_sign_opens_an_end(tmp_path_factory, rows):
    rows, path = [("", 1.5), ("", 2.5), ("<", 3.5), *rows], tmp_path_factory.mktemp("signs") / "table.csv"
    cells, (signs, numbers) = [f"{sign}{number!r}" for sign, number in rows], zip(*rows, strict=True)
    path.write_text("name,x\n" + "".join(f"a,{cell}\n" for cell in cells))
    sides = np.array([SIGNS[sign] for sign in signs])
    for found in (read_observations(path), as_observations(cells)):
        assert (found.lower == np.where(sides < 0, -np.inf, numbers)).all()
        assert (found.upper == np.where(sides > 0, np.inf, numbers)).all()


def test_censored_cells_keep_their_rows_beside_empty_ones(read):
    found = read("x\n1,5\n\n<0,5\n2,5\n>3\n4\n")
    assert (found.lower.tolist(), found.upper.tolist()) == ([1.5, -np.inf, 2.5, 3, 4], [1.5, 0.5, 2.5, np.inf, 4])


def test_censored_cells_among_several_columns_are_refused(read):
    assert "1 of 3 values is left-censored" in refusal(read, "x,y\n1.5,2\n<0.5,3\n2.5,7\n", "x", "y")


@pytest.mark.parametrize(
    ("cell", "side"),
    [(cell, "left") for cell in ("<LOD", "BDL", "n.d.", "not detected", "<5 mg/L")]
    + [(cell, "right") for cell in (">100 kg", "120+", "TNTC", "over 65")]
    + [(cell, "interval") for cell in ("10-20", "1.5 to 2", "(1; 2]")],
)
def test_censored_values_are_never_advised_away(read, cell, side):
    cells = [cell, "1.5", cell, "oops", "2.5", "NA", "3.5", "4.5"]
    texts = ("s,x\n" + "".join(f"a,{each}\n" for each in cells), "x\n" + "".join(f'"{each}"\n' for each in cells))
    for message in (*(refusal(read, text) for text in texts), refusal(as_observations, cells)):
        assert f"2 of 7 values are {side}-censored" in message
        assert "1 of 7 values is text: 'oops'" in message
        assert not any(advice in message for advice in ("NA", "--na", "None", "NaN"))


@pytest.mark.parametrize(
    ("cell", "advice"),
    [
        ("12 kg", "a number with a unit or a letter: '12 kg'. Write bare numbers"),
        ("999-", "a number with a mark"),
        ("1h 2m 3s", "a number with a unit"),
        ("12.5*", "a number with a mark"),
        ("3.1 ± 0.2", "a number with a mark"),
        ("01-Mar", "written as a date"),
        ("2024-03-01", "written as a date"),
        ("#DIV/0!", "the error of a failed formula"),
        ("TRUE", "true or false"),
        ("1:02:03", "a duration"),
        ("no data", "text: 'no data'. Correct it, or if the value is missing, give --na 'no data'."),
    ],
)
def test_other_cells_are_described(read, cell, advice):
    assert f"1 of 4 values is {advice}" in refusal(read, f"s,x\na,1.5\nb,{cell}\nc,2\nd,3\n")


@pytest.mark.parametrize(
    ("text", "options", "expected"),
    [
        ("t\n2:02:04\n0:00:01.25\n", {}, [7324, 1.25]),
        ("2:02:04\n26:00:00\n", {}, [7324, 93600]),
        ("t\n31:07.5\n-0:30\n", {}, [1867.5, -30]),
        ("t\n31:07,5\n32:00,0\n", {}, [1867.5, 1920]),
        ("31:07,5\n32:00,0\n", {"decimal": "comma"}, [1867.5, 1920]),
        ("name;t\nann;31:07,5\nbob;32:00\n", {}, [1867.5, 1920]),
        ("Results of 2024\n\nname,t\n,h:mm:ss\nann,59:30\nbob,1:02:04\n", {}, [3570, 3724]),
        ("name t\nann 1:00:00\nbob 1:02:04\n", {}, [3600, 3724]),
        ("t\n0 days 02:02:04\n-1 days +23:59:00\n", {}, [7324, -60]),
        ("t\n2:30\n3:05\n", {"duration": "h:mm"}, [9000, 11100]),
        ("t\n2:30\n3:05\n", {"duration": "m:ss"}, [150, 185]),
    ],
)
def test_durations_are_read_as_seconds(read, text, options, expected):
    table = read(text, **options)
    assert table.values[:, 0].tolist() == expected
    assert "were read as seconds" in table.notices[-1]


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        ("2:30 3:05", "Line 2 of column 't' holds '2:30', which can be read in two ways. Give --duration h:mm"),
        ("2:31:10 2:30 2:45:00", "Line 3 of column 't' holds '2:30', which can be read in two ways"),
        ("1:02:03 DNF 1:05:00", "1 of 3 values is text: 'DNF'. Correct it, or if the value is missing, give --na DNF"),
        ("1:02:03 59 1:05:00", "holds '59', which has no unit"),
        ("1:02:03 1:61:00 1:05:00", "holds '1:61:00', which is not a duration"),
        ("1:02:03 >2:00:00 1:05:00", "right-censored"),
    ],
)
def test_doubtful_durations_are_refused(read, cells, message):
    assert message in refusal(read, "t\n" + cells.replace(" ", "\n"))


def test_bounds_are_not_split_from_their_numbers(read):
    assert read("x\n> 90\n> 80\n> 90\n").lower.tolist() == [90, 80, 90]
    assert "Took 'ND' on line 1 as the column's name" in read("ND\n1.5\n2.5\n").notices[0]


def test_whole_numbers_before_a_unit_are_no_row_names(read):
    assert read("x\n5 min\n7 min\n").values.tolist() == [[5], [7]]


def test_durations_in_frames():
    lengths = [timedelta(seconds=90.5), None, timedelta(days=1)]
    for data in (
        lengths,
        pd.Series(lengths),
        pl.Series(lengths),
        np.array(lengths, "m8[ms]"),
        ["1:30.5", "", "24:00:00"],
    ):
        table = as_observations(data)
        assert table.values[:, 0].tolist() == [90.5, 86400]
        assert "read as seconds" in table.notices[0]
    assert as_observations([time(1, 2, 3)]).values.tolist() == [[3723]]
    assert "h:mm:ss" in refusal(as_observations, ["2:30", "3:05"])


@seeded
@given(milliseconds=st.integers(-(10**10), 10**10))
def test_a_duration_reads_back_however_it_is_written(milliseconds):
    length = timedelta(milliseconds=milliseconds)
    for text in (duration_text(length), str(length), str(pd.Timedelta(length))):
        assert seconds(text, "h:mm") == milliseconds / 1000


def test_a_catalogue_with_units_and_dashes():
    table = read_case("dashes.tsv", "Plx")
    assert (len(table.values), table.values[0, 0], table.lines[0], table.kept.all()) == (60, 10.466, 8, True)
    assert "'Plx', 'RV'" in refusal(read_case, "dashes.tsv")


@pytest.mark.parametrize(
    "text",
    [
        "name,x\n,furlong\n----,-----\na,1.5\nb,2.5\n",
        "name,x\n–,kg\n———,———\na,1.5\nb,2.5\n",
        "name,x\n-,kg\n---,---\na,1.5\nb,2.5\n",
        "name,x\n====,====\n,(kg)\na,1.5\nb,2.5\n",
        "name  x\n      km/s\n----------\na     1.5\nb     2.5\n----------\n",
        "Stones\n======\nx\nkg\n------\n1.5\n2.5\n",
        " name |  x\n------+-----\n a    | 1.5\n b    | 2.5\n(2 rows)\n",
        "+------+-----+\n| name | x   |\n+------+-----+\n| a    | 1.5 |\n| b    | 2.5 |\n+------+-----+\n",
    ],
)
def test_rules_are_not_data(read, text):
    for columns in ((), ("x",)):
        table = read(text, *columns)
        assert (table.names, table.values[:, 0].tolist(), table.kept.all()) == (("x",), [1.5, 2.5], True)


def test_short_dashes_among_the_values_are_missing(read):
    assert read("x\n--\n1.5\n---\n2.5\n").kept.tolist() == [False, True, False, True]
