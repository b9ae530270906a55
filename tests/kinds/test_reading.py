"""Reading categories, and keeping rows with gaps."""

import csv
import io

import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dpsampler import InputError, Model, Observations, sample
from dpsampler.data import as_observations, read_observations
from dpsampler.data.all_columns import AllColumns
from dpsampler.data.category_flags import CategoryFlags
from dpsampler.data.levels import decoded, encoded, level_text

EVERY = {"all_columns": AllColumns(numeric=False), "categories": CategoryFlags(every=True)}
PENS = "size,mass,island\n1.5,3,Dream\n2.5,,Biscoe\n,,Dream\n3.5,7,\n,,\n4.5,8,None\n"


@pytest.fixture
def read(tmp_path):
    def read(text, *columns, **options):
        (path := tmp_path / "table.csv").write_text(text, "utf-8")
        return read_observations(str(path), columns, **options)

    return read


def cells(found):
    return decoded(found.values, found.levels).tolist()


@given(st.lists(st.none() | st.text(max_size=6) | st.integers(-5, 5) | st.floats() | st.booleans(), min_size=1))
def test_levels_come_back_as_their_text_in_any_order_of_rows(entries):
    places, levels = encoded(entries, "c")
    assert levels == encoded(entries[::-1], "c")[1]
    if levels:
        assert decoded(places[:, None], [levels])[:, 0].tolist() == list(map(level_text, entries))


@given(
    st.lists(
        st.lists(st.sampled_from(["yes", "no", "0", "1", "2+", "a b", "=x", "é,"]), min_size=3, max_size=3), min_size=1
    )
)
def test_a_file_of_categories_is_read_back(tmp_path_factory, rows):
    text, path = io.StringIO(), tmp_path_factory.getbasetemp() / "levels.csv"
    csv.writer(text).writerows([["first", "second", "third"], *rows])
    path.write_text(text.getvalue(), "utf-8")
    assert (
        cells(read_observations(str(path), ["first", "second", "third"], categories=CategoryFlags(every=True))) == rows
    )


def test_levels_are_in_natural_order():
    assert encoded(["dose 10", "10", "dose 9", 2.0, "-1", "B", "a"], "c")[1] == (
        "-1",
        "2",
        "10",
        "a",
        "B",
        "dose 9",
        "dose 10",
    )


def test_words_alone_can_have_a_header_or_none(read):
    rows = "yes,no\nno,no\nyes,yes\n"
    assert read("A,B\n" + rows, **EVERY).names == ("A", "B")
    assert cells(read(rows, **EVERY)) == [["yes", "no"], ["no", "no"], ["yes", "yes"]]
    assert len(read("yes,no\n" + rows, header=True, **EVERY).values) == 3


def test_an_identifier_and_coded_gaps_are_not_levels(read):
    text = "id,A,B\n" + "".join(f"{j + 1},{'xy'[j % 2]},{(1, 2, -9.0)[j % 3]}\n" for j in range(30))
    found = read(text, na=["-9"], **EVERY)
    assert (found.names, found.levels, len(found.values)) == (("A", "B"), (("x", "y"), ("1", "2")), 20)


def test_gaps_are_dropped_or_kept(read):
    dropped = read(PENS, "size", "mass", categories=CategoryFlags(["island"]))
    assert cells(dropped) == [[1.5, 3, "Dream"], [4.5, 8, "None"]]
    assert dropped.levels == ((), (), ("Dream", "None"))
    kept = read(PENS, all_columns=AllColumns(), categories=CategoryFlags(["ISLAND"], keep_gaps=True))
    assert kept.lines.tolist() == [2, 3, 4, 5, 7]
    assert [row[2] for row in cells(kept)] == ["Dream", "Biscoe", "Dream", None, "None"]
    assert any("Kept 3 rows" in notice for notice in kept.notices)


@pytest.mark.parametrize("ending", ["parquet", "xlsx"])
def test_other_formats_give_the_same_table(read, tmp_path, ending):
    frame, path = pd.read_csv(io.StringIO(PENS), keep_default_na=False, na_values=[""]), tmp_path / f"table.{ending}"
    frame.to_parquet(path) if ending == "parquet" else frame.to_excel(path, index=False)
    flags = {"all_columns": AllColumns(), "categories": CategoryFlags(["island"], keep_gaps=True)}
    one, other = read(PENS, **flags), read_observations(str(path), **flags)
    np.testing.assert_array_equal(one.values, other.values)
    assert one.levels == other.levels


def test_frames_with_categorical_types():
    table = {"kind": ["b", "a", None, "b"], "size": [1.0, 2, 3, 4]}
    frames = pd.DataFrame(table).astype({"kind": "category"}), pl.DataFrame(table).cast({"kind": pl.Categorical})
    for data in (*frames, Observations(pd.DataFrame(table), categorical="kind")):
        assert cells(as_observations(data)) == [["b", 1], ["a", 2], ["b", 4]]
    assert not as_observations(pd.DataFrame({"a": [1, 2], "b": [3, 5]}).astype("category")).levels


def test_levels_that_may_be_one_get_a_caution():
    (caution,) = as_observations([["Yes", "a"], ["yes", "b"], ["no", "b"]], categories=True).cautions
    assert "'Yes' and 'yes'" in caution


MIXED = Observations([[1.0, "a"], [2.5, "b"], [4.0, "a"]], categorical=1)
GAPS = Observations([[1, 2], [2, None], [4, 3], [3, 7], [5, 5]], missing="keep")


@pytest.mark.parametrize(
    ("data", "settings", "message"),
    [
        ([1, 2], {"kernel": "binomial"}, "needs the trials"),
        (Observations([1, 7], trials=5), {"kernel": "binomial"}, "position 2 has the value 7"),
        (Observations([1, 1.5], trials=5), {"kernel": "binomial"}, "whole numbers of successes"),
        (Observations([1, 2], trials=2e9), {"kernel": "binomial"}, "--exposure"),
        (Observations([1, 2], trials=5), {}, "--kernel binomial"),
        (Observations([1, 2], trials=5, exposure=[1, 2]), {"kernel": "binomial"}, "cannot be combined"),
        (Observations([1, 2.5], exposure=[1, 2]), {"kernel": "poisson"}, "whole numbers"),
        (Observations([1, 2], exposure=[1, 1e20]), {"kernel": "poisson"}, "Change their units"),
        (["a", "b"], {"kernel": "categorical"}, "at least two columns"),
        ([[j, "a"] for j in range(200)], {"kernel": "categorical"}, "200 different values"),
        ([["a", "b"], ["b", "a"]], {"kernel": "categorical", "prior": "a=0"}, "the prior's a"),
        (Observations([["a", "b"], ["b", "a"]], categorical=[0, 1]), {}, "--kernel categorical"),
        (Observations([[1, 2]], categorical="kind"), {}, "a position from 0 to 1"),
        (Observations([[1, 2]], missing="impute"), {}, "drop, keep"),
        (Observations(MIXED.values, categorical=1, errors=1), {}, "cannot be combined"),
        (MIXED, {"kernel": "poisson"}, "cannot take categories"),
        (MIXED, {"prior": "s=4,S=2,nu0=0,c=1"}, "this prior cannot take categories"),
        (GAPS, {"kernel": "student-t"}, "cannot take missing cells"),
        (GAPS, {"prior": "a=1"}, "for categories"),
        (GAPS, {}, "exact method cannot take rows"),
        (Observations([[1, None], [None, 2], [3, 4]], missing="keep"), {}, "too few"),
        (Observations([[1, None], [2, None]], missing="keep"), {}, "Every value of 'y2' is missing"),
        ([[1, 2], [2, 1], [4, 4]], {"prior": "wishart:a=2"}, "this prior cannot take"),
    ],
)
def test_refusals(data, settings, message):
    with pytest.raises(InputError, match=message):
        sample(data, Model(**settings), method="exact", cores=1)
