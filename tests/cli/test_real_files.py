"""The options for files that do not line up: other names, gaps, zones, ranges and times."""

import json

import numpy as np
import pytest


@pytest.fixture
def write(tmp_path):
    def write_rows(name, *rows):
        (tmp_path / name).write_text("\n".join(rows))
        return tmp_path / name

    return write_rows


@pytest.fixture
def run(cli):
    def run_for_json(*arguments):
        status, out, err = cli(*arguments, "--json")
        return json.loads(out) if status == 0 else None, err

    return run_for_json


ROWS = [f"{i},{2 * i + (-1) ** i / 4}" for i in range(20)]
LINE = "0,0", "10,20", "30,60"


def test_helium_under_its_two_names(run, data):
    files = data / "helium/Sandia_He_1m_p4.csv", data / "helium/Sandia_He_1m_dx1p5cm_line.csv"
    result, _ = run("test", *files, "--y", "W", "--simulated-y", "Wp4", "--range", -0.49, 0.49)
    measured = np.genfromtxt(files[0], delimiter=",", names=True)
    simulated = np.genfromtxt(files[1], delimiter=",", names=True, skip_header=1)
    inside = measured[np.abs(measured["x_m"]) <= 0.49]
    gaps = inside["W_ms"] - np.interp(inside["x_m"], simulated["x"], simulated["Wp4"])
    assert (result["n"], result["mean_residual"]) == (
        len(gaps),
        pytest.approx(gaps.mean(), abs=0.01),
    )


def test_a_thermocouple_that_dies(run, data):
    measured = data / "pmma/MaCFP-PMMA_Gasification_q50_Temp_R3.csv"
    simulated = data / "pmma/simulated/UMD-FSRI_Gasification_q50_Temp_R3.csv"
    command = "test", measured, simulated, "--y", "T_back_1", "--simulated-y", "T_back"
    result, _ = run(*command, "--skip-missing")
    readings = np.genfromtxt(measured, delimiter=",", skip_header=2)[:, 1]
    assert result["n"] == np.isfinite(readings).sum()
    assert result["skipped_rows"]["measured"] == np.isnan(readings).sum()


def test_missing_values_are_refused_or_counted_but_padding_is_neither(run, write):
    simulated = write("b.csv", "x,y", *LINE, "NaN,NaN", ",")
    measured = write("a.csv", "x,y", *ROWS, "20,", "21,-1", "NaN,NaN")
    result, err = run("test", measured, simulated, "--missing", -1)
    assert result is None
    assert "line 22, 'y': the cell is empty; pass --skip-missing to leave out the 2 row" in err
    result, err = run("test", measured, simulated, "--missing", -1, "--skip-missing")
    assert (result["n"], result["skipped_rows"]) == (20, {"measured": 2, "simulated": 0})
    assert "left out 2 rows" in err
    assert run("test", measured, simulated, "--range", 5, 19)[0]["n"] == 15


def test_sizes_and_groups_lose_the_same_rows(run, write):
    rows = [f"{row},{1 + i},run{i % 10}" for i, row in enumerate(ROWS)]
    files = (
        write("a.csv", "x,y,sd,id", "5,,9,run1", *rows, "6,7,,run1"),
        write("b.csv", "x,y", *LINE),
    )
    options = "--noise", "sd", "--groups", "id", "--seed", 1
    skipping, _ = run("test", *files, *options, "--skip-missing")
    clean, _ = run("test", write("c.csv", "x,y,sd,id", *rows), files[1], *options)
    assert skipping == clean | {"skipped_rows": {"measured": 2, "simulated": 0}}


def test_fluent_reports_are_matched_by_name(run, write):
    a = write("a.out", '"r"', '("Step" "T" "time")', "1 300 0.5", "2 310 1")
    b = write("b.out", '"r"', '("Step" "time" "T")', "1 0.5 300", "2 1 310")
    assert run("wasserstein", a, b)[0]["distance"] == 0


def test_a_header_that_was_not_read_is_never_matched_by_place(run, write):
    a = write("a.txt", "flow time outlet temp in K", "1 300", "2 310")
    b = write("b.txt", "1 300", "2 310")
    assert "choose its columns with --second-columns" in run("wasserstein", a, b)[1]
    assert run("wasserstein", a, b, "--second-columns", "1,2")[0]["distance"] == 0


def test_the_second_file_has_its_own_columns_and_zone(run, write):
    zones = (
        "variables=s,q,w",
        'zone t="cold"',
        "0 0 1",
        "30 90 1",
        'zone t="hot"',
        "0 0 1",
        "30 60 1",
    )
    a, b = write("a.csv", "x,y", *ROWS), write("b.dat", *zones)
    chosen = "--simulated-x", "s", "--simulated-y", "q"
    assert "'cold', 'hot'; choose one with --simulated-zone," in run("test", a, b, *chosen)[1]
    for flag in "--zone", "--simulated-zone":
        assert run("test", a, b, *chosen, flag, "hot")[0]["mean_residual"] == pytest.approx(0)
    assert "neither file has such a sheet" in run("test", a, a, "--sheet", "Data")[1]
    both = "--columns", "q", "--zone", 1, "--second-zone", 2, "--order", 1
    weights = "--weights", "w", "--second-weights", "3"
    assert run("wasserstein", b, b, *both, *weights)[0]["distance"] == 15


def test_time_stamps_are_an_input(run, cli, write):
    rows = [f"01/03/2025 {i:02}:00,{row.split(',')[1]}" for i, row in enumerate(ROWS)]
    a = write("a.csv", "When,y", *rows)
    b = write("b.csv", "when,y", "2025-02-28T23:00,-2", "2025-03-02T06:00,60")
    assert "pass --dates day-first or --dates month-first" in run("test", a, b)[1]
    command = "test", a, b, "--dates", "day-first", "--range", "2025-03-01T02:00", "2025-03-02"
    result, _ = run(*command)
    assert result["domain"] == ["2025-03-01T02:00:00", "2025-03-01T19:00:00"]
    assert result["mean_residual"] == pytest.approx(0, abs=1e-12)
    assert "[2025-03-01 02:00" in cli(*command, "--subdomains", 2)[1]
    numbers = write("c.csv", "when,y", *LINE)
    assert "same kind of time" in run("test", a, numbers, "--dates", "day-first")[1]


def test_test_and_validate_read_a_range_alike(run, write):
    dated = [f"2025-03-01T{i:02}:00,{row.split(',')[1]}" for i, row in enumerate(ROWS)]
    numbers = write("a.csv", "x,y", *ROWS), write("b.csv", "x,y", *LINE)
    dates = write("c.csv", "x,y", *dated), write("d.csv", "x,y", "2025-03-01T00:00,0", dated[-1])
    for files, ends in [
        (numbers, (5, "inf")),
        (numbers, ("0:00:05", "0:00:30")),
        (dates, ("01/03/2025 05:00", "20250302T0000")),
    ]:
        flags = "--dates", "day-first", "--range", *ends
        assert run("test", *files, *flags)[0]["n"] == 15
        assert run("validate", *files, *flags)[0]["cells"][0]["n"] == 15
    assert run("test", *numbers, "--domain", 0, "0:00:30")[0]["domain"] == [0, 30]
    for command in "test", "validate":
        assert run(command, *numbers, "--range", "2025-03-01", "inf")[0] is None
        assert run(command, *dates, "--range", 5, "inf")[0] is None
        assert "takes numbers, or times" in run(command, *numbers, "--range", "a", 5)[1]
