"""Tables in text, of no particular program."""

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from simvalid import _core
from simvalid.tables._file import TableFile
from simvalid.tables._matching import matching_columns
from simvalid.tables._opening import ReadOptions
from simvalid.tables._rows import complete_rows
from simvalid.tables._table import whole_table

CLEAN = "x,y\n0.5,1250\n1.5,-2.25\n2,3\n"
VALUES = [[0.5, 1250], [1.5, -2.25], [2, 3]]
BODY = CLEAN.removeprefix("x,y\n")


@pytest.fixture
def read(tmp_path):
    def write_and_read(content, decimal=None):
        path = tmp_path / "table.txt"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return TableFile.open(str(path), ReadOptions(decimal=decimal))

    return write_and_read


def values_of(table, columns):
    return complete_rows(table, columns).matrix(columns)


SPELLINGS = {
    "semicolons": CLEAN.replace(",", ";"),
    "tabs": CLEAN.replace(",", "\t"),
    "aligning tabs": CLEAN.replace(",", "\t\t"),
    "a stray tab": "x y\n0.5 1250\n1.5 -2.25\n2\t3\n",
    "spaces": CLEAN.replace(",", "   "),
    "stray spaces": CLEAN.replace(",", " ,  ").upper(),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "decimal commas and tabs": CLEAN.replace(",", "\t").replace(".", ","),
    "decimal commas and spaces": CLEAN.replace(",", " ").replace(".", ","),
    "quoted decimal commas": '"x","y"\n"0,5","1250"\n"1,5","-2,25"\n"2","3"\n',
    "Windows": CLEAN.replace("\n", "\r\n"),
    "old Mac": CLEAN.replace("\n", "\r"),
    **{
        name: CLEAN.encode(name)
        for name in ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"]
    },
    "code page": ("x,y\n°C,µm\n" + BODY).encode("cp1252"),
    "titles": "Run 3, tunnel B, 2020\nOperator,\n\n" + CLEAN,
    "title with a number": "Run 3\n" + CLEAN.replace(",", " "),
    "comments and blanks": "# a, b\n" + CLEAN.replace("1250\n", "1250 # big\n\n% 1,2\n,\n"),
    "commented header": "# " + CLEAN,
    "units above": "m,m/s\n" + CLEAN,
    "units below": "x,y\n[s],[K]\n" + BODY,
    "no units": "x,y\n-,-\n" + BODY,
    "units in words": "x,y\nfurlongs,Kelvin\n" + BODY,
    "title as wide as the table": "Wind tunnel\n" + CLEAN.replace(",", " "),
    "semicolons in notes": "x,y,note\n" + BODY.replace("\n", ",a;1\n"),
    "hashes in notes": "x,note,y\n" + BODY.replace(",", ",run # 3,"),
    "a note on two lines": 'x,y,note\n0.5,1250,"one\n2,3"\n1.5,-2.25,\n2,3,\n',
    "units in names": "x (m),y [K]\n" + BODY,
    "Fortran": "x y\n5.0D-01 1.25D+03\n1.5d0 -2.25\n2. 3\n",
    "Tecplot": 'title="t"\nVARIABLES = "x"\n"y"\nzone t="one", i=3\n' + BODY.replace(",", " "),
    "trailing separators": CLEAN.replace("\n", ",\n"),
    "unused columns": 'id,x,y,note\na;1,0.5,1250,"p, q"\nb,1.5,-2.25,\nc,2,3\n',
    "R with row names": '"x" "y"\n"1" 0.5 1250\n"2" 1.5 -2.25\n"3" 2 3\n',
    "labels with spaces": "id\tx\ty\nRun 1\t0.5\t1250\nRun 2\t1.5\t-2.25\nRun 3\t2\t3\n",
    "units after spaces": "x (m)  y [K]\n" + BODY.replace(",", " "),
    "commented units": "# x y\n# m/s N\n" + BODY.replace(",", " "),
    "underlined": "x   y\n=== ===\n" + BODY.replace(",", " "),
    "an unused column for notes": "x,y,Comment\n" + BODY,
    "French thousands": "x;y\n0,5;1\u202f250\n1,5;-2,25\n2;3\n",
    "ditto marks": 'x,y,note\n0.5,1250,ok\n1.5,-2.25,"\n2,3,"\n',
    "notes after spaces": "x y note\n0.5 1250 ok\n1.5 -2.25 not so good\n2 3 ok\n",
}


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_each_spelling_reads_as_the_clean_file(read, spelling):
    table = read(SPELLINGS[spelling])
    assert_array_equal(values_of(table, table.select("x,y")), VALUES)


def test_columns_without_names(read):
    assert_array_equal(values_of(read(BODY), [0, 1]), VALUES)
    assert read(",x,y\n0,5,6\n1,7,8\n").columns == [1, 2]
    for indexed in ",y\n0,5\n1,7\n", ",0\n0,5\n1,7\n", '"y"\n"1" 5\n"2" 7\n':
        table = read(indexed)
        assert values_of(table, table.columns).tolist() == [[5], [7]]
    assert values_of(read("y\n1,5\n2,25\n"), [0]).tolist() == [[1.5], [2.25]]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "no rows of numbers"),
        (b"PK\x03\x04", "not a text file"),
        ("x,y\n1,\n3,4\n5,6\n", "line 2, 'y': the cell is empty"),
        ("x,y\n,0\n3,4\n5,6\n", "line 2, 'x': the cell is empty"),
        ("x,y\nNaN,NaN\n3,4\n5,6\n", "line 2, 'x': 'NaN' marks a missing"),
        ("x,y\n1,2\n#N/A,4\n5,6\n", "line 3, 'x': '#N/A' marks a missing"),
        ("x,y\nNA,\n3,4\n5,6\n", "line 2, 'x': 'NA' marks a missing"),
        ("x,y\n1,2\n3,1e999\n", "line 3, 'y': '1e999' is not a finite"),
        ("id,y\na,2\nb,3\nid,y\nc,4\n", "line 4: another zone or table"),
        ("x,y\n1,2\n3,4,5\n6,7\n", "line 3: 3 cell"),
        ("x y\n1 2\n3\n6 7\n", "line 3: 1 cell"),
        ("x,y\n0,5,1,5\n2,5,3,5\n", "line 2: 4 cells under 2 names"),
        (CLEAN + "\n" + CLEAN, "holds 2 zones"),
        ("a,b,c\n1,2,3\n\n" + CLEAN, "holds 2 zones"),
        ("x;y\n1;750\n2;1.250\n", "'y': the point in '1.250' may mark decimals or"),
        ("x;y\n1;7,5\n1.000;8,5\n", "line 3, 'x': the point in '1.000' may mark decimals or"),
        ("x,y\n<0.05,<0.05\n1,2\n3,4\n5,6\n", "line 2, 'x': '<0.05' is not a finite"),
        ("x y\n1.0E+00-2.0E+00\n3 1\n4 2\n", "line 2: 1 cell"),
        ("x y\n***** *****\n3 1\n4 2\n", r"line 2, 'x': '\*+' is not a finite"),
        ("x;y\n1;2\n#NV;4\n5;6\n", "line 3, 'x': '#NV' marks a missing"),
        ("x;y\n1;2\n#####;4\n5;6\n", "line 3, 'x': '#####' is not a finite"),
        ("x,y\n1,2\n3,4\nEND\n", "line 4, 'x': 'END' is not a finite number; put # before"),
        ("# x y\n1 2\n\n\n# x y\n3 4\n", "holds 2 zones"),
        ("variables=x,y\nzone n=2, e=1, f=fepoint\n1 2\n3 4\n1 2\n", "line 2: save Tecplot data"),
        ("x;y\n1;1,250\n2;3,500\n", "line 2, 'y': the comma in '1,250' may mark decimals or"),
    ],
)
def test_an_ambiguous_file_is_refused_with_its_line(read, content, message):
    with pytest.raises(ValueError, match=f"table.txt.*{message}"):
        values_of(read(content), [0, 1])


def test_a_label_that_looks_like_a_comment_is_not_dropped(read):
    with pytest.raises(ValueError, match="line 2: '#1' may be a label or a comment"):
        values_of(read("id,x,y\n#1,1,2\nb,3,4\nc,5,6\n"), [1, 2])


def test_a_first_row_without_its_numbers_is_not_taken_for_the_header(read):
    with pytest.raises(ValueError, match="line 2, 'y': 'NA' marks a missing"):
        values_of(read("id,y\nA,NA\nB,1.5\nC,2.5\n"), [1])


def test_rows_that_may_not_be_data_bring_a_warning(read):
    with pytest.warns(UserWarning, match="line 1: read as data, though it may be the column names"):
        read("0,1\n0.5,7.5\n")
    with pytest.warns(UserWarning, match="line 4: the row 'Mean' is read as data"):
        values_of(read("id,y\n1,2\n2,4\nMean,3\n"), [1])


def test_names_that_differ_only_in_case_stay_apart(read):
    assert read("t,T\n1,2\n").select("T,t") == [1, 0]


def test_the_decimal_option_settles_a_comma(read):
    content = "x;y\n1;1,250\n"
    assert values_of(read(content, "comma"), [1]) == 1.25
    assert values_of(read(content, "point"), [1]) == 1250
    assert values_of(read("x;y\n1,5;1.250,5\n", "comma"), [0, 1]).tolist() == [[1.5, 1250.5]]
    assert values_of(read('y\n"1,250.5"\n980\n970\n', "point"), [0])[0] == 1250.5


def test_columns_are_never_matched_by_place_against_their_names(read):
    first = read(CLEAN)
    assert matching_columns(first, [0, 1], read("Y,X\n1,2\n")) == [1, 0]
    assert matching_columns(read("y,x\nfoo,bar\n1,2\n"), [0, 1], first) == [1, 0]
    with pytest.warns(UserWarning, match="the names differ"):
        assert matching_columns(first, [0, 1], read("x,model\n1,2\n")) == [0, 1]
    with pytest.raises(ValueError, match="nothing to match 'y'"):
        matching_columns(first, [0, 1], read("model,x\n1,2\n"))


def test_doubtful_pairings_are_reported(read):
    with pytest.warns(UserWarning, match="taking 'column 1', 'column 2' in"):
        assert matching_columns(read("run,x,y\n1,2,3\n"), [1, 2], read(BODY)) == [0, 1]
    with pytest.raises(ValueError, match="pair the columns in different ways"):
        matching_columns(read("a b\ny/H U/V\n1 2\n"), [0, 1], read("a b\nU/V y/H\n1 2\n"))


PIECES = [*'12,;\t .e-"#\n\n', "x", "3.5", "nan", "zone", "variables=", "[m]", "\r", "\ufeff", "|"]
PIECES += [
    "(",
    ")",
    "% Model:",
    "# Probe 0 (",
    "# Time",
    '("',
    "((xy/key/label",
    "TOA5,",
    "X_Value",
]
PIECES += ["Field Output Report\n", "-" * 20 + "\n", "zone i=2 ", "f=block\n", "2*", "202501312330"]
PIECES += [
    "Date/Time,T [C](Hourly)\n",
    " 01/31  24:00:00",
    "***Start_Special***",
    " days",
    "59:58.5",
]
PIECES += ["LabVIEW Measurement\t\n", "2025-03-01", "03/04/25", " 12:30", "-9999"]


@pytest.mark.filterwarnings("ignore:.*table.txt")
@settings(max_examples=1500, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.lists(st.sampled_from(PIECES), max_size=30).map("".join) | st.binary(max_size=30))
def test_any_file_gives_numbers_or_an_error_that_names_it(read, content):
    try:
        table = read(content)
        values = values_of(table, table.columns or table.visible[:1])
        whole_table(table)
    except ValueError as error:
        assert "table.txt" in str(error)  # noqa: PT017
    else:
        assert values.size > 0
        assert np.isfinite(values).all()


CELLS = [
    *["1", "-2.5", "+.5", "3.", "1,5", "1,250", "1D+03", "2e-400", "1e999", "+-1", "1e", "0x1"],
    *[".", "-", "-0", "1.2.3", "NA", "NaN", "inf"],
    *["nan", "", " 7 ", '"8"', '" 9,25"', '"a,;b"', '"1"2', "a b", "#3", "# c", "%", "//", "é"],
    *["zone", "i=3", "\x0b4", "5\u2003", '"', "\t6", "1" * 70],
]
ROWS = st.lists(st.sampled_from(CELLS) | st.sampled_from(CELLS[:4]), min_size=2, max_size=4)


def outcome(method, numbers, texts):
    try:
        cells = method(numbers, texts)
        return cells.lines.tolist(), str(cells.numbers.tolist()), cells.texts, cells.faults
    except ValueError as error:
        return str(error)


@pytest.mark.filterwarnings("ignore:.*where other rows have")
@settings(max_examples=1000, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(
    st.lists(ROWS, min_size=1, max_size=2),
    st.sampled_from(",;\t |"),
    st.lists(st.integers(0, 2), min_size=1, max_size=2, unique=True),
    st.lists(st.integers(0, 2), max_size=2, unique=True),
    st.sampled_from([None, "point", "comma"]),
)
def test_the_core_reads_rows_as_python_does(read, rows, separator, numbers, texts, decimal):
    clean = [["a", "b", "c"]] + [["1", "2", "3"]] * 5
    body = read("\n".join(map(separator.join, clean + rows)), decimal).body
    assert outcome(body.read, numbers, texts) == outcome(body.read_cell_by_cell, numbers, texts)


@given(st.text(' \t,;|"\nab1é', max_size=20))
def test_the_core_finds_lines_as_python_does(text):
    lines = text.encode().split(b"\n")
    starts, initials = _core.find_lines(text.encode())
    assert starts.tolist() == [
        0,
        *np.cumsum([len(line) + 1 for line in lines])[:-1],
        len(text.encode()),
    ]
    assert initials.tolist() == [(line.lstrip(b' \t,;|"') + b"\n")[0] for line in lines]


def test_short_numbers_are_rounded_correctly(read, rng):
    cells = [
        f"{v:.{n}f}"
        for v in rng.normal(size=2000) * 10.0 ** rng.integers(0, 6, 2000)
        for n in (0, 5, 9)
    ]
    assert_array_equal(
        values_of(read("y\n" + "\n".join(cells)), [0])[:, 0], list(map(float, cells))
    )


@pytest.mark.threads
def test_many_numbers_come_back_to_the_last_bit(read, rng):
    values = rng.normal(size=(30_000, 2)) * 10.0 ** rng.integers(-320, 300, (30_000, 2))
    rows = [
        f'"row {i}";{a!r};{b:.20E}'.replace(".", ",") for i, (a, b) in enumerate(values.tolist())
    ]
    rows[20_000] += "\r\n\r\n% a pause"
    assert_array_equal(values_of(read("\r\n".join(["id;a;b", *rows])), [2, 1]), values[:, ::-1])
