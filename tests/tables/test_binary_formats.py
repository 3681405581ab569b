"""Parquet and NetCDF, as pandas and xarray write them."""

import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import simvalid as sv

TIMES = pd.date_range("2025-03-01", periods=4, freq="h")


@pytest.mark.parametrize("engine", ["scipy", "h5netcdf"])
def test_netcdf_has_its_units_times_and_missing_values(engine, tmp_path):
    wind = np.array([[1, 2], [3, np.nan], [5, 6], [7, 8]])
    dataset = xr.Dataset(
        {"wind": (("time", "z"), wind, {"units": "m s-1"}), "rain": ("time", np.arange(4.0))},
        {"time": TIMES, "z": ("z", [10.0, 20.0], {"units": "m"})},
    )
    dataset.to_netcdf(
        path := tmp_path / "mast", engine=engine, encoding={"wind": {"_FillValue": -9}}
    )
    with pytest.raises(ValueError, match="2 zones: 'time, z', 'time'"):
        sv.read_table(path)
    table = sv.read_table(path, zone="time, z")
    assert (table.names, table.units) == (["time", "z", "wind"], ["", "m", "m s-1"])
    np.testing.assert_array_equal(table["time"], np.repeat(TIMES, 2))
    np.testing.assert_array_equal(table["wind"], wind.ravel())
    assert sv.read_table(path, zone="time")["rain"].tolist() == [0, 1, 2, 3]
    assert sv.validate(dataset, {"m": dataset}, "time", "rain").cells["m", "rain"].n == 4


def test_parquet_has_its_index_zones_and_text(tmp_path):
    columns = {"y (m)": pd.array([1, None, -5, 4], "Int64"), "site": ["a", "b", None, "d"]}
    pd.DataFrame(columns, TIMES.tz_localize("Europe/Athens").rename("t")).to_parquet(tmp_path / "a")
    table = sv.read_table(tmp_path / "a", missing=-5)
    assert (table.names, table.units) == (["t", "y (m)", "site"], ["UTC", "m", ""])
    assert (table["t"][0], list(table["site"])) == (
        np.datetime64("2025-02-28T22"),
        ["a", "b", "", "d"],
    )
    np.testing.assert_array_equal(table["y"], [1, np.nan, np.nan, 4])


def test_the_commands_open_both(cli, tmp_path):
    a, b = tmp_path / "a.parquet", tmp_path / "b.nc"
    pd.DataFrame({"time": TIMES, "u (mm)": [1, 2, np.nan, 4]}).to_parquet(a)
    xr.Dataset(
        {"u": ("time", [0.002, 0.003, 0.004, 0.005], {"units": "m"})}, {"time": TIMES}
    ).to_netcdf(b)
    assert "a.parquet, row 3, 'u (mm)': the cell is empty" in cli("test", a, b)[2]
    result = json.loads(cli("test", a, b, "--skip-missing", "--json")[1])
    assert result["mean_residual"] == pytest.approx(-1)
    (found,) = json.loads(cli("validate", a, b, "--json")[1])["cells"]
    assert (found["mean"], found["n"]) == (pytest.approx(-1), 3)


@pytest.mark.parametrize("start", [b"PAR1\x15", b"\x89HDF\r\n\x1a\n", b"CDF\x01"])
def test_a_damaged_file_is_named(start, tmp_path):
    (tmp_path / "cut").write_bytes(start + b"\x07" * 50)
    with pytest.raises(ValueError, match=r"cut: this seems to be .* cannot be read"):
        sv.read_table(tmp_path / "cut")
