import datetime
import sys
import zipfile
from itertools import zip_longest
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xlwt
from numpy.testing import assert_array_equal

import simvalid as sv
from simvalid._support.runtime import _memory

WHEN = datetime.datetime(2025, 3, 1, 12, 30)
ROWS = [
    ["Tunnel B, run 3"],
    [],
    ["When", "x", "y", "Note"],
    [None, "m", "m/s", None],
    [WHEN, 0.1 + 0.2, 1250, 'a "good"\nrun'],
    [WHEN + datetime.timedelta(days=1), 1.5, None, None],
]


def save(path, sheets):
    if path.suffix != ".xls":
        with pd.ExcelWriter(path, engine="odf" if path.suffix == ".ods" else "openpyxl") as writer:
            for name, rows in sheets.items():
                frame = pd.DataFrame(zip_longest(*rows), dtype=object).T
                frame.to_excel(writer, sheet_name=name, header=False, index=False)
        return path
    book, as_date = xlwt.Workbook(), xlwt.easyxf(num_format_str="YYYY-MM-DD hh:mm")
    for name, rows in sheets.items():
        sheet = book.add_sheet(name)
        for i, row in enumerate(rows):
            for j, cell in enumerate(row):
                sheet.write(i, j, cell, *[as_date] * isinstance(cell, datetime.datetime))
    book.save(path)
    return path


@pytest.mark.parametrize("suffix", ["xlsx", "xls", "ods"])
def test_a_sheet_reads_as_text_does(tmp_path, suffix):
    path = save(tmp_path / f"book.{suffix}", {"About": [["Made in 2025"]], "Data": ROWS})
    table = sv.read_table(path)
    assert (table.names, table.units) == (ROWS[2], ["", "m", "m/s", ""])
    assert table["when"][0] == np.datetime64(WHEN)
    assert table["x"] == pytest.approx([0.3, 1.5], rel=1e-15)
    assert_array_equal(table["y"], [1250, np.nan])
    assert table["note"][0].startswith('a "good"')


def test_sheets_are_listed_and_chosen(tmp_path):
    other = [[], [None, "x", "y"], [None, 1, 2], [None, 3, "dead"], [None, 4, 5]]
    path = save(tmp_path / "book.xlsx", {"Run A": ROWS, "Run B": other})
    with pytest.raises(
        ValueError, match="holds 2 sheets: 'Run A', 'Run B'; choose one with sheet="
    ):
        sv.read_table(path)
    for sheet in "run b", 2:
        assert sv.read_table(path, sheet)["x"].tolist() == [1, 3, 4]
    with pytest.raises(ValueError, match="sheet 'Run B', line 4, 'y': 'dead'"):
        sv.read_table(path, "Run B")["y"]
    with pytest.raises(ValueError, match="no sheet 'C', only 'Run A', 'Run B'"):
        sv.read_table(path, "C")


@pytest.mark.parametrize("suffix", ["xlsx", "xls", "ods"])
@pytest.mark.parametrize(("decimal", "text"), [("comma", "1.250,5"), ("point", "1,250.5")])
def test_a_cell_that_is_a_number_ignores_the_decimal_mark(tmp_path, suffix, decimal, text):
    rows = [["x", "y"], [1, 1.125], [2.5, text], [3, -2.5e-7]]
    table = sv.read_table(save(tmp_path / f"book.{suffix}", {"Data": rows}), decimal=decimal)
    assert np.asarray(table).tolist() == [[1, 1.125], [2.5, 1250.5], [3, -2.5e-7]]


def test_one_column_of_numbers_with_decimal_commas(tmp_path):
    path = save(tmp_path / "book.xlsx", {"Data": [["y"], [12.375], [2], [3], ["4,5"], [5]]})
    assert sv.read_table(path, decimal="comma")["y"].tolist() == [12.375, 2, 3, 4.5, 5]


@pytest.mark.parametrize("kind", [Path, bytes])
def test_the_hosts_search_path_may_hold_anything(tmp_path, monkeypatch, kind):
    path = save(tmp_path / "book.xlsx", {"Data": ROWS})
    search_path = [*sys.path, kind(tmp_path)]
    monkeypatch.setattr(sys, "path", list(search_path))
    assert sv.read_table(path)["x"][1] == 1.5
    assert sys.path == search_path


def test_a_broken_workbook_is_refused(tmp_path):
    path = save(tmp_path / "book.xls", {"Data": ROWS})
    path.write_bytes(path.read_bytes()[:700])
    with zipfile.ZipFile(tmp_path / "other.zip", "w") as archive:
        archive.writestr("a.csv", "1,2\n")
    for broken in path, tmp_path / "other.zip":
        with pytest.raises(ValueError, match="not a text file or a sound workbook"):
            sv.read_table(broken)


def test_a_workbook_that_unpacks_beyond_memory_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(_memory, "available_memory", lambda: 1e8)
    path = save(tmp_path / "book.xlsx", {"Data": ROWS})
    with zipfile.ZipFile(path, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/worksheets/sheet2.xml", b" " * 30_000_000)
    with pytest.raises(MemoryError, match=r"unpacking .* needs 0\.2 GB"):
        sv.read_table(path)


def test_a_sheet_with_two_far_corners_is_refused(tmp_path):
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["XFD1048576"] = 1
    book.save(tmp_path / "book.xlsx")
    with pytest.raises(MemoryError, match="stray cells far from the table"):
        sv.read_table(tmp_path / "book.xlsx")
