"""--all-columns and --drop."""

import json

import numpy as np
import pandas as pd
import pytest

from dpsampler.data import read_observations
from dpsampler.data.all_columns import AllColumns
from dpsampler.data.row_flags import RowFlags
from dpsampler.errors import InputError

RNG = np.random.default_rng(0)
FRAME = pd.DataFrame(
    {
        "id": RNG.permutation(60) + 100,
        "Length": RNG.normal(size=60),
        "site": ["north", "south"] * 30,
        "width": RNG.normal(size=60),
        "class": np.arange(60) % 3 + 1,
        "mass": RNG.normal(size=60),
    }
)


@pytest.fixture(params=["csv", "parquet"])
def read(request, tmp_path):
    path = tmp_path / f"table.{request.param}"
    getattr(FRAME, f"to_{request.param}")(path)
    return lambda *dropped, numeric=True, **options: read_observations(
        path, all_columns=AllColumns(dropped, numeric), **options
    )


def test_numbers_are_read_and_the_rest_is_named(read):
    table = read()
    assert table.names == ("Length", "width", "class", "mass")
    assert table.values == pytest.approx(FRAME[list(table.names)].to_numpy())
    assert "'id' (consecutive whole numbers, so an identifier), 'site' (text)" in table.notices[0]
    assert "Only a few whole numbers occur in 'class'" in table.notices[-1]


def test_dropped_columns_and_those_of_other_flags_are_left_out(read):
    table = read("length", "CLASS", "site")
    assert (table.names, len(table.notices)) == (("width", "mass"), 1)
    assert read(rows=RowFlags(counts="class")).names == ("Length", "width", "mass")


@pytest.mark.parametrize(
    ("dropped", "options", "message"),
    [
        (["depth"], {}, "no column 'depth'. Give --drop one of"),
        (["Length", "width", "class", "mass"], {}, "No column is left to fit: there remain only"),
        ([], {"columns": ["width"]}, "take the place of --column"),
    ],
)
def test_refusals(read, dropped, options, message):
    with pytest.raises(InputError, match=message):
        read(*dropped, **options)


def test_columns_without_names_are_dropped_by_number(tmp_path):
    np.savetxt(tmp_path / "plain.txt", FRAME[["Length", "width", "mass"]])
    assert read_observations(tmp_path / "plain.txt", all_columns=AllColumns(["2"])).names == ("y1", "y3")


def test_the_command(cli, tmp_path):
    FRAME[:8].to_csv(tmp_path / "table.csv", index=False)
    status, out, _ = cli("table.csv", "--drop", "class", "--drop", "id", "--method", "exact", "--json", "--no-report")
    assert (status, json.loads(out)["columns"]) == (0, ["Length", "width", "mass"])
    assert "give --all-columns" in cli("table.csv")[2]
    assert "built-in data set" in cli("galaxy", "--all-columns")[2]


def test_a_column_that_costs_many_rows_is_named(tmp_path):
    (tmp_path / "sparse.csv").write_text("a,b,notes\n1.5,2.1,7.5\n2.5,3.3,\n3.7,1.2,\n")
    assert "Many are in 'notes'" in " ".join(
        read_observations(tmp_path / "sparse.csv", all_columns=AllColumns()).notices
    )


def test_consecutive_values_beside_counts_are_no_identifier(tmp_path):
    (tmp_path / "tally.csv").write_text("length,n\n" + "".join(f"{20 + j},{j % 7 + 1}\n" for j in range(21)))
    found = read_observations(tmp_path / "tally.csv", all_columns=AllColumns(), rows=RowFlags(counts="n"))
    assert found.names == ("length",)
