"""Which column is read, and what is said of identifiers and frequencies."""

import numpy as np
import pandas as pd
import pytest

from dpsampler.data import as_observations
from dpsampler.errors import InputError
from tests.data.conftest import read_case

RNG = np.random.default_rng(0)
MASS = RNG.normal(50, 5, 400).round(1)
HEIGHTS = [1, 3, 12, 21, 32, 53, 54, 40, 22, 9, 4, 1]


def csv(**columns):
    return pd.DataFrame(columns).to_csv(index=False)


def test_finishing_times_are_read_and_bib_numbers_are_not():
    table = read_case("id_and_times.csv")
    assert (table.names, table.values[0, 0], len(table.values)) == (("finish",), 7324, 100)
    assert "'bib' (consecutive whole numbers, so an identifier)" in table.notices[0]
    assert "read as seconds: '2:02:04' is 7324" in table.notices[1]
    assert "'bib' looks like an identifier" in read_case("id_and_times.csv", "bib").cautions[0]


@pytest.mark.parametrize(
    "numbers",
    [np.arange(400), np.arange(400.0)[::-1] + 1001, RNG.permutation(400) + 7, np.sort(RNG.choice(430, 400, False))],
    ids=["from zero", "falling", "shuffled", "with gaps"],
)
def test_an_identifier_is_passed_over_wherever_it_stands(read, numbers):
    for text in (csv(tag=numbers, mass=MASS), csv(mass=MASS, tag=numbers)):
        table = read(text)
        assert (table.values[:, 0].tolist(), table.cautions) == (MASS.tolist(), ())
        assert "passed over 'tag' (consecutive" in table.notices[0]
    assert "'tag' looks like an identifier" in as_observations(pd.DataFrame({"tag": numbers, "x": MASS})).cautions[0]


def test_every_column_that_is_passed_over_has_its_reason(read):
    (notice,) = read(csv(site="a", day="2024-03-01", at="12:30:00", x=MASS, dose="5 mg", note="")).notices
    for reason in ("'site' (text)", "'day' (dates)", "'at' (durations or", "'dose' (not all bare", "'note' (empty)"):
        assert reason in notice
    assert read(csv(x=MASS)).notices == read(csv(site="a", x=MASS), "x").notices == ()


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"name": "ann"}, r"No column looks like measurements: 'id' \(consecutive.*--column"),
        ({"x": ""}, r"No column looks like measurements.*'x' \(empty\)"),
        ({"x": "<0.5 mg"}, "column 'x'.*400 of 400 values are left-censored"),
        ({"x": "12 kg"}, "column 'x'.*with a unit"),
        ({"age": MASS, "finish": "2:02:04"}, "Several columns hold numbers: 'id', 'age', 'finish'"),
    ],
)
def test_an_identifier_is_never_the_fallback(read, columns, message):
    with pytest.raises(InputError, match=message):
        read(csv(id=np.arange(400), **columns))


def test_a_lone_identifier_is_read_with_a_caution(read):
    assert "from 1 to 20" in read(csv(x=np.arange(1, 21))).cautions[0]


def test_whole_measurements_are_no_identifier(read):
    for values in (MASS.round(), np.sort(RNG.choice(4000, 400, False))):
        with pytest.raises(InputError, match="Several columns"):
            read(csv(a=values, b=MASS))


@pytest.mark.parametrize("columns", [["length"], ["count"], ["length", "count"]])
def test_frequencies_are_noticed_whichever_column_is_read(columns):
    (caution,) = read_case("frequencies.csv", *columns).cautions
    assert caution.startswith("Column 'count' looks like the frequencies of 'length'")


def test_a_frequency_table_is_not_taken_for_an_identifier_and_its_measurements():
    with pytest.raises(InputError, match="'count' looks like the frequencies of 'length'"):
        read_case("frequencies.csv")


@pytest.mark.parametrize("name", ["n", "Freq", "No. of fish", "poissons"])
def test_frequencies_under_other_names(read, name):
    columns = {"size": 2.5 * np.arange(12), name: HEIGHTS}
    assert "looks like the frequencies of 'size'" in read(csv(**columns), "size").cautions[0]
    assert "looks like the frequencies of 'size'" in as_observations(pd.DataFrame(columns)).cautions[0]


def test_frequencies_of_ranges(read):
    assert "looks like the frequencies of 'age'" in read("age,people\n<20,4\n20-30,19\n30+,7\n").cautions[0]


def test_counts_that_are_the_measurements_are_no_frequencies(read):
    counts = RNG.poisson(4, 400)
    assert read(csv(batch=np.arange(400) // 20, x=np.arange(400) * 1.5), "x").cautions == ()
    assert read(csv(plot_id=np.arange(400), count=counts)).cautions == ()
    assert read(csv(mass=MASS, count=counts), "count").cautions == ()
    assert read(csv(mass=np.unique(MASS)[:50], eggs=counts[:50]), "mass").cautions == ()
