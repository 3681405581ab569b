"""Study files reach tables as people lay them out."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

T = np.linspace(0, 10, 21)


@pytest.fixture
def save(tmp_path):
    def write(name, header, *columns):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        lines = (",".join(map(str, row)) for row in zip(*columns, strict=True))
        (tmp_path / name).write_text("\n".join([header, *lines]), "utf-8")

    return write


@pytest.fixture
def run(run_study_file):
    return run_study_file


@pytest.fixture
def real(cli, data, tmp_path):
    def study(name):
        (tmp_path / name).symlink_to(data / name)
        path = shutil.copy(Path(__file__).with_name("studies") / f"{name}.toml", tmp_path)
        status, printed, _ = cli("validate", path, "--json")
        assert status == 0
        return json.loads(printed), json.loads((data / name / "answers.json").read_text())

    return study


def means(cell):
    return {part["label"]: pytest.approx(part["mean"], abs=1e-9) for part in cell["parts"]}


def test_waterloo(real):
    """The answers interpolate linearly, which differs from a spline by little on these grids."""
    study, answers = real("waterloo")
    assert len(study["cells"]) == 8
    for cell in study["cells"]:
        known = answers[cell["simulation"]]["T" if cell["output"] == "Temperature" else "u"]
        found = {f"z{part['label']}": part["rms"] for part in cell["parts"]} | {"all": cell["rms"]}
        assert found == pytest.approx(known, rel=0.03)
        assert (cell["n"], cell["verdict"]) == (121, "rejected")


def test_fds_scatter(real):
    study, answers = real("fds_scatter")
    known = [value for name, value in answers.items() if name.endswith(".csv")]
    for cell, answer in zip(study["cells"], known, strict=True):
        assert [cell[key] for key in ("n", "mean", "rms")] == pytest.approx(
            [answer[key] for key in ("n", "mean", "rms")]
        )
        assert cell["verdict"] == "rejected"


def test_placeholders_in_names_of_files_and_of_columns(save, run):
    for z in 0.25, 0.5, 10:
        for number, error in (1, -0.5), (2, 0.5):
            save(f"z{z}/run{number}.csv", "t,y (m)", T, T * z + z + error)
        save(f"sim_{z:.2f}.csv", "t,y (mm)", T, 1000 * T * z)
    save("wide.csv", "t,y10 (m),y0p5 (m),y0.25 (m),yaw", T, 10 * T, T / 2, T / 4, T)
    study = run("""x = "t"\nby = "z"\nmeasured.files = "z{z}/run*.csv"\n[simulations]
        long.files = "sim_{z}.csv"\nwide = { files = "wide.csv", columns.y = "y{z}" }""")
    for cell in study["cells"]:
        assert (means(cell), cell["n_runs"]) == ({0.25: 0.25, 0.5: 0.5, 10: 10}, 2)
    assert any("leaves out 'yaw'" in note for note in study["notes"])


def test_measured_columns_with_a_placeholder_have_their_own_sizes(save, run):
    save("m.csv", "t,T_in,u_in,T_out,u_out", T, T + 1, T * 0 + 2, 2 * T + 1, T * 0 + 0.01)
    save("s.csv", "t,probe,T", [*T, *T], ["out"] * 21 + ["in"] * 21, [*(2 * T), *T])
    (cell,) = run("""x = "t"\nby = "probe"\nmeasured.files = "m.csv"\nsimulations.s.files = "s.csv"
        simulations.s.columns.T = "T"\noutputs.T.column = "T_{probe}"
        uncertainty = { kind = "error bars", sd = "u_{probe}" }""")["cells"]
    verdicts = {part["label"]: part["verdict"] for part in cell["parts"]}
    assert verdicts == {"in": "not rejected", "out": "rejected"}


@pytest.mark.parametrize(
    "keys",
    [
        'files = "s_{output}.csv"\ncolumns = { a = 2, b = "value" }',
        'columns.a = { files = "s_a.csv", column = 2 }\ncolumns.b = { files = "s_b*", column = 2 }',
    ],
)
def test_a_simulation_with_a_file_for_each_output(save, run, keys):
    save("m.csv", "t,a,b", T, T + 1, 2 - T)
    save("s_a.csv", "t,value", T, T)
    save("s_b.csv", "t,value", T[::2], -T[::2])
    study = run(f'outputs = ["a", "b"]\nmeasured.files = "m.csv"\n[simulations.s]\n{keys}')
    assert [cell["mean"] for cell in study["cells"]] == pytest.approx([1, 2])


@pytest.mark.parametrize("place", ['x = "t"', "by = 1"])
def test_one_table_holds_both_sides(save, run, place):
    save("both.csv", "t,measured,old,new", T, T, T + 2, T + 1)
    study = run(f"""{place}\noutputs = [2]\nmeasured.files = "both.csv"\n[simulations]
        old.columns.measured = "old"\nnew.columns.measured = 4""")
    assert [cell["mean"] for cell in study["cells"]] == pytest.approx([-2, -1])
    assert (study["outputs"], study["best"]) == (["measured"], "new")


def test_a_scale_an_offset_and_a_shift(save, run):
    save("m.csv", "time,T (V),u (V)", T, T**2 / 50, T * 0 + 0.01)
    save("s.csv", "ms,T (C)", 1000 * (T - 3), T**2 - 273)
    study = run("""measured.files = "m.csv"\noutputs.T = { scale = 50, unit = "K" }
        uncertainty = { kind = "noise", sd = "u" }\n[simulations.s]\nfiles = "s.csv"\nshift = 3
        columns = { time = { column = "ms", scale = 0.001 }, T.offset = 273.15 }""")
    (cell,) = study["cells"]
    assert (cell["n"], cell["mean"], cell["budget"][0]["sd"]) == pytest.approx((21, -0.15, 0.5))
    assert sum("shifted by 3" in n or "offset by 273.15" in n for n in study["notes"]) == 2


@pytest.mark.parametrize("place", ['by = "z"', 'x = "z"'])
def test_an_average_over_a_window_counts_each_step_by_its_length(save, run, place):
    t = np.array([0, 1, 3, 3.1, 3.2, 9, 10])
    save("m.csv", "z,T", [1, 2, 4], [6, 12, 24])
    save("s.csv", "Time,T1,T2,T4", t, t, 2 * t, 4 * t)
    text = f"""{place}\nmeasured.files = "m.csv"\n[simulations.s]\nfiles = "s.csv"
        columns.T = "T{{z}}"\naverage = {{ over = "Time", from = 2, to = 10 }}"""
    (cell,) = run(text)["cells"]
    assert (cell["n"], cell["rms"]) == (3, pytest.approx(0, abs=1e-12))
    assert "s.csv: its times run from 0 to 10" in run(text.replace("to = 10", "to = 11"))


def test_a_moving_average_does_not_pass_the_ends(save, run):
    t = np.linspace(0, 10, 401)
    save("m.csv", "t,y", T, T)
    save("s.csv", "t,y", t, t + np.sin(np.pi * t + 1))
    text = 'measured.files = "m.csv"\nsimulations.s = { files = "s.csv", average.width = 2 }'
    (cell,) = run(text)["cells"]
    assert (cell["n_unreached"], cell["rms"]) == (4, pytest.approx(0, abs=1e-12))


def test_columns_by_number_and_labels_on_the_command_line(cli, save, tmp_path):
    save("m.csv", "y,t,station", [*T, *T], [*T, *T], ["a"] * 21 + ["b"] * 21)
    save("s.csv", "probe,time,value", ["b"] * 21 + ["a"] * 21, [*T, *T], [*(T - 2), *(T - 1)])
    flags = "--y 1 --x 2 --by 3 --simulated-by 1 --simulated-x 2 --simulated-y 3 --json"
    _, printed, _ = cli("validate", tmp_path / "m.csv", tmp_path / "s.csv", *flags.split())
    assert means(json.loads(printed)["cells"][0]) == {"a": 1, "b": 2}


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        (["0.25", "0.5"], ["0.25", "0.50"]),
        (["-10", "-2", "1e-3", "0p5"], ["-10", "-2", "0.001", "0.5"]),
    ],
)
def test_wildcards_sort_by_their_numbers(save, run, ours, theirs):
    for k, (name, its_name) in enumerate(zip(ours, theirs, strict=True)):
        save(f"exp_{name}.csv", "t,y", T, T + k / 10)
        save(f"deep/er/sim_{its_name}.csv", "t,y", T, T + k / 10)
    study = run('measured.files = "exp_*.csv"\nsimulations.s.files = "**/sim_*.csv"')
    assert (study["cells"][0]["rms"], study["cells"][0]["n_runs"], study["notes"]) == (
        0,
        len(ours),
        [],
    )


@pytest.mark.parametrize(("theirs", "named"), [((1, 2, 4), "sim4"), ((0, 1, 2), "sim0")])
def test_numbers_that_differ_between_paired_names_bring_a_warning(save, run, theirs, named):
    for k, number in enumerate(theirs, 1):
        save(f"exp{k}_2024.csv", "t,y", T, T + k / 10)
        save(f"sim{number}.csv", "t,y", T, T)
    study = run('measured.files = "exp*.csv"\nsimulations.s.files = "sim*.csv"')
    assert f"'{named}.csv' goes with" in study["notes"][0]


@pytest.mark.parametrize(("step", "is_warned"), [(3, True), (0.1, False)])
def test_runs_that_are_not_repeats_bring_a_warning(save, run, step, is_warned):
    for k in range(4):
        save(f"exp{k}.csv", "t,y", T, T + step * k)
    study = run('measured.files = "exp*.csv"\nsimulations.s.files = "exp*.csv"')
    assert any("not be repeats" in note for note in study["notes"]) == is_warned


def test_heights_taken_for_runs_bring_a_warning(run, data):
    study = run(f"""x = "r"\noutputs = "u-bar"\nmeasured.files = '{data}/waterloo/measured/*.csv'
        simulations.FM = {{ files = '{data}/waterloo/FM/*.csv', columns.u-bar = "uz_mean" }}""")
    assert any("not be repeats" in note for note in study["notes"])


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ('files = "s{z}.csv"', "a placeholder must be named under by or x"),
        ('files = "m.csv"\ncolumns.y = 7', "its columns are counted from 1 to 2"),
        ('files = "m.csv"\ncolumns.y.scale = 0', "simulations.s.columns.y.scale: must not be 0"),
        ('files = "m.csv"\ncolumns.y.scal = 2', "did you mean 'scale'"),
        ('files = "m.csv"\naverage = { over = "t", from = 1 }', "leaves no time to be an input"),
        ("shift = 1", "simulations.s.files: this key is needed"),
    ],
)
def test_a_layout_that_cannot_be_followed_is_refused(save, run, keys, message):
    save("m.csv", "t,y", T, T)
    assert message in run(f'outputs = "y"\nmeasured.files = "m.csv"\n[simulations.s]\n{keys}')
