"""`simvalid validate` with its study files, and `simvalid convergence`."""

import hashlib
import json
import shutil
from pathlib import Path

import numpy as np
import pytest

STUDY = """format = 1
x = "t"
seed = 3
[measured]
files = "run*.csv"
[simulations.fine]
files = "fine.csv"
columns = { y = "out" }
"""


@pytest.fixture
def folder(tmp_path, rng):
    t = np.linspace(0, 1, 24)

    def save(name, header, *columns):
        np.savetxt(
            tmp_path / name, np.transpose(columns), delimiter=",", header=header, comments=""
        )

    for run in 1, 2, 10:
        save(f"run{run}.csv", "t,y,u_y", t, t**2 + rng.normal(0, 0.02, 24), 0 * t + 0.04)
    for name, h in ("fine", 1), ("medium", 2), ("coarse", 4):
        grid = np.linspace(0, 1, 1 + 32 // h)
        save(f"{name}.csv", "t,out", grid, grid**2 + 0.2 * h**2)
    return tmp_path


@pytest.fixture
def study(cli, folder):
    def run(text, *flags):
        (folder / "study.toml").write_text(text)
        return cli("validate", folder / "study.toml", *flags)

    return run


@pytest.fixture
def real(cli, data, tmp_path):
    def run(name):
        shutil.copytree(data / name, tmp_path / name)
        path = shutil.copy(Path(__file__).with_name("studies") / f"{name}.toml", tmp_path)
        result = json.loads(cli("validate", path, "--json")[1])
        return result, {(cell["simulation"], cell["output"]): cell for cell in result["cells"]}

    return run


def test_pmma(real):
    result, cells = real("pmma")
    assert (result["best"], "UMD-FSRI" in result["tied"], "DBI-1" in result["tied"]) == (
        "UMET",
        True,
        False,
    )
    found = [cells[name, "MLR"] for name in ("UMET", "UMD-FSRI", "DBI-1")]
    assert [float(f"{cell['rms']:.3g}") for cell in found] == [2.74, 4.47, 14.5]
    assert [cell["verdict"] for cell in found] == ["not rejected", "not rejected", "rejected"]
    assert round(0.9 * found[0]["pvalue"], 2) == 0.08  # The parts have nine tenths of the level.


def test_panel(real):
    result, cells = real("panel")
    grids = "6 mm", "13 mm", "25 mm"
    outside = [sum(cells[grid, name]["n_outside"] for name in result["outputs"]) for grid in grids]
    assert outside == [19, 19, 18]


@pytest.mark.parametrize("is_stated", [True, False])
def test_no_grid_of_the_burning_panels_passes(cli, data, tmp_path, is_stated):
    shutil.copytree(data / "panel_hrr", tmp_path / "panel_hrr")
    text = (Path(__file__).with_name("studies") / "panel_hrr.toml").read_text("utf-8")
    (tmp_path / "s.toml").write_text(text if is_stated else text.partition("[[uncertainty]]")[0])
    status, out, _ = cli(
        "validate",
        tmp_path / "s.toml",
        "--json",
        "--fail-on-reject",
        "--report",
        tmp_path / "r.html",
    )
    cells = json.loads(out)["cells"]
    assert (status, [cell["passed"] for cell in cells]) == (3, [False] * 4)
    assert [round(cell["rms"]) for cell in cells] == [985, 550, 560, 985]
    if is_stated:
        readings = np.loadtxt(
            data / "panel_hrr" / "PMMA_HRR_qrad_R6.csv", delimiter=",", skiprows=2
        )
        sd = 0.034 * np.sqrt(np.mean(readings[:61, 1] ** 2))
        assert [cell["budget"][0]["sd"] for cell in cells] == pytest.approx([sd] * 4)
    page = (tmp_path / "r.html").read_text("utf-8")
    assert "The grids of 1 cm with its grid error" in page
    assert "✓" not in page.partition("<table")[2].partition("</table>")[0]


def test_a_study_file_says_whose_a_source_is_and_whether_each_run_has_its_own(study):
    rival = '[simulations.other]\nfiles = "fine.csv"\ncolumns = { y = "out" }\n'
    bias = '[[uncertainty]]\nkind = "systematic"\nsd = 0.2\n'

    def verdicts(more):
        cells = json.loads(study(STUDY + rival + bias + more, "--json")[1])["cells"]
        return [cell["verdict"] for cell in cells]

    assert verdicts("") == verdicts("per_run = false") == ["not rejected"] * 2
    assert verdicts("per_run = true") == ["rejected"] * 2
    assert verdicts('simulations = "other"') == ["rejected", "not rejected"]
    assert "per_run must be True or False" in study(STUDY + bias + "per_run = 1")[2]


def test_helium(real):
    result, cells = real("helium")
    assert cells["1.5 cm", "W at 0.4 m"]["verdict"] == "not rejected"
    assert any("do not converge monotonically" in note for note in result["notes"])


def test_a_study_with_its_report_and_its_exit_status(study, folder):
    outputs = "--report", folder / "r.html", "--csv", folder / "r.csv"
    status, out, _ = study(STUDY, "--fail-on-reject", *outputs)
    assert (status, "fine is rejected" in out) == (3, True)
    page = (folder / "r.html").read_text("utf-8")
    assert hashlib.sha256((folder / "fine.csv").read_bytes()).hexdigest() in page
    assert page.index("run2.csv") < page.index("run10.csv")
    assert "Seed 3" in page
    assert study("tolerance = 0.5\n" + STUDY, "--fail-on-reject")[0] == 0
    assert study("domain = [5, 6]\n" + STUDY, "--fail-on-reject")[0] == 3
    assert "study's own files" in study(STUDY, "--csv", folder / "fine.csv")[2]


def test_a_grid_family_brings_its_error_into_the_budget(study):
    grids = ", ".join(
        f'{{h = {h}, files = "{n}.csv"}}' for n, h in [("coarse", 4), ("fine", 1), ("medium", 2)]
    )
    bars = '[[uncertainty]]\nkind = "error bars"\nsd = "u_{output}"\ncoverage = 2\n'
    text = STUDY.replace('files = "fine.csv"', f"grids = [{grids}]") + bars
    (cell,) = json.loads(study(text, "--json")[1])["cells"]
    assert cell["mean"] == pytest.approx(-0.2, abs=0.01)
    assert [line["sd"] for line in cell["budget"]][-2:] == pytest.approx([0.02, 0.125])
    assert cell["pvalue"] > 0.05
    assert cell["verdict"] == "inconclusive"  # The grid error is over a third of the signal's sd.
    assert "refine the grid" in cell["doubts"][0]


def test_a_dead_channel_and_times_against_seconds_are_refused(cli, folder):
    (folder / "dead.csv").write_text("t,out\n0,0\n0.1,1\n" + "0.5,OPEN\n" * 9)
    assert "line 4, 'out': 'OPEN'" in cli("validate", folder / "dead.csv", folder / "fine.csv")[2]
    (folder / "dated.csv").write_text("t,out\n2025-03-01,0\n2025-03-02,1\n")
    assert "must hold dates" in cli("validate", folder / "dated.csv", folder / "fine.csv")[2]


def test_advice_names_a_key_or_a_flag_as_the_case_is(cli, study, folder):
    (folder / "fine.csv").write_text("t,out\n0,0\n1,1\n\nt,out\n0,0\n1,2\n")
    assert "choose one with zone, by" in study(STUDY)[2]
    assert (
        "choose one with --zone, by" in cli("validate", folder / "run1.csv", folder / "fine.csv")[2]
    )
    assert study(STUDY + "zone = 1\n")[0] == 0


def test_a_note_on_a_file_names_a_key_or_a_flag_too(cli, study, folder):
    with (folder / "run1.csv").open("a") as file:
        file.write("0.5,-9999,0.04\n")
    assert "pass missing = -9999" in study(STUDY, "--json")[2]
    short = cli("validate", folder / "run1.csv", folder / "run2.csv", "--y", "y", "--json")
    assert "pass --missing -9999" in short[2]


def test_a_size_in_another_unit_brings_the_same_warning_from_both_commands(cli, folder):
    text = (folder / "run1.csv").read_text().replace("t,y,u_y", "t,y (m),u (mm)")
    (folder / "run1.csv").write_text(text)
    files, flags = (folder / "run1.csv", folder / "run2.csv"), ("--x", "t", "--y", "y", "--json")
    for command in "test", "validate":
        err = cli(command, *files, *flags, "--noise", "u (mm)")[2]
        assert "is converted from mm to m" in err


def test_the_short_form_is_the_same_study(cli, study, folder):
    names = "--y", "y", "--simulated-y", "out", "--seed", 3, "--json"
    short = json.loads(cli("validate", folder / "run*.csv", folder / "fine.csv", *names)[1])
    assert short["cells"] == json.loads(study(STUDY, "--json")[1])["cells"]
    assert "--x does not go with a study file" in study(STUDY, "--x", "t")[2]
    assert "--max-distance does not go with" in study(STUDY, "--max-distance", "0")[2]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("format = 1", "", "format: this key is needed"),
        ("format = 1", "format = 2", "reads format 1, not 2"),
        ("seed = 3", "seed = ", "line 3"),
        ("seed = 3", "sead = 3", "sead: unknown key; did you mean 'seed'?"),
        ("seed = 3", 'alpha = "5%"', "alpha: expected a number"),
        ("columns", "colums", "simulations.fine.colums: unknown key; did you mean 'columns'?"),
        ("fine.csv", "run2.csv", "run2.csv is also among the measured runs"),
        ("columns =", "tolerance = 1\ncolumns =", "belongs at the top"),
        ("run*", "test*", "measured.files: no file matches 'test*.csv'"),
        ('x = "t"', 'x = "time"', "x: "),
        ("seed = 3", "tolerance = { z = 1 }", "no output 'z'"),
        ("seed = 3", "tolerance = -1", "tolerance: tolerance must be at least 0"),
        ("seed = 3", 'uncertainty = [{ kind = "bars" }]', "uncertainty[1].kind: 'bars' is not one"),
        ("seed = 3", 'uncertainty = [{ kind = "systematic" }]', "uncertainty[1].sd: this key is"),
        ('files = "fine.csv"', 'grids = [{h = 1, files = "a"}]', "fine.grids: needs 3 or more"),
    ],
)
def test_a_wrong_key_is_named(study, old, new, message):
    status, _, err = study(STUDY.replace(old, new))
    assert (status, "study.toml" in err, message in err) == (2, True, True), err


def test_convergence_of_values_of_a_table_and_of_profiles(cli, folder):
    cells = "--cells", 18000, 8000, 4500, "--dimensions", 2
    assert "Observed order 1.53" in cli("convergence", *cells, "--values", 6.063, 5.972, 5.863)[1]
    (folder / "drag.csv").write_text("h,drag\n4,2.6\n2,1.4\n1,1.1\n")
    assert "Extrapolated value 1," in cli("convergence", folder / "drag.csv")[1]
    (folder / "drag.csv").write_text("cells,drag\n1,2.6\n4,1.4\n16,1.1\n")
    assert "pass --dimensions" in cli("convergence", folder / "drag.csv")[2]
    assert "order 2." in cli("convergence", folder / "drag.csv", "--dimensions", 2)[1]
    files = [folder / f"{name}.csv" for name in ("fine", "medium", "coarse")]
    result = json.loads(cli("convergence", *files, "--h", 1, 2, 4, "--json")[1])
    assert result["extrapolated"] == pytest.approx(np.square(result["x"]), abs=1e-9)
    assert "monotone" in cli("convergence", *files, "--h", 1, 2, 4)[1]
    assert "2 sizes for 3 grids" in cli("convergence", *files, "--h", 1, 2)[2]


def test_the_demo_makes_a_report(cli, tmp_path):
    assert cli("demo", "--report", tmp_path / "demo.html")[0] == 0
    assert "Elliptic integral is closest" in (tmp_path / "demo.html").read_text("utf-8")
