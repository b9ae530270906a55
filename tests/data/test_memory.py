"""Lists, arrays and data frames."""

from decimal import Decimal
from fractions import Fraction

import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy import sparse

from dpsampler.data import as_observations
from dpsampler.errors import InputError


@pytest.mark.parametrize(
    ("data", "name"),
    [
        ([1, None, 3.0], "y"),
        ((Decimal(1), float("nan"), Fraction(3)), "y"),
        (["1", "NA", " 3e0"], "y"),
        ([[1], [None], [3]], "y"),
        (np.array([1, np.nan, 3], dtype=np.float32), "y"),
        (np.array([1, pd.NA, np.int8(3)], dtype=object), "y"),
        (np.ma.masked_equal([1, -99, 3], -99), "y"),
        (np.ma.masked_invalid([[1], [np.inf], [3]]), "y"),
        (list(np.ma.masked_equal([1, -99, 3], -99)), "y"),
        (pd.Series([1, None, 3], index=[7, 8, 9], dtype="Int64", name="$x_1$"), "$x_1$"),
        (pd.Series([1, None, 3], dtype="category"), "y"),
        (pd.DataFrame({"Größe": [1, None, 3]}), "Größe"),
        (pl.Series([1, None, 3]), "y"),
        (pl.Series([1, None, 3], dtype=pl.Int128), "y"),
        (pl.DataFrame({"x": pl.Series([1, None, 3], dtype=pl.Int128)}), "x"),
        (pd.Series([1, None, 3], dtype="Sparse[float]"), "y"),
        (sparse.csr_matrix([[1], [np.nan], [3]]), "y"),
        (sparse.coo_array([1, np.nan, 3]), "y"),
        (pl.DataFrame({"=cmd()": [1, None, 3]}), "=cmd()"),
    ],
)
def test_containers_agree(data, name):
    table = as_observations(data)
    assert (table.values.tolist(), table.names) == ([[1], [3]], (name,))
    assert (table.kept.tolist(), table.lines.tolist()) == ([True, False, True], [1, 3])
    assert table.values.dtype == np.float64
    assert table.notices == ("Dropped 1 of 3 rows for a missing value (position 2).",)


def test_several_columns_are_all_read_into_a_copy():
    data = np.array([[1.0, 2.0], [3.0, 4.0]])
    table = as_observations(data)
    data[:] = 0
    assert (table.values.tolist(), table.names) == ([[1, 2], [3, 4]], ("y1", "y2"))


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ([], "no values"),
        (pd.DataFrame(), "no values"),
        ([None, np.nan], "Every value of 'y' is missing"),
        ([[1, None], [None, 2]], "Every row has a missing value"),
        ([1, np.inf], "Position 2.*infinite"),
        ([1, 10**400], "Position 2.*infinite"),
        ([1, "1,234"], "Position 2.*'1,234'"),
        ([1.5, True], "Position 2.*'True'"),
        ([[1, 2], [3]], "Position 2 holds a row of 1 value"),
        (np.array([1j]), "complex"),
        (np.ones((2, 2, 2)), r"shape \(2, 2, 2\)"),
        (np.ones(1_000_001), "limit of 1,000,000"),
        (pd.Series(pd.date_range("2024-01-01", periods=2)), "dates"),
        (pd.DataFrame({"x": [1], "site": ["a"]}), "column 'site' holds 'a'"),
        (pl.DataFrame({"x": [1]}).lazy(), "collect"),
        (sparse.coo_array((100_000, 10_000)), "With its zeros, the sparse matrix is larger"),
        (pl.Series([[1]], dtype=pl.List(pl.Int128)), "not a number"),
        ("data.csv", "type str"),
        ({"x": [1]}, "type dict"),
        (3.0, "type float"),
    ],
)
def test_refusals_name_the_cause(data, message):
    with pytest.raises(InputError, match=message):
        as_observations(data)
