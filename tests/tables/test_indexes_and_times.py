"""Unnamed first columns, stamps without marks, numbers for names, and short rows."""

import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import simvalid as sv

VALUES = {"a": [1.5, 2.5, 4], "b": [7.0, 8, 9]}


@pytest.mark.parametrize(
    "index",
    [
        pd.date_range("2025-03-01", periods=3, freq="h"),
        pd.date_range("2025-03-01", periods=3, freq="D"),
        pd.to_timedelta([0, 1.5, 90000], "s"),
        pd.to_timedelta([0, 1, 2], "D"),
        pd.Index([0, 0.5, 1]),
        pd.Index([0, 10, 20]),
        pd.Index([2001, 2002, 2003]),
        pd.Index(["north", "east", "south"]),
    ],
    ids=lambda index: str(index[1]),
)
@pytest.mark.parametrize("columns", [["a"], ["a", "b"]])
def test_an_unnamed_index_is_kept(table_of, index, columns):
    table = table_of(pd.DataFrame(VALUES, index)[columns].to_csv())
    assert table.names == ["column 1", *columns]
    assert_array_equal(table["column 1"], index.to_numpy())


def test_an_index_of_months_or_with_a_time_zone(table_of):
    months = pd.period_range("2025-11", periods=3, freq="M")
    table = table_of(pd.DataFrame(VALUES, months).to_csv())
    assert_array_equal(table["column 1"], months.to_timestamp())
    hours = pd.date_range("2025-03-01", periods=3, freq="h", tz="Etc/GMT-2")
    table = table_of(pd.DataFrame(VALUES, hours).to_csv())
    assert (table["column 1"][0], table.units[0]) == (np.datetime64("2025-02-28T22"), "UTC")


def test_an_index_is_skipped_only_if_it_counts_every_row(table_of):
    for first in 0, 1:
        assert table_of(pd.DataFrame(VALUES, first + np.arange(3)).to_csv()).names == ["a", "b"]
    frame = pd.DataFrame({"a": np.arange(1000.0), "b": 1}).drop(998)
    with pytest.warns(UserWarning, match="may be the row numbers of a data frame"):
        assert table_of(frame.to_csv()).names == ["column 1", "a", "b"]


def test_an_unnamed_column_elsewhere_is_kept_too(table_of):
    assert table_of("a,,b\n1,2,3\n4,5,6\n")["column 2"].tolist() == [2, 5]


def test_a_study_takes_the_time_index_for_its_input(cli, tmp_path):
    hours, wave = pd.date_range("2025-03-01", periods=40, freq="h"), np.sin(np.arange(40) / 3)
    pd.DataFrame({"a": wave, "b": 2 * wave}, hours).to_csv(tmp_path / "measured.csv")
    pd.DataFrame({"a": -wave, "b": -2 * wave}, hours).to_csv(tmp_path / "simulated.csv")
    (tmp_path / "study.toml").write_text(
        'format = 1\nseed = 0\n[measured]\nfiles = "measured.csv"\n'
        '[simulations.late]\nfiles = "simulated.csv"\n'
    )
    cells = json.loads(cli("validate", tmp_path / "study.toml", "--json")[1])["cells"]
    assert [cell["output"] for cell in cells] == ["a", "b"]  # b against a alone would agree.
    assert [cell["rms"] for cell in cells] == pytest.approx(np.sqrt(np.mean(wave**2)) * np.r_[2, 4])


@pytest.mark.parametrize(
    ("name", "cells", "expected"),
    [
        ("START", "202501312330 202502010000", ["2025-01-31T23:30", "2025-02-01"]),
        (
            "x",
            "19991231235959 -9999 20000101000001",
            ["1999-12-31T23:59:59", "NaT", "2000-01-01T00:00:01"],
        ),
        ("x", "20250131T2330 20250131T2400", ["2025-01-31T23:30", "2025-02-01"]),
        ("x", "202501312330.0 202502010000.0", ["2025-01-31T23:30", "2025-02-01"]),
        ("Date", "20240228 20240229", ["2024-02-28", "2024-02-29"]),
        ("MESS_DATUM", "2025013123 2025020100", ["2025-01-31T23", "2025-02-01"]),
    ],
)
def test_stamps_without_marks(table_of, name, cells, expected):
    rows = "".join(f"{cell},1\n" for cell in cells.split())
    assert_array_equal(
        table_of(f"{name},y\n{rows}", missing=-9999)[name], np.array(expected, "M8[us]")
    )


@pytest.mark.parametrize(
    ("name", "numbers"),
    [
        ("p (Pa)", [20000101, 20000102]),
        ("time", [1735689600, 2025013123]),
        ("E", [200000000000, 201001010000]),
    ],
)
def test_numbers_that_only_resemble_stamps(table_of, name, numbers):
    assert table_of(f"{name},y\n" + "".join(f"{n},1\n" for n in numbers))[name].tolist() == numbers


def test_names_that_only_resemble_durations(table_of):
    assert table_of("mix,7 days,28 days\n1,20,31\n2,22,35\n").names == ["mix", "7 days", "28 days"]


@pytest.mark.parametrize(
    ("content", "seconds"),
    [
        ("t,y\n59:58.5,1\n59:59,2\n1:00:00.5,3\n", [3598.5, 3599, 3600.5]),
        ("t;y\n0:01,25;1\n75:10,5;2\n", [1.25, 4510.5]),
        ("t (mm:ss),y\n00:30.5,1\n01:00.0,2\n", [30.5, 60]),
    ],
)
def test_minutes_and_seconds(table_of, content, seconds):
    assert (table_of(content)["t"] / np.timedelta64(1, "s")).tolist() == seconds


def test_minutes_that_pass_the_hour(table_of):
    with pytest.warns(UserWarning, match="seems to pass the hour"):
        table_of("t,y\n59:59.5,1\n00:00.0,2\n")


def test_channels_named_by_numbers_above_units(table_of):
    table = table_of("Rig 4;Rate;10\nStep;Load;101;102\ncount;N;µm;µm\n1;2;3;4\n2;3;4;5\n")
    assert (table.names, table.units) == (
        ["Step", "Load", "101", "102"],
        ["count", "N", "µm", "µm"],
    )


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("t,a,b\n0,10,20\n1,11\n2,12,22\n3,13,23\n", "line 3: 2 cells where other rows have 3\\."),
        ("t;a;b;note\n0;10\n1;1;2;x\n2;1;2;x\n3;1;2;x\n4;1\n", "line 2: .* as in 1 later row"),
    ],
)
def test_a_short_row_brings_a_warning(table_of, content, message):
    with pytest.warns(UserWarning, match=message):
        assert np.isnan(table_of(content)["b"]).any()


def test_a_row_may_lack_its_note_or_its_last_separator(table_of):
    assert table_of("t,a,note\n0,1,x\n1,2\n2,3,y\n")["a"].tolist() == [1, 2, 3]
    assert table_of("t,a,\n0,1,\n1,2\n2,3,\n")["a"].tolist() == [1, 2, 3]


def test_the_files_of_a_logger_and_a_test_machine(data):
    table = sv.read_table(data / "messy" / "made_unnamed_time.csv")
    assert table[table.names[0]].tolist() == [1735689600, 1735689610, 1735689620]
    table = sv.read_table(data / "messy" / "made_test_machine.txt")
    assert table.names == ["Datum", "Laufzeit", "Kraft", "7001", "7002"]
    assert table.units == ["d", "s", "kN", "mm", "mm"]
    assert table["7002"].tolist() == [0.02, 0.05, 0.07]
