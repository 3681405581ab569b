"""Units, gaps, events, loops, angles and labelled arrays: each is paired as its user means it."""

import json
import os
import subprocess
import sys

import numpy as np
import pandas as pd
import pint
import polars as pl
import pyarrow as pa
import pytest
import xarray as xr

import simvalid as sv
from simvalid._support.inputs import conversion

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
Q = pint.get_application_registry().Quantity
T = np.linspace(0, 10, 41)
NOISE = np.random.default_rng(0).normal(0, 1, 41)
HOURS = pd.date_range("2025-03-01", periods=41, freq="h", tz="Europe/Athens")


def cell(measured, simulated, x="t", **options):
    (found,) = sv.validate(measured, {"m": simulated}, x, rng=0, **options).cells.values()
    return found


def said(found):
    return "\n".join(found.notes)


def write(path, columns):
    pd.DataFrame(columns).to_csv(path, index=False)
    return path


@pytest.mark.parametrize(
    ("source", "target", "scale"),
    [
        ("10^-3 m", "m", 1e-3),
        ("10⁻³ m", "mm", 1),
        ("1e-6 m", "µm", 1),
        ("kW m-2", "W/m²", 1000),
        ("g/m2/s", "kg/(m^2 s)", 1e-3),
        ("kNm", "N.m", 1000),
        ("C/min", "K/s", 1 / 60),
        ("°C", "deg C", 1),
        ("Seconds", "ms", 1000),
        ("1/s", "kHz", 1e-3),
        ("%", "-", 0.01),
        ("rad", "°", 180 / np.pi),
        ("microstrain", "%", 1e-4),
    ],
)
def test_the_spellings_of_labs(source, target, scale):
    assert conversion(source, target) == pytest.approx((scale, 0))


def test_what_is_not_converted():
    assert [conversion(u, "Pa") for u in ("psig", "9**9**9", "dB", "2", "-")] == [None] * 5
    with pytest.raises(ValueError, match="different things"):
        conversion("rpm", "Hz")


@pytest.mark.parametrize(
    "options",
    [
        {"tolerance": {"p (Pa)": 500}},
        {"tolerance": {"p [bar]": np.full(41, 0.005)}},
        {"tolerance": Q(500, "Pa")},
    ],
)
def test_a_unit_in_a_key(options):
    found = cell({"t": T, "p (kPa)": T + NOISE / 100}, {"t": T, "p (kPa)": T + 20}, **options)
    assert (found.adequacy.verdict, found.adjustments) == ("inadequate", {"units converted": 1})
    assert found.adequacy.tolerance == pytest.approx(0.5)


def test_a_unit_in_the_name_of_an_output_or_the_key_of_an_uncertainty():
    tables = {"t": T, "p (kPa)": T + NOISE / 100}, {"t": T, "p": T + 20}
    assert cell(tables[0], {"t": T, "p (kPa)": T + 20}, outputs="p (Pa)").mean == pytest.approx(
        -20_000, rel=1e-3
    )
    assert cell(*tables, outputs="p (Pa)").mean == pytest.approx(-20_000, rel=1e-3)
    for stated in {"p (Pa)": sv.Noise(10)}, sv.Noise(Q(10, "Pa")), {("m", "p (Pa)"): sv.Noise(10)}:
        assert cell(*tables, uncertainty=stated).budget[0].sd == pytest.approx(0.01)


def test_a_study_file_states_units_periods_and_temperatures(tmp_path):
    write(tmp_path / "a.csv", {"t (s)": T, "T (C)": T, "a (deg)": 350 + T / 2})
    write(tmp_path / "b.csv", {"t (m)": T * 1000, "T (K)": T + 274.15, "a (deg)": T / 2 - 12})
    (tmp_path / "s.toml").write_text(
        'format = 1\ntemperatures = "absolute"\nperiod = { a = 360 }\ntolerance = { "T (F)" = 9 }\n'
        'measured.files = "a.csv"\n[simulations.m]\nfiles = "b.csv"\nunits = { t = "ms" }\n'
    )
    study, _ = sv.validation.read_study(str(tmp_path / "s.toml"))
    warm, angle = study.run(0, None, None).cells.values()
    assert (warm.mean, warm.adequacy.tolerance, angle.mean) == pytest.approx((-1, 5, 2))


@pytest.mark.parametrize(
    "simulated",
    [
        {"t (ms)": T * 1000, "u (m)": (T + 1) / 1000},
        {"t (min)": T / 60, "u (10^-6 m)": (T + 1) * 1000},
        {"t": pd.to_timedelta(T, "s"), "u": Q((T + 1) / 10, "cm")},
    ],
)
@pytest.mark.parametrize("time", [{"t (s)": T}, {"t": pd.to_timedelta(T, "s")}])
def test_two_stated_units(time, simulated):
    found = cell(time | {"u (mm)": T}, simulated)
    assert (found.n, found.mean, found.rms) == pytest.approx((41, -1, 1))
    assert "to mm" in said(found)


def test_the_plate_in_millimetres_against_metres(data):
    measured, simulated = (sv.read_table(p) for p in sorted(data.glob("dic_plate/*.csv")))
    part = {name: values[::40] for name, values in measured.items()}
    scaled = {name.replace("[m]", "[mm]"): 1000 * values for name, values in simulated.items()}
    options = {"x": ["x-coordinate", "y-coordinate"], "outputs": "x-displacement"}
    found = cell(part, simulated, **options)
    assert found.rms == pytest.approx(cell(part, scaled, **options).rms)
    assert found.rms == pytest.approx(0.0044, rel=0.2)


def test_different_dimensions_are_refused_unless_the_inputs_coincide():
    with pytest.raises(ValueError, match=r"is in kg, where m is needed.*units="):
        cell({"t": T, "u (m)": T}, {"t": T, "u (kg)": T})
    measured, slip = {"z (cm)": T, "u": T}, {"z (s)": T[::8] / 100, "u": T[::8]}
    with pytest.raises(ValueError, match="different things"):
        cell(measured, slip, "z")
    assert cell(measured, slip, "z", units={("m", "z"): "m"}).rms < 1e-12
    assert cell(measured, {"z (s)": T, "u": T}, "z").adjustments == {"units assumed": 1}


@pytest.mark.parametrize(("unit", "zero", "size"), [("K", 273.15, 1), ("°F", 32, 1.8)])
def test_temperatures_are_converted_only_as_the_user_says(unit, zero, size):
    measured = {"t": T, "y (C)": T}
    with pytest.raises(ValueError, match="temperatures='absolute' or temperatures='differences'"):
        cell(measured, {"t": T, f"y ({unit})": T})
    for kind, values in ("absolute", size * T + zero), ({"y": "differences"}, size * T):
        assert cell(measured, {"t": T, f"y ({unit})": values}, temperatures=kind).rms < 1e-12


def test_quantities_in_other_functions():
    metres, millimetres = Q(NOISE, "m"), Q(1000 * NOISE + 500, "mm")
    with pytest.warns(UserWarning, match="q is converted from mm to m"):
        assert sv.area_metric(metres, millimetres) == pytest.approx(0.5)
    assert sv.wasserstein(metres, millimetres).distance == pytest.approx(0.5)
    assert sv.area_metric(Q(NOISE, "degC"), Q(NOISE + 274.15, "K")) == pytest.approx(1)
    for model in millimetres, lambda _: millimetres:
        result = sv.fmmt(T, metres, model, uncertainty=sv.Noise(Q(20, "cm")), rng=0)
        assert (result.mean_residual, result.budget[0].sd) == pytest.approx((-0.5, 0.2))
    with pytest.raises(ValueError, match="different things"):
        sv.ks_test(metres, Q(NOISE, "s"))


@pytest.mark.parametrize("kind", [sv.GaussianProcess, lambda: sv.KernelRidge(sv.Matern())])
def test_an_emulator_converts_new_inputs(kind):
    fitted = kind().fit(Q(T, "m"), np.sin(T))
    assert fitted.predict(Q(1000 * T, "mm")) == pytest.approx(fitted.predict(T), abs=1e-8)


def test_the_commands_convert(cli, tmp_path):
    a = write(tmp_path / "a.csv", {"t (s)": T, "y (C)": T})
    b = write(tmp_path / "b.csv", {"t (ms)": 1000 * T, "y (K)": T + 275.15})
    assert "--temperatures absolute" in cli("test", a, b)[2]
    flags = "--temperatures", "absolute", "--json"
    assert json.loads(cli("test", a, b, *flags)[1])["mean_residual"] == pytest.approx(-2)
    assert json.loads(cli("wasserstein", a, b, *flags)[1])["distance"] == pytest.approx(2)
    grids = [
        write(tmp_path / f"{h}.csv", {"t": T, f"y ({unit})": size * (T + h**2)})
        for h, unit, size in ((1, "m", 1), (2, "cm", 100), (4, "mm", 1000))
    ]
    orders = json.loads(cli("convergence", *grids, "--h", 1, 2, 4, "--json")[1])["order"]
    assert orders == pytest.approx([2] * 41)


def test_pint_and_narwhals_wait_until_they_are_needed():
    code = (
        "import sys, simvalid as sv; t = {'t (s)': [0, 1, 2], 'y (m)': [1, 3, 2]};"
        "sv.validate(t, {'m': t}, 't', tolerance={'y (m)': 1});"
        "sys.exit(bool({'pint', 'narwhals', 'xarray'} & set(sys.modules)))"
    )
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


@pytest.mark.parametrize(
    ("has", "asked"), [("Temp(1)", "Temp(2)"), ("U[2]", "U[1]"), ("T (upper)", "T (lower)")]
)
def test_an_index_is_no_unit(has, asked):
    table = {"x": T, has: T}
    with pytest.raises(ValueError, match="has no column"):
        cell(table, table, "x", outputs=asked)
    with pytest.raises(ValueError, match="no measured output"):
        cell(table, {"x": T, asked: T}, "x")
    with pytest.raises(ValueError, match="there is no output"):
        cell(table, table, "x", tolerance={asked: 1})


@pytest.mark.parametrize("lost", [30, 90])
@pytest.mark.parametrize("shift", [0, 0.5])
def test_a_gap_is_not_reached(lost, shift):
    t = np.arange(96.0)
    holed = np.where((t >= 3) & (t < 3 + lost), np.nan, np.sin(t / 9))
    x = t[:-1] + shift
    found = cell({"t": x, "y": np.sin(x / 9)}, {"t": t, "y": holed}, tolerance=5)
    assert (found.n_unreached, found.passed) == (lost + (shift > 0), False)
    assert found.rms < 2e-3
    assert found.adjustments == {"simulated rows without a value": lost}


def test_a_gap_in_a_field_and_one_of_whole_rows():
    u, v = np.mgrid[0:9, 0:9].reshape(2, -1) * 1.0
    field = {"u": u, "v": v, "y": np.where((abs(u - 4) < 2) & (abs(v - 4) < 2), np.nan, u + v)}
    assert cell({"u": u[::-1], "v": v[::-1], "y": u + v}, field, ["u", "v"]).n_unreached == 9
    blank = np.where((T > 2) & (T < 4), np.nan, T)
    assert cell({"t": T, "y": T}, {"t": blank, "y": blank}).n_unreached == 7


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize("n_events", [1, 3, 99])
def test_two_rows_at_an_event(n_events, order):
    edges = np.linspace(0, 10, n_events + 2)
    t, level = np.repeat(edges, 2)[1:-1], np.repeat(np.arange(n_events + 1), 2)
    x = np.r_[np.linspace(0.003, 9.996, 40), edges[1], edges[1]]
    truth = x + 10 * np.r_[np.searchsorted(edges, x[:-2]) - 1, 0, 1]
    found = cell({"t": x, "y": truth}, {"t": t[::order], "y": (t + 10 * level)[::order]})
    assert found.rms < 1e-12
    assert found.adjustments == {"events": n_events}


def test_replicated_rows_are_still_averaged():
    for spread in np.repeat, np.tile:
        simulated = {
            "t": spread(T, 2),
            "y": spread(T, 2) + (np.tile if spread is np.repeat else np.repeat)([-1, 1], 41),
        }
        found = cell({"t": T[1:] - 0.1, "y": T[1:] - 0.1}, simulated)
        assert (found.rms < 1e-9, found.adjustments) == (True, {"simulated rows averaged": 82})


def loop(n, cycles=1):
    phase = np.linspace(0, 2 * np.pi * cycles, n)
    return {"t": -np.cos(phase), "y": -np.cos(phase) + 0.3 * np.sin(phase) ** 3}


@pytest.mark.parametrize("cycles", [1, 2])
def test_a_loop_is_paired_branch_by_branch(cycles):
    rivals = {"with": loop(401, cycles), "without": {"t": [-1, 1], "y": [-1, 1]}}
    study = sv.validate(loop(61, cycles), rivals, "t", rng=0)
    assert (study.best, study.cells["with", "y"].rms < 1e-3) == ("with", True)
    assert "turns back at row" in said(study.cells["without", "y"])
    with pytest.raises(ValueError, match=rf"turns back at row {200 // cycles + 1} .*by="):
        cell({"t": T / 10, "y": T}, rivals["with"])


@pytest.mark.parametrize("second", [np.arange(4, 10.1, 0.25), np.linspace(3.9, 10, 30)])
def test_after_a_restart_the_later_rows_stand(second, cli, tmp_path):
    first = np.arange(0, 6.1, 0.25)
    simulated = {"t": np.r_[first, second], "y": np.r_[first + 3 * (first >= 4), second]}
    found = cell({"t": T, "y": T}, simulated)
    assert (found.rms < 1e-12, found.adjustments) == (True, {"simulated rows superseded": 9})
    assert "goes back at row 26" in said(found)
    files = write(tmp_path / "a.csv", {"t": T, "y": T}), write(tmp_path / "b.csv", simulated)
    assert abs(json.loads(cli("test", *files, "--json")[1])["mean_residual"]) < 1e-12


@pytest.mark.parametrize(
    ("end", "rounded", "lost"),
    [
        (0.7, np.float32(0.7), 0),
        (1 / 3, 0.333333, 0),
        (0.7, 0.6999, 1),
        (1000.1, np.float32(1000.1), 0),
    ],
)
def test_a_rounded_end_is_reached(end, rounded, lost):
    x, t = np.linspace(end - 0.3, end, 20), np.linspace(end - 0.4, float(rounded), 300)
    assert cell({"t": x, "y": x}, {"t": t, "y": t}).n_unreached == lost


def test_a_rounded_edge_of_a_field_is_reached():
    u, v = np.mgrid[0:0.7:5j, 0:0.7:5j].reshape(2, -1)
    field = {"u": np.float32(u), "v": np.float32(v), "y": u + v}
    assert cell({"u": u, "v": v, "y": u + v}, field, ["u", "v"]).n_unreached == 0


@pytest.mark.parametrize(("period", "low"), [(360, 0), (2 * np.pi, -np.pi)])
def test_angles(period, low):
    def direction(t, noise=0):
        return (period * (t - 5) / 40 + noise * period / 120) % period + low

    t = np.linspace(0, 10, 14)
    tables = {"t": T, "y": direction(T, NOISE)}, {"t": t, "y": direction(t)}
    assert cell(*tables, period={"y": period}).rms == pytest.approx(
        period / 120 * np.sqrt(np.mean(NOISE**2))
    )
    assert f"period={period:.12g}" in said(cell(*tables))
    assert "period" not in said(cell({"t": T, "y": 100 * T}, {"t": T, "y": 30 * T}))


def test_angles_in_a_field_and_in_a_command(cli, tmp_path):
    u, v = np.mgrid[0:8, 0:8].reshape(2, -1) * 1.0
    measured = {"u": u[:40] + 0.5, "v": v[:40], "y": (4 * u[:40] + 353) % 360}
    field = {"u": u, "v": v, "y": (4 * u + 350) % 360}
    assert cell(measured, field, ["u", "v"], period=360).mean == pytest.approx(1, abs=0.01)
    a, b = (write(tmp_path / f"{k}.csv", {"t": T, "y": (T + k) % 360}) for k in (357, 355))
    assert json.loads(cli("test", a, b, "--period", 360, "--json")[1])["mean_residual"] == 2


@pytest.mark.parametrize(
    "longest", [np.linspace(0, 0.5, 200), np.r_[np.linspace(0, 0.5, 200), 0.6, 0.7, 0.9, 1]]
)
def test_every_reading_of_every_run_counts(longest, rng):
    def run(t):
        return {"t": t, "y": 4.9 * np.exp(-(((t - 0.8) / 0.03) ** 2)) + rng.normal(0, 0.02, len(t))}

    runs = [run(longest), *(run(np.linspace(0.001 * k, 1, 90 + k)) for k in range(3))]
    found = cell(runs, {"t": [0, 1], "y": [0, 0]}, tolerance=0.3)
    assert (found.adequacy.verdict, found.adequacy.at_most > 4.8) == ("inadequate", True)


@pytest.mark.parametrize("order", [np.arange(41)[::-1], np.argsort(NOISE)])
def test_a_grid_error_is_assigned_by_place(order):
    t = T[order]
    stated = sv.grid_convergence([1, 2, 4], [t + (1 + t) * h**2 for h in (1, 2, 4)])
    own = {("m", "y"): stated.uncertainty}
    low, high = cell({"t": T, "y": T}, {"t": t, "y": t}, uncertainty=own).interval
    assert (high - low)[order] == pytest.approx(2 * stated.error_bound, rel=0.03)


@pytest.mark.parametrize("kind", [sv.Noise, sv.ErrorBars])
def test_a_size_may_be_missing_with_its_reading(kind):
    sd = np.where(np.arange(41) == 5, np.nan, 1)
    options = {"uncertainty": kind(sd), "tolerance": 9 * sd}
    found = cell({"t": T, "y": T + sd * NOISE}, {"t": T, "y": T}, **options)
    assert (found.n, found.n_missing, found.budget[0].sd) == (40, 1, pytest.approx(1))
    with pytest.raises(ValueError, match="NaN in row 5"):
        cell({"t": T, "y": T}, {"t": T, "y": T}, **options)
    with pytest.raises(ValueError, match="NaN in row 5"):
        sv.fmmt(T, T, T, uncertainty=kind(sd))


def test_an_index_in_another_order_is_refused():
    series, array = pd.Series(T), xr.DataArray(T, {"t": T})
    for labelled in series, array:
        with pytest.raises(ValueError, match="model has the index of y in another order"):
            sv.fmmt(T, labelled, labelled[::-1])
        with pytest.raises(ValueError, match="in another order"):
            cell({"t": T, "y": T}, {"t": labelled, "y": labelled[::-1]})
    assert sv.fmmt(T, series, pd.Series(T, T + 100), rng=0).mean_residual == 0


def test_dimensions_are_aligned_by_name(rng):
    y = xr.DataArray(rng.normal(size=(12, 12)), dims=("t", "gauge"))
    assert not sv.fmmt_batch(T[:12], y, y.T, rng=0).mean_residuals.any()
    ours = xr.Dataset({"y": y}, {"t": T[:12], "gauge": T[:12]})
    assert cell(ours, ours.transpose().isel(t=slice(None, None, -1)), ["t", "gauge"]).rms == 0


@pytest.mark.parametrize("convert", [pd.DataFrame, pl.from_pandas, pa.table])
def test_frames_with_zones_and_nulls_against_a_file_with_zones(convert, tmp_path):
    frame = convert(pd.DataFrame({"t": HOURS, "y": pd.array([None, *range(1, 41)], "Int64")}))
    path = write(tmp_path / "a.csv", {"t": HOURS.tz_convert("America/Lima"), "y": range(41)})
    for tables in (frame, sv.read_table(path)), (sv.read_table(path), frame):
        assert (cell(*tables).n, cell(*tables).rms) == (40, 0)
    with pytest.raises(ValueError, match="time zone"):
        cell(frame, {"t": HOURS.tz_localize(None), "y": T})


@pytest.mark.parametrize("convert", [pl.DataFrame, pa.table])
def test_frames_in_other_functions(convert):
    first, second = {"a": T, "b": NOISE}, {"b": NOISE, "a": T + 1}
    assert sv.wasserstein(convert(first), convert(second)).distance == pytest.approx(1)
    x = pd.DataFrame({"t": HOURS})
    assert str(sv.fmmt(convert(x), T, 0, rng=0)) == str(sv.fmmt(x, T, 0, rng=0))


def test_a_named_index_is_an_input():
    frame = pd.DataFrame({"y": T}, HOURS.rename("t"))
    assert cell(frame, frame[::-1] + 1).mean == -1


@pytest.mark.parametrize(("rows", "false"), [([10, 25], 0), ([30, 31], -50)])
def test_false_values_in_the_simulation_are_blamed_on_it(rows, false, cli, tmp_path):
    values = 20 + np.sin(T)
    a = write(tmp_path / "a.csv", {"t": T, "y": values + NOISE / 20})
    values[rows] = false
    b = write(tmp_path / "b.csv", {"t": T, "y": values})
    for command in "test", "validate":
        notes = cli(command, a, b, "--json")[2]
        assert f"b.csv leaps away and back in rows {rows[0] + 1}, {rows[1] + 1}" in notes
        assert "y is wild" not in notes
    assert "leaps" not in cli("validate", b, a, "--json")[2] + cli("validate", b, b, "--json")[2]


def test_text_and_serial_dates_are_blamed_on_their_own_file(cli, tmp_path):
    text = write(tmp_path / "text.csv", {"site": "north", "t": T, "y": T})
    message = cli("validate", text, text)[2]
    assert ("text.csv holds text" in message, "--x" in message) == (True, True)
    dated = write(tmp_path / "dated.csv", {"t": HOURS.tz_localize(None), "y": T})
    serial = write(tmp_path / "serial.csv", {"t": 45717 + T, "y": T})
    for command in "test", "validate":
        for files in (dated, serial), (serial, dated):
            assert "serial.csv must hold dates" in cli(command, *files)[2]


def test_a_cell_keeps_the_order_of_the_measured_rows():
    t = T[np.argsort(NOISE)]
    found = cell(
        {"t": t, "y": t + 5 * (t > 7)},
        {"t": T[4:], "y": T[4:]},
        tolerance=1 + t,
        uncertainty=sv.Noise(0.1),
    )
    assert (found.x.tolist(), found.failing[found.x > 8].all()) == (t[t >= 1].tolist(), True)
    assert not found.failing[found.x < 5].any()
    assert found.adequacy.tolerance - 1 == pytest.approx(found.predicted)


def saved(suffix, save):
    def through_a_file(columns, folder):
        save(columns, path := folder / f"table.{suffix}")
        return sv.read_table(path)

    return through_a_file


def as_dataset(columns):
    return xr.Dataset({name: ("row", values) for name, values in columns.items()})


FORMS = [
    lambda columns, _: pd.DataFrame(columns),
    lambda columns, _: pl.DataFrame(columns),
    lambda columns, _: pa.table(columns),
    lambda columns, _: as_dataset(columns),
    saved("csv", lambda columns, path: write(path, columns)),
    saved("parquet", lambda columns, path: pl.DataFrame(columns).write_parquet(path)),
    saved("nc", lambda columns, path: as_dataset(columns).to_netcdf(path, engine="h5netcdf")),
]
LENGTHS = {"m": 1, "mm": 1000, "in": 1 / 0.0254, "10^-6 m": 1e6}


@pytest.mark.parametrize("seed", range(int(os.environ.get("SIMVALID_PAIRING_SEEDS", 14))))
def test_no_result_changes_with_the_order_of_rows_the_units_or_the_form(seed, tmp_path):
    rng = np.random.default_rng(seed)
    inputs, n_runs = ["x", "z"][: 1 + (seed % 4 == 3)], [1, 1, 3][seed % 3]

    def table(points, noise, bias=0):
        y = np.sin(5 * points.sum(axis=1)) + rng.normal(bias, noise, len(points))
        y[rng.integers(len(y))] = np.nan
        return dict(zip(inputs, points.T, strict=True)) | {"y": y}

    def disguised(columns):
        order, units = rng.permutation(len(columns["y"])), rng.choice(list(LENGTHS), len(columns))
        pairs = zip(columns.items(), units, strict=True)
        changed = {f"{name} ({unit})": LENGTHS[unit] * v[order] for (name, v), unit in pairs}
        return FORMS[rng.integers(len(FORMS))](changed, tmp_path)

    def results(change):
        study = sv.validate(
            list(map(change, runs)),
            {name: change(rival) for name, rival in rivals.items()},
            [f"{name} (m)" for name in inputs],
            "y (m)",
            tolerance=0.3,
            rng=0,
        )
        cells = study.cells.values()
        words = [(c.verdict, c.adequacy.verdict, c.method, c.n, c.n_unreached) for c in cells]
        numbers = [(c.pvalue, c.rms, c.mean, c.unexplained) for c in cells]
        return (
            (study.best, study.tied, words),
            np.array(numbers),
            [c.adequacy.at_least for c in cells],
        )

    shared = rng.random((40, len(inputs))).round(1 if seed % 5 == 0 else 9)
    runs = [table(rng.random(shared.shape) if seed % 2 else shared, 0.1) for _ in range(n_runs)]
    rivals = {
        name: table(rng.uniform(-0.1, 1.1, (60, len(inputs))), 0, b)
        for name, b in (("a", 0), ("b", 0.05))
    }
    plain, changed = results(lambda t: {f"{k} (m)": v for k, v in t.items()}), results(disguised)
    assert plain[0] == changed[0]
    np.testing.assert_allclose(*(each[1] for each in (plain, changed)), rtol=1e-7, atol=1e-9)
    # The band is fitted by an optimiser, which the last bit of a reading moves by some 1e-6.
    assert plain[2] == pytest.approx(changed[2], abs=2e-5)
