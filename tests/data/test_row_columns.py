"""Counts, bounds, errors, trials and exposure: read from files and arrays, checked, and refused where unused."""

import numpy as np
import pytest

import dpsampler
from dpsampler import InputError, Observations
from dpsampler.data import as_observations, read_observations
from dpsampler.data.row_flags import RowFlags


@pytest.fixture
def table(tmp_path):
    def read(text, columns=(), **flags):
        path = tmp_path / "table.csv"
        path.write_text(text.replace(" ", "\n"))
        return read_observations(path, columns, rows=RowFlags(**flags))

    return read


def test_consecutive_values_beside_counts_are_the_values(table):
    found = table("spells,count 0,120 1,64 2,0 3,72 4,54 5, 6,36", counts="count")
    assert found.names == ("spells",)
    assert found.values[:, 0].tolist() == [0, 1, 3, 4, 6]
    assert found.counts.tolist() == [120, 64, 72, 54, 36]
    assert found.kept.tolist() == [True, True, False, True, True, False, True]
    assert not found.cautions
    assert found.notices == (
        "Left out 1 row in which 'count' is 0.",
        "Dropped 1 of 7 rows for a missing value (line 7).",
    )


def test_empty_and_infinite_bounds_are_open(table):
    found = table("from,to ,1 -Inf,2 3,3 4,6 7,inf NA,NA 8,", lower="from", upper="to")
    assert found.lower.tolist() == [-np.inf, -np.inf, 3, 4, 7, 8]
    assert found.upper.tolist() == [1, 2, 3, 6, np.inf, np.inf]
    assert found.values[:, 0].tolist() == [1, 2, 3, 5, 7, 8]


def test_trials_are_a_column_or_a_number(table):
    assert table("up,n 3,9 1,4 7,8", trials="n").trials.tolist() == [9, 4, 8]
    assert table("up 3 1 7", trials="9").trials.tolist() == [9, 9, 9]


@pytest.mark.parametrize(
    ("text", "columns", "flags", "message"),
    [
        ("y,n 1.5,2 2.5,0.5", [], {"counts": "n"}, "Line 3 of column 'n' holds 0.5. A count"),
        ("y,n 1.5,-2 2.5,1", [], {"counts": "n"}, "Line 2 of column 'n' holds -2"),
        ("y,n 1.5,2e9 2.5,1", [], {"counts": "n"}, "add up to 2,000,000,001"),
        ("y,n 1.5,0 2.5,0", [], {"counts": "n"}, "nothing to fit"),
        ("y,n 1.5,2", [], {"counts": "m"}, "Give --counts one of"),
        ("y,n 1.5,2", ["n"], {"counts": "n"}, "both --column and --counts"),
        ("a,b 1,2 4,3", [], {"lower": "a", "upper": "b"}, "Line 3 has the interval from 4 to 3"),
        ("a,b 1,2", [], {"lower": "a"}, "both --lower and --upper"),
        ("a,b 1,2", ["a"], {"lower": "a", "upper": "b"}, "take the place of --column"),
        ("y,s 1.5,-1", [], {"errors": ["s"]}, "Line 2 of column 's' holds -1"),
        ("x,y,s 1,2,3", ["x", "y"], {"errors": ["s"]}, "one column of errors for each"),
        ("y,e 1,2 3,0", [], {"exposure": "e"}, "Line 3 has the value 3, but 'e' is 0"),
        ("y 1 3", [], {"trials": "2.5"}, "--trials is 2.5"),
    ],
)
def test_faults_are_named(table, text, columns, flags, message):
    with pytest.raises(InputError, match=message):
        table(text, columns, **flags)


@pytest.mark.parametrize("seed", range(10))
def test_text_arrays_and_typed_files_agree(table, tmp_path, seed):
    rng = np.random.default_rng(seed)
    names = ["y", "counts", "errors", "trials", "exposure"]
    cells = np.column_stack(
        [rng.normal(size=30), rng.integers(4, size=30), rng.random(30), *rng.integers(1, 9, (2, 30))]
    )
    cells[rng.random(cells.shape) < 0.05] = np.nan
    flags = {role: role for role in names[1:]} | {"errors": ["errors"]}
    np.save(tmp_path / "table.npy", np.rec.fromarrays(cells.T, names=names))
    kept = ~np.isnan(cells).any(axis=1) & (cells[:, 1] > 0)
    for found in (
        table(" ".join(",".join(map(str, row)) for row in [names, *cells.tolist()]), **flags),
        read_observations(tmp_path / "table.npy", rows=RowFlags(**flags)),
        as_observations(Observations(cells[:, 0], **dict(zip(names[1:], cells.T[1:], strict=True)))),
    ):
        assert (found.kept == kept).all()
        assert (np.column_stack([found.values, *found.row_columns.values()]) == cells[kept]).all()


def test_values_beside_bounds_are_the_exact_rows():
    found = as_observations(Observations([1.0, None, 5.0], lower=[None, 2, 5]))
    assert (found.lower.tolist(), found.upper.tolist()) == ([1, 2, 5], [1, np.inf, np.inf])


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (Observations(), "no values"),
        (Observations([1, 2], counts=[1]), "counts has 1 row"),
        (Observations([1, 2], lower=0), "lower is a single number"),
        (Observations([1, 2], lower=[0, 3]), "Position 2 has the interval"),
        (Observations([1, 2], counts=[1, np.inf]), "Position 2 of column 'counts' holds inf"),
        (Observations([1.5, 2, 4], exposure=[1, 2, 3]), "cannot use exposures"),
        (Observations([1, 2, 4], trials=5), "Choose --kernel binomial"),
        (Observations([1, 2, 4], trials=5, errors=1), "cannot be combined"),
    ],
)
def test_what_cannot_be_used_is_refused(rows, message):
    with pytest.raises(InputError, match=message):
        dpsampler.sample(rows)


def test_errors_that_could_be_mistaken_are_named(table):
    text = "a,b,sa,sb 1,2,.1,.2 3,5,.2,.1 4,1,.3,.3"
    assert table(text, ["a", "b"], errors=["sb", "sa"]).notices == (
        "The errors were matched in order: 'sb' for 'a', 'sa' for 'b'.",
    )
    (notice,) = table(text, ["a"], errors=["2"]).notices
    assert notice == "--errors 2 means column 2, 'b', not that number for every row."
    assert not table(text, ["a"], errors=["sa"]).notices


def test_class_limits_that_leave_gaps_get_a_caution(table):
    (caution,) = table("a,b,n ,9,2 10,14,3 15,19,0 20,24,17 25,,6", lower="a", upper="b", counts="n").cautions
    assert "gaps of 1, as from 9 to 10" in caution
    assert "write 10 to 14 as 9.5 to 14.5; or if rounded down, as ages are, as 10 to 15" in caution


@pytest.mark.parametrize(
    "rows",
    ["0,1 1,2 3,4 4,5", "0,1 2,3 1,2 ,0", "1,1 2,2 3,3 4,4", "0,1 10,11 20,21", "0,4 5,9 2,7 10,14", "0,3 4,8 10,14"],
)
def test_other_intervals_do_not(table, rows):
    assert not table(f"a,b {rows}", lower="a", upper="b").cautions


def test_percentages_are_no_counts(table):
    with pytest.raises(InputError, match="counts are percentages, such as '10%'"):
        table("v,n 1,10% 2,60% 3,30%", ["v"], counts="n")


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (
            Observations([[1, 2], [3, None], [4, 7]], errors=[[1, 1], [1, None], [1, 1]], missing="keep"),
            "Missing cells",
        ),
        (Observations([[1, "u"], [3, "v"]], errors=[1, 1], categorical=1), "Categories"),
    ],
)
def test_errors_go_with_neither_gaps_nor_categories(rows, message):
    with pytest.raises(InputError, match=f"{message} cannot be combined with --errors"):
        as_observations(rows)


@pytest.mark.parametrize("role", ["errors", "trials", "exposure"])
def test_a_far_value_is_no_outlier_if_its_row_explains_it(role):
    values, sizes = np.append(np.arange(1.0, 21), 200_013), np.append(np.full(20, 50.0), 1e6)
    assert not as_observations(Observations(values, **{role: sizes})).cautions
    if role != "trials":
        assert "true outlier" in as_observations(Observations(values, **{role: np.full(21, 50.0)})).cautions[0]
