"""However a table is saved, it reads back exactly or is refused; no input ends in another exception."""

import csv
import io

import numpy as np
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from dpsampler.errors import InputError

seeded = settings(
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=100,
    suppress_health_check=[HealthCheck.function_scoped_fixture, HealthCheck.too_slow],
)
finite = st.floats(allow_nan=False, allow_infinity=False)


@seeded
@given(values=st.lists(finite, min_size=1, max_size=20))
def test_one_number_a_line_reads_exactly(read, values):
    table = read("\n".join(map(repr, values)))
    assert (table.values[:, 0].tolist(), table.notices) == (values, ())


@seeded
@given(
    rows=st.lists(st.tuples(st.text('ab ,;"\n', max_size=4), finite, st.none() | finite), max_size=8),
    separator=st.sampled_from(",;\t|"),
    decimal=st.sampled_from(["point", "comma"]),
    quoting=st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    title=st.sampled_from(["", "Stones, 2024\r\n\r\n", "# 3 columns\r\n"]),
)
def test_any_dialect_reads_back(read, rows, separator, decimal, quoting, encoding, title):
    rows = [("first", 0.5, 2.0), *rows]
    mark = "." if decimal == "point" else ","
    file = io.StringIO()
    writer = csv.writer(file, delimiter=separator, quoting=quoting)
    writer.writerow(["site", "Größe", "mass"])
    for label, *numbers in rows:
        writer.writerow([label, *("" if x is None else repr(x).replace(".", mark) for x in numbers)])
    table = read((title + file.getvalue()).encode(encoding), "größe", "mass", decimal=decimal)
    assert table.values.tolist() == [[size, mass] for _, size, mass in rows if mass is not None]
    assert table.kept.tolist() == [mass is not None for _, _, mass in rows]


PIECES = ["1", "234", "0", "2.5", "x", "NA", "kg", "total", "#", "-", *'.,,;\t "\n\n\n']


@seeded
@given(
    text=st.lists(st.sampled_from(PIECES), max_size=25).map("".join),
    columns=st.sampled_from([(), ("1",), ("x", "2")]),
    header=st.none() | st.booleans(),
    decimal=st.sampled_from([None, "point", "comma"]),
)
def test_any_text_gives_a_sound_table_or_one_message(read, text, columns, header, decimal):
    try:
        table = read(text, *columns, header=header, decimal=decimal)
    except InputError as error:
        messages = [str(error)]
    else:
        messages = table.notices
        assert table.values.shape == (table.kept.sum(), len(table.names))
        assert len(table.lines) == len(table.values) > 0
        assert np.isfinite(table.values).all()
    assert all("\n" not in message for message in messages)
