"""Ensembles and tables of runs in a study file."""

import json
import re
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import simvalid as sv

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
T = np.linspace(0, 2, 15)


@pytest.fixture
def run(run_study_file, tmp_path):
    def study(text, **tables):
        for name, table in tables.items():
            pd.DataFrame(table).to_csv(tmp_path / f"{name}.csv", index=False)
        return run_study_file(text, "--csv", tmp_path / "out.txt")

    return study


@pytest.fixture
def real(cli, data, tmp_path):
    def study(name):
        (tmp_path / name).symlink_to(data / name)
        path = shutil.copy(Path(__file__).with_name("studies") / f"{name}.toml", tmp_path)
        status, printed, _ = cli("validate", path, "--json", "--report", tmp_path / "page.html")
        assert status == 0
        return json.loads(printed), (tmp_path / "page.html").read_text("utf-8")

    return study


def test_the_forecast_of_rain_is_too_wet_throughout(real):
    study, page = real("rain")
    (cell,) = study["cells"]
    assert (cell["verdict"], cell["method"], study["notes"]) == ("rejected", "u-pooling", [])
    assert "too high by 6.5" in cell["faults"][0]
    assert cell["ensemble"]["crps"] == pytest.approx(6.9773, abs=1e-4)
    assert cell["ensemble"]["fair_crps"] == pytest.approx(6.5432, abs=1e-4)
    assert "It fails throughout" in page


def test_no_tuning_makes_the_model_of_spot_welds_fit(real):
    study, page = real("spotweld")
    (cell,), (tuning,) = study["cells"], study["calibrations"]["model"]["parameters"]
    assert (tuning["name"], tuning["value"]) == ("tuning", pytest.approx(2.2, abs=0.05))
    assert (cell["verdict"], cell["rms"]) == ("rejected", pytest.approx(0.81, abs=0.01))
    assert study["diagnostics"][0]["passed"]
    assert "The same readings both calibrated and judged" in page


def test_members_as_files_and_as_columns_agree(run, rng):
    members, measured = rng.normal(1, 0.1, (12, 1)) * T, {"t": T, "a": T, "b": 2 * T}
    files = {f"m{k}": {"t": T, "a": own, "b": 2 * own} for k, own in enumerate(members)}
    wide = {f"{name}_{k}": files[f"m{k}"][name] for name in "ab" for k in range(12)}
    studies = [
        run('measured.files = "lab.csv"\nsimulations.e.members = "m*.csv"', lab=measured, **files),
        run(
            'measured.files = "lab.csv"\nsimulations.e = {files = "w.csv", members = "{output}_*"}',
            w={"t": T} | wide,
        ),
        run(
            'measured.files = "all.csv"\nsimulations.e.members = {a = "a_*", b = "b_*"}',
            all=measured | wide,
        ),
    ]
    expected = sv.scores.crps(T, members.T).mean()
    for study in studies:
        assert [cell["ensemble"]["crps"] for cell in study["cells"]] == pytest.approx(
            [expected, 2 * expected]
        )
    text = 'outputs = ["a", "b"]\nmeasured.files = "all.csv"\nsimulations.e.members = "a_*"'
    assert "with several outputs" in run(text)


def test_runs_in_one_table_and_in_a_file_for_each_agree(run, rng):
    def outputs(k):
        return {"a": np.exp(-k * T), "b (m)": np.sin(k * T)}

    measured = {
        f"lab{i}": {"t": T} | {n: y + rng.normal(0, 0.01, 15) for n, y in outputs(1.2).items()}
        for i in (1, 2)
    }
    files = {
        f"k{k}": {"t": T, "a": outputs(k)["a"], "b (mm)": 1000 * outputs(k)["b (m)"]}
        for k in (0.5, 0.8, 1.1, 1.4, 1.7, 2.0)
    }
    table = pd.concat([pd.DataFrame(own | {"k": float(name[1:])}) for name, own in files.items()])
    table.iloc[3, 1] = np.nan
    head = 'calibrate_on = 1\nmeasured.files = "lab*.csv"\n[simulations.s]\nparameters = "k"\n'
    one = run(f'{head}runs = "table.csv"', table=table, **measured)
    each = run(head + 'runs = "k{k}.csv"', **files)
    for study in one, each:
        assert study["calibrations"]["s"]["theta"] == pytest.approx([1.2], abs=0.03)
        assert study["calibrated_on"] == {"runs": [0]}
        assert len(study["diagnostics"]) == 2
    assert any("1 of the 90 runs" in note for note in one["notes"])


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ('runs = "r.csv"', "simulations.s.parameters: this key is needed"),
        ('files = "r.csv"\nparameters = "k"', "applies only to a simulation with runs"),
        ('runs = "r.csv"\nparameters = "q"', "parameters: .* has no column 'q'"),
        ('runs = "r.csv"\nparameters = "t"', "both|also an input"),
        ('runs = "r.csv"\nparameters = ["k", "fixed"]', "'fixed' is the same in every run"),
        ('runs = "r.csv"\nparameters = "fixed"', "3 or more values"),
        ('runs = "r.csv"\nmembers = "r*"', "either members or runs"),
        ('members = "*.csv"', "lab.csv is also among the measured runs"),
        ('runs = "r.csv"\nparameters = ["k", "k"]', "named twice"),
        ('members = "r*.csv"', "needs 3 or more; got 1"),
        ('members = "absent*.csv"', "simulations.s.members: no file matches"),
        ('function = "os.system"', "unknown key"),
    ],
)
def test_wrong_keys_are_named(run, keys, message):
    table = {"t": T, "k": np.sin(9 * T), "fixed": 0 * T, "y": T}
    error = run(
        f'measured.files = "lab.csv"\n[simulations.s]\n{keys}', lab={"t": T, "y": T}, r=table
    )
    assert re.search(message, error), error
