"""The table that Python users get: names, missing values, times and limits."""

import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from simvalid._support.inputs import same_unit
from simvalid.tables._stamps import read_stamps

NAN = np.nan


def test_a_column_is_found_in_any_case_with_or_without_its_unit(table_of):
    table = table_of("t (s),T [K],Wind_speed\n1,2,3\n")
    assert (table.names, table.units) == (["t (s)", "T [K]", "Wind_speed"], ["s", "K", ""])
    found = [table[name][0] for name in ("t", "T", "t [s]", "T (K)", "wind speed (m/s)")]
    assert found == [1, 2, 1, 2, 3]
    assert "WIND SPEED" in table
    assert table.get("rain") is None
    with pytest.raises(KeyError, match="is in 'K', not 'degC'"):
        table["T (degC)"]
    table["Rain"] = np.zeros(1)
    assert table["rain"] == 0


def test_equal_names_stay_apart(table_of):
    assert table_of("x,y,x\n1,2,3\n") == {"x": 1, "y": 2, "x #2": 3}


def test_an_unknown_name_gets_the_likeliest_few(table_of):
    names = [f"channel{i}" for i in range(300)] + ["pressure"]
    with pytest.raises(ValueError, match=r"only 'pressure', .* and 295 more$"):
        table_of(",".join(names) + "\n" + ",".join("1" * 301))["presure"]


def test_it_goes_into_pandas_numpy_and_pickle(table_of):
    table = table_of("when,id,y\n2025-03-01,a,1.5\n2025-03-02,b,\n")
    frame = pd.DataFrame(table)
    assert [frame[name].dtype.kind for name in ("when", "y")] == ["M", "f"]
    assert frame["id"].tolist() == ["a", "b"]
    assert np.asarray(table).shape == (2, 3)
    assert np.asarray(table_of("x,y\n1,2\n3,4\n5,6\n")).tolist() == [[1, 2], [3, 4], [5, 6]]
    assert pickle.loads(pickle.dumps(table))["ID"].tolist() == ["a", "b"]


def test_missing_values(table_of):
    spellings = ["", "NaN", "-nan", "NA", "n/a", "NULL", "#N/A", "#DIV/0!", "--", "dead", "-1.0"]
    content = "x,y\n0,5\n" + "".join(f"1,{cell}\n" for cell in spellings)
    assert_array_equal(table_of(content, missing=["Dead", -1])["y"], [5] + [NAN] * 11)
    table = table_of(content)
    assert len(table["x"]) == 12
    for use in pd.DataFrame, np.asarray, lambda table: table["y"]:
        with pytest.raises(ValueError, match=r"line 12, 'y': 'dead' is not .* pass it as missing="):
            use(table)


def test_a_likely_marker_is_pointed_out_unless_it_is_among_the_values(table_of):
    with pytest.warns(UserWarning, match=r"-9999 in 'y' .* pass missing=-9999"):
        assert table_of("x,y\n1,4\n2,-9999.0\n3,5\n")["y"][1] == -9999
    assert table_of("x,y\n1,4\n2,999\n3,800\n")["y"][1] == 999


def test_a_header_of_station_numbers(table_of):
    with pytest.warns(UserWarning, match="read as the header"):
        assert table_of("depth,10,20\n1,2,3\n4,5,6\n").names == ["depth", "10", "20"]


@pytest.mark.parametrize(
    ("stamp", "expected"),
    [
        ("2025-03-14", "2025-03-14"),
        ("2025-03-14T08:05:09.25", "2025-03-14T08:05:09.25"),
        ("2025/3/14 8:05", "2025-03-14T08:05"),
        ("2025-03-14T08:05:00Z", "2025-03-14T08:05"),
        ("2025-03-14 00:05:00+01:30", "2025-03-13T22:35"),
        ("2025-03-14 23:00-0200", "2025-03-15T01:00"),
        ("14.03.2025 24:00", "2025-03-15"),
        ("3/14/25 12:30:00 AM", "2025-03-14T00:30"),
        ("3/14/1999 1:30 pm", "1999-03-14T13:30"),
        ("04-Mar-2025 10:00:00", "2025-03-04T10:00"),
        ("03/03/2025", "2025-03-03"),
    ],
)
def test_time_stamps(table_of, stamp, expected):
    times = table_of(f"when,y\n{stamp},1\n,2\n")["when"]
    assert_array_equal(times, np.array([expected, "NaT"], "M8[us]"))


@given(st.lists(st.datetimes(min_value=pd.Timestamp(1700, 1, 1).to_pydatetime()), min_size=1))
def test_stamps_come_back_as_they_were_written(times):
    loose = [f"{t.day}/{t.month}/{t.year} {t.hour}:{t:%M:%S.%f}" for t in times]
    assert read_stamps([t.isoformat() for t in times], None).times.tolist() == times
    assert read_stamps(loose, "day-first").times.tolist() == times


def test_a_date_that_could_go_either_way_is_refused(table_of):
    content = "when,y\n01/01/2025,1\n01/02/2025,2\n"
    with pytest.raises(ValueError, match=r"line 3.*pass dates='day-first' or dates='month-first'"):
        table_of(content)
    assert table_of(content, dates="month-first")["when"][1] == np.datetime64("2025-01-02")
    settled_late = content + "01/02/2025,2\n" * 2000 + "13/02/2025,3\n"
    assert table_of(settled_late)["when"][1] == np.datetime64("2025-02-01")
    with pytest.raises(ValueError, match="'13/02/2025' is not a time like the others"):
        table_of(settled_late, dates="month-first")["when"]


def test_short_years_minutes_and_zones(table_of):
    with pytest.raises(ValueError, match="day-first or year-first"):
        table_of("when,y\n25/03/14,1\n25/03/15,2\n")
    assert table_of("t (mm:ss),y\n00:30,1\n")["t"][0] == np.timedelta64(30, "s")
    assert table_of("t,y\n2025-03-01T00:00+01:00,1\n").units == ["UTC", ""]


def test_dates_and_times_of_day_in_two_cells(table_of):
    expected = np.array(["2025-03-01T23:59", "2025-03-02T00:01"], "M8[us]")
    rows = "2025-03-01 23:59:00 1\n2025-03-02 00:01:00 2\n"
    assert_array_equal(table_of("Date Time y\n" + rows)["time"], expected)
    assert_array_equal(table_of("Time y\n" + rows)["time"], expected)
    with pytest.warns(UserWarning, match="seems to pass midnight"):
        assert table_of("t,y\n23:59:00,1\n00:01:00,2\n")["t"][1] == np.timedelta64(1, "m")


def test_limits(table_of):
    with pytest.raises(ValueError, match="line 2: a table may have at most 1,000,000 columns"):
        table_of("x\n" + "1," * 1_000_001)
    with pytest.raises(ValueError, match="line 3: a cell may have at most 100,000") as refusal:
        table_of("x,y\n1,2\n3," + "a b " * 100_000)
    assert len(str(refusal.value)) < 400
    with pytest.raises(ValueError, match=r"'z{57}\.\.\.' is not"):
        table_of("x,y\n1,2\n3," + "z" * 5000)["y"]


@pytest.mark.parametrize(
    "options",
    [{"decimal": ","}, {"dates": "iso"}, {"zone": 1.5}, {"missing": [None]}, {"sheet": 1}],
)
def test_bad_options_are_named(table_of, options):
    with pytest.raises(ValueError, match=next(iter(options))):
        table_of("x,y\n1,2\n", **options)


def test_units_agree_up_to_spelling():
    assert all(same_unit("g/m2/s", unit) for unit in ("g/s/m²", "g/(m^2 s)", "g m-2 s-1", ""))
    assert same_unit("°C", "degC")
    assert not any(same_unit("m/s", unit) for unit in ("m/s2", "mm/s", "s/m", "M/s"))
