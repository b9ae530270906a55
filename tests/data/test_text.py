"""Text files as people save them: the right numbers, or a message that names the cause."""

import numpy as np
import pytest

from dpsampler.errors import InputError

MASSES = [3.6, 1.8, 12.25]


@pytest.mark.parametrize(
    ("text", "name"),
    [
        ("3.6\n1.8\n12.25", "y"),
        ("  3.6 \r\r\n1.8\r12.25\t\n\n\x1a", "y"),
        ("3.6,\n1.8,\n12.25,\n", "y"),
        ("3.6 # first\n1.8\n12.25\n", "y"),
        ("```text\n36e-1\n+1.8\n1.225D+01\n```\n", "y"),
        ("# Masses of 3 stones\n3.6\n1.8\n12.25\n", "y"),
        ("Body mass (kg)\n3.6\n1.8\n12.25\n", "Body mass (kg)"),
        ("Mass, kg\n3.6\n1.8\n12.25\n", "Mass, kg"),
        ("Sample 1\n3.6\n1.8\n12.25\n", "Sample 1"),
        ("PM2.5\n3.6\n1.8\n12.25\n", "PM2.5"),
        ("Na\n3.6\n1.8\n12.25\n", "Na"),
        ("$x_1$\n3.6\n1.8\n12.25\n", "$x_1$"),
        ("=cmd()\n3.6\n1.8\n12.25\n", "=cmd()"),
        ('Größe\n"3,6"\n"1,8"\n"12,25"\n', "Größe"),
        ('"","x"\n"1",3.6\n"2",1.8\n"3",12.25\n', "x"),
        ('"";"x"\n"1";3,6\n"2";1,8\n"3";12,25\n', "x"),
        ('"x"\n"7" 3.6\n"2" 1.8\n"3" 12.25\n', "x"),
        ('"x"\n"1",3.6\n"2",1.8\n"3",12.25\n', "x"),
        ('"x"\n"Mazda RX4" 3.6\n"Fiat" 1.8\n"Volvo" 12.25\n', "x"),
        (",x\n0,3.6\n5,1.8\n9,12.25\n", "x"),
        (",0\n0,3.6\n1,1.8\n2,12.25\n", "0"),
        (",Unnamed: 0,x\n0,0,3.6\n1,1,1.8\n2,2,12.25\n", "x"),
        ("index,x\n0,3.6\n1,1.8\n2,12.25\n", "x"),
        ('note,x\n"a, ""b""\nc",3.6\n5" nail,1.8\n"d" , 12.25\n', "x"),
        ("sep=;\nsite;x\na;3,6\nb;1,8\nc;12,25\n;\n;\n", "x"),
        ("site,x\nPlot 1,3.6\nPlot 2,1.8\nPlot 3,12.25\n", "x"),
        ("tags,x\na;b,3.6\nc;d,1.8\ne;f,12.25\n", "x"),
        ("site,\tx\na,\t3.6\nb,\t1.8\nc,\t12.25\n", "x"),
        ("# site x\na 3.6\nb 1.8\nc 12.25\n", "x"),
    ],
)
def test_ordinary_forms_need_no_flag_and_no_notice_but_of_the_column(read, text, name):
    table = read(text)
    assert table.values.tolist() == [[mass] for mass in MASSES]
    assert table.names == (name,)
    assert [notice for notice in table.notices if not notice.startswith(f"Read column '{name}', the only")] == []


@pytest.mark.parametrize(
    ("text", "notice"),
    [
        ("Stones, 2024\n\nx\n3.6\n1.8\n12.25\n", "line 1: 'Stones, 2024'"),
        ("Stones,,\nSamples,3,\n,,\nsite,x,note\na,3.6,p\nb,1.8,q\nc,12.25,r\n", "Skipped 2 lines above"),
        ("x\nkg\n3.6\n1.8\n12.25\n", "line 2: 'kg'"),
        ("site,x\n,(kg)\na,3.6\nb,1.8\nc,12.25\n", "line 2: '(kg)'"),
        ("site,x\na,3.6\nb,1.8\nc,12.25\nTotal,17.65\n", "Skipped 1 summary row"),
        ("site,x\ntotal,3.6\nb,1.8\nc,12.25\n", "labelled like totals"),
        ("site,x\na,3.6\n#2,7\nb,1.8\nc,12.25\n", "marked with # (first on line 3)"),
        ("x\n3,6\n1,8\n12,25\n", "read as part of a number"),
        ("site x\na 3,6\nb 1,8\nc 12,25\n", "read as part of a number"),
        ("x\n$3.60\n$1.80\n$12.25\n", "without their $ sign"),
        ("x\n3,6 %\n1,8 %\n12,25 %\n", "without their % sign"),
        ("x,note\n3.6,a\n1.8\n12.25,c\n", "fewer fields"),
        ("x,dose\n3.6,1 mg\n1.8,2 mg\n12.25,3 mg\n", "the only numeric one"),
        ("| site | x |\n|---|---:|\n| a | 3.6 |\n| b | 1.8 |\n| c | 12.25 |\n", "below the header"),
    ],
)
def test_what_is_assumed_or_skipped_is_noticed(read, text, notice):
    table = read(text)
    assert (table.values[:, 0].tolist(), table.names) == (MASSES, ("x",))
    assert notice in " ".join(table.notices)


@pytest.mark.parametrize(
    ("text", "options", "expected"),
    [
        ("9.172\n19.440\n", {}, [9.172, 19.44]),
        ("9.172\n19.440\n", {"decimal": "comma"}, [9172, 19440]),
        ("1,234\n2,500\n", {"decimal": "point"}, [1234, 2500]),
        ("1,234\n2,500\n", {"decimal": "comma"}, [1.234, 2.5]),
        ("3,6\n2\n1,234\n", {}, [3.6, 2, 1.234]),
        ("x\n1,234.5\n987\n1,000,000\n", {}, [1234.5, 987, 1e6]),
        ("x\n1.234,5\n987\n2.000\n", {}, [1234.5, 987, 2000]),
        ("x\n1 234,5\n987\n2\u202f000\n", {}, [1234.5, 987, 2000]),
        ("x\n1 234\n987\n2 000\n", {}, [1234, 987, 2000]),
        ('x\n1’234.5\n"1,23,456"\n', {}, [1234.5, 123456]),
        ("−1.5\n１２．５\n.5\n", {}, [-1.5, 12.5, 0.5]),
        ("2019\n3.6\n", {"header": True}, [3.6]),
        ("# x\n3.6\n", {"header": False}, [3.6]),
    ],
)
def test_spellings_of_numbers(read, text, options, expected):
    assert read(text, **options).values[:, 0].tolist() == expected


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "is empty"),
        ("# nothing\n", "only comments"),
        (",,\n,,\n", "Every cell is empty"),
        ("mass\n", "header .'mass'. but no data"),
        ("mass\nNA\nNaN\n", "Every value of 'mass' is missing"),
        ("a,b\nx,y\nz,w\n", "None of the columns 'a', 'b' holds numbers: line 2"),
        ("a,b\n1,2\n3,4\n", "'a', 'b'. Choose with --column NAME"),
        ("1.5 2.5 3.5\n", "each on its own line"),
        ("3,6\n1,8\n", "--column NUMBER.*--decimal comma"),
        ("a 3,6\nb 1,8\n", "may separate columns"),
        ("1 234\n2 500\n", "the space may separate columns"),
        ("Mass, kg\n3,6\n1,8\n", "may separate columns"),
        ("x\n1,234\n2,500\n", "Line 2.*--decimal point if it means 1234.*comma if it means 1.234"),
        ("s;x\na;1.234\nb;2.500\n", "read in two ways"),
        ("870\n1.020\n995\n", "Line 2.*read in two ways"),
        ("s;x\na;1.5\nb;2,5\n", "Line 3.*'2,5', but line 2 .'1.5'."),
        ("x\n$1\n€2\n", "same unit"),
        ("1\n2\noops\n4\n", "Line 3 of column 'y' holds 'oops', which is not a number"),
        ("1\n\n-Inf\n", "Line 3.*'-Inf', which is infinite"),
        ("1\n1e999\n", "Line 2.*too large"),
        ("1\n1_000\n", "Line 2.*not a number"),
        ("1\n10²\n", "Line 2.*not a number"),
        ("1\n#DIV/0!\n2\n", "Line 2.*'#DIV/0!'"),
        ("x\n<LOD\n1\n2\n", "Line 2.*'<LOD'"),
        ("x\n(22.5)\n1\n2\n", "Line 2.*not a number"),
        ("name,x\nann,oops\nbob,1\ncy,2\n", "Line 2 of column 'x' holds 'oops'"),
        (",x\n0,1 kg\n1,2 kg\n", "Line 2 of column 'x' holds '1 kg'"),
        ("<0.5\n1\n2\n", "Line 1.*--header yes"),
        ("name,2019,2020\na,1,2\nb,3,4\nc,5,6\n", "Line 1.*--header yes"),
        ("0,1\n0.5,1.5\n2.5,3.5\n4.5,5.5\n", "Line 1.*--header yes"),
        ("s,x\na,1\nb,2,5\nc,3\n", "Line 3.*3 fields where the table has 2"),
        ("s x\na 1\n2\nc 3\n", "Line 3.*1 field where the table has 2"),
        ('s,x\na,1\nb,"2\nc,3\n', "Line 3.*not a number"),
        ("x\n3.6 cm\n36 mm\n", "different units"),
        (",name\n0,ann\n1,bob\n", "Line 2 of column 'name' holds 'ann'"),
        ("[1, 2, 3]", "JSON"),
    ],
)
def test_refusals_name_the_cause(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


def test_missing_values_are_dropped_and_counted(read):
    table = read("a,b,note\n1,2,\nNA,3,x\n\n# remark\n4,,x\n#N/A,1,x\n5,6,x\n,,\n", "a", "b")
    assert table.values.tolist() == [[1, 2], [5, 6]]
    assert table.kept.tolist() == [True, False, False, False, True]
    assert table.lines.tolist() == [2, 8]
    assert (table.values.dtype, table.kept.dtype, table.lines.dtype) == (np.float64, np.bool_, np.int64)
    assert table.notices == ("Dropped 3 of 5 rows for a missing value (lines 3, 6, 7).",)


def test_columns_by_name_case_and_number(read):
    text = "Größe,2,a,A\n1.5,2.5,3.5,4.5\n"
    table = read(text, "A", "GRÖSSE", "2", "3")
    assert (table.names, table.values.tolist()) == (("A", "Größe", "2", "a"), [[4.5, 1.5, 2.5, 3.5]])


def test_columns_without_names(read):
    table = read("1.5 2.5\t3.5\n4.5 5.5\t6.5\n", "3", "1")
    assert (table.names, table.values.tolist()) == (("y3", "y1"), [[3.5, 1.5], [6.5, 4.5]])


@pytest.mark.parametrize(
    ("columns", "message"),
    [(["z"], "no column 'z'.*'a', 'b'"), (["b"], "Columns 2, 3 are all named"), (["a", "1"], "twice")],
)
def test_bad_choices_of_column(read, columns, message):
    with pytest.raises(InputError, match=message):
        read("a,b,b\n1,2,3\n", *columns)


def test_other_columns_settle_the_decimal_mark(read):
    table = read("a;b\n1,234;0,5\n2,500;1,5\n", "a")
    assert table.values[:, 0].tolist() == [1.234, 2.5]
    assert "--decimal point" in table.notices[0]
    with pytest.raises(InputError, match="read in two ways"):
        read("a\tb\n1.234\t0,5\n2.500\t1,5\n", "a")


def test_choosing_a_column_splits_at_a_doubtful_comma_and_says_so(read):
    table = read("3,6\n1,8\n", "2")
    assert table.values[:, 0].tolist() == [6, 8]
    assert "split into columns" in table.notices[0]


def test_a_column_that_starts_far_down_is_still_a_candidate(read):
    with pytest.raises(InputError, match="Several columns"):
        read("a,b\n" + "1.5,\n" * 1000 + "1.5,2\n")


def test_a_lone_comma_among_whole_numbers_is_noticed(read):
    assert read("10\n20\n30,40\n50\n60\n").notices == ("Line 3 of column 'y' holds '30,40', which was read as 30.4.",)


def test_a_blank_line_in_a_lone_column_is_a_missing_value(read):
    table = read("v\n1.5\n\n2.5\n# remark\n3\n4\n\n\n")
    assert (table.kept.tolist(), table.lines.tolist()) == ([True, False, True, True, True], [2, 4, 6, 7])
    assert table.notices == ("Dropped 1 of 5 rows for a missing value (line 3).",)
    assert read("v\n\n1.5\n\n2.5\n\n3\n").kept.all()


def test_a_header_that_may_be_a_value_gets_a_notice(read):
    assert "Took '12 kg' on line 1 as the column's name" in read("12 kg\n1.5\n2.5\n4.1\n").notices[0]
