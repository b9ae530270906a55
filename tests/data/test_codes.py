"""Codes for missing values, far outliers, and `--na`."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dpsampler import datasets
from dpsampler.cli.parser import parse
from dpsampler.data import as_observations
from dpsampler.data.outliers import far_values
from dpsampler.data.plausibility import number_text
from tests.data.conftest import read_case
from tests.data.test_properties import finite, seeded

RNG = np.random.default_rng(1)
BULK = np.append(RNG.normal(10, 1, 40), RNG.normal(16, 1, 40)).round(1)


def lines(*values):
    return "x\n" + "\n".join(map(str, values))


@pytest.mark.parametrize(
    ("case", "columns", "code", "count", "said"),
    [
        ("missing_code.csv", [], "-999", 8, "-999 in 8 rows (first on line 2), which looks like a code"),
        ("fill_value.csv", [], "9.96921e+36", 1, "9.96921e+36 in 1 row (line 7), which looks like a fill value"),
        ("fill_rows.csv", ["temp", "hum"], "1e+20", 3, "1e+20 in 3 rows (first on line 5), which looks like a fill"),
        ("far_rows.csv", ["temp", "hum"], "-999999", 3, "-999999 in 3 rows (first on line 5), which looks like a code"),
        ("far_value.csv", [], "1e+15", 1, "1e+15 in 1 row (line 5), while the rest lie from"),
    ],
)
def test_a_code_is_named_and_the_advice_leaves_it_out(case, columns, code, count, said):
    table, cleaned = read_case(case, *columns), read_case(case, *columns, na=[code])
    assert said in table.cautions[0]
    assert table.cautions[0].endswith(f"give --na {code}.")
    assert (len(table.values) - len(cleaned.values), cleaned.cautions) == (count, ())


@pytest.mark.parametrize("code", [-9, -99, -99.9, -999.25, 99, 999, 9999, -8888, -32768, 65535, -1e34, 1.797e308, -1])
def test_other_codes(code):
    (caution,) = as_observations(np.insert(BULK, [3, 9], code)).cautions
    assert f"{number_text(code)} in 2 rows (first on position 4), which looks like" in caution
    assert "replace it with NaN" in caution


def test_several_codes_and_a_majority_of_codes():
    first, second = as_observations([*BULK, *[-999] * 200, 9999]).cautions
    assert ("-999 in 200 rows" in first, "9999 in 1 row" in second) == (True, True)


def test_a_ceiling_is_noticed():
    (caution,) = read_case("saturated.csv").cautions
    assert "in 12 rows" in caution
    assert "instrument's ceiling" in caution


def test_ordinary_data_get_no_caution():
    samples = [datasets.load(name) for name in datasets.names()]
    samples += [RNG.integers(18, 100, 500), RNG.normal(0, 40, 900).round(), RNG.lognormal(0, 1.5, 900).round(1)]
    samples += [RNG.zipf(3, 900), np.append(np.zeros(90), BULK), RNG.integers(-1, 2, 90), RNG.poisson(3, 90)]
    assert [as_observations(sample).cautions for sample in samples] == [()] * len(samples)


@pytest.mark.parametrize(
    ("cell", "code"),
    [
        ("-999.00", "-999"),
        ("-9.99e2", "−999"),
        ("9.969209968386869e+36", "9.96921e36"),
        ("9.96921E+36", "9.97e36"),
        ("-99.9000015258789", "-99.9"),
        ("-99.9", "-99,9"),
        ("Not Measured", "not measured"),
        ("#DIV/0!", "#DIV/0!"),
        ("-inf", "-inf"),
    ],
)
def test_a_code_matches_by_text_or_by_value(read, cell, code):
    for text in (lines(cell, 1.5, 2.5), lines(cell, 1.5, 2.5)[2:]):
        table = read(text, na=[code])
        assert (table.values[:, 0].tolist(), table.kept.tolist()) == ([1.5, 2.5], [False, True, True])
        assert len(table.notices) == 1


def test_codes_among_other_spellings(read):
    assert read("s;x\na;1,5\nb;-999,0\nc;-99.9\n", "x", na=["-999", "-99.9"]).values.tolist() == [[1.5]]
    assert read(lines("$1.50", "-999"), na=["-999"]).values.tolist() == [[1.5]]
    assert read(lines("DNF", "0:01:30", "0"), na=["dnf", "0"]).values.tolist() == [[90]]


def test_a_code_takes_no_neighbour_with_it(read):
    assert len(read(lines(1.001e20, 1.002e20, 1.4e20), na=["1e20"]).values) == 3
    assert read(lines(100000000, 99999999), na=["99999999"]).values.tolist() == [[1e8]]


def test_codes_that_do_nothing_or_harm_are_noticed(read):
    assert read(lines(1, 2), na=["-999"]).notices == ("No value matches --na '-999'.",)
    assert "biases the density" in read(lines("<0.5", 1, 2), na=["<0.5"]).notices[0]


def test_the_flag_takes_any_negative_number():
    codes = parse(["a.csv", "--na", "-1e30", "--na", "-99,9", "--na=-9", "--na", "--"])[1].na
    assert [code.strip() for code in codes] == ["-1e30", "-99,9", "-9", "--"]


@seeded
@given(value=finite | st.floats(width=32, allow_nan=False, allow_infinity=False))
def test_the_advised_text_matches_its_value(read, value):
    other = 1.5 if value != 1.5 else 2.5
    assert read(lines(repr(value), other), na=[number_text(value)]).values.tolist() == [[other]]


@seeded
@given(
    powers=st.lists(st.integers(3, 90), max_size=8),
    unit=st.sampled_from([1, -1e-6, 1e9]),
    origin=st.sampled_from([0, 1e6]),
)
def test_far_values_are_found_in_any_units_and_order(powers, unit, origin):
    values = np.append(BULK, [(-10.0) ** power for power in powers])
    order = np.random.default_rng(len(powers)).permutation(len(values))
    assert np.array_equal(far_values((values[order] + origin) * unit), order >= len(BULK))


def test_a_large_distant_group_and_a_long_tail_are_not_outliers():
    for values in (np.append(BULK, BULK[:30] + 1e6), np.geomspace(1, 1e9, 80), np.array([1, 1.1, 1.2, 500])):
        assert not far_values(values).any()
