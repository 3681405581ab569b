"""Records what a release stores, answers and offers, for later ones to be held to.

With that release installed, run `python tests/release/record.py tests/release/COMMIT DATA`,
where DATA is the folder of the real data sets.
"""

import argparse
import contextlib
import inspect
import io
import json
import pickle
import shutil
import sys
import tempfile
import warnings
from pathlib import Path
from unittest import mock

import numpy as np
from numpy.polynomial.polynomial import polyval
from scipy import stats

import simvalid as sv
from simvalid.cli import main

LINE = np.linspace(0.1, 0.9, 5)
PLANE = np.column_stack([LINE, LINE[::-1] ** 2])


def make_objects():
    """One of each thing that a user may have pickled."""
    rng = np.random.default_rng(0)
    x, xx, noise = rng.random(40), rng.random((30, 2)), rng.normal(0, 0.1, 40)
    y, smooth = 1 + x**2 + noise, np.sin(3 * xx[:, 0]) + xx[:, 1]
    replicates = smooth[:, None] + rng.normal(0, 0.1, (30, 5))
    p, q = rng.normal(size=30), rng.normal(0.5, 1, 25)
    fine = np.linspace(0, 1, 400)
    ripple = np.sin(38 * np.pi * fine) + rng.normal(0, 0.1, 400)
    rivals = {name: sv.Simulator(polyval, [(-5, 5)] * k) for name, k in [("a", 2), ("b", 3)]}
    emulated = sv.Simulator.from_runs(xx[:, 0], xx[:, 1], smooth)
    shrink, still = sv.Map(lambda s: 0.9 * s), sv.Map(lambda s: s)
    ensemble = sv.propagate(shrink, xx, [1, 2], log_density=0)

    def fmmt():
        return sv.fmmt(x, y, 1 + x, domain=(0, 1), subdomains=2, rng=0)

    with_band = fmmt()
    stated = sv.fmmt(x, y, 1 + x, uncertainty=[sv.CorrelatedNoise(), sv.Systematic(0.1)])
    adequacy = with_band.adequacy(0.3)  # Leaves the band cached in the result.
    selection = sv.select_simulator(x, y, rivals)
    runs = [{"x": x, "y": 1 + x**2 + np.roll(noise, k)} for k in range(3)]
    curves = {"a": {"x": fine, "y": 1 + fine}, "b": {"x": fine, "y": 1 + fine**2}}
    validation = sv.validate(runs, curves, "x", tolerance=0.2, rng=0)
    return (
        {
            "validation": validation,
            "validation_cell": validation.cells["a", "y"],
            "rank": validation.ranking[1],
            "grid_convergence": sv.grid_convergence([1, 2, 4], [1.1, 1.4, 2.6]),
            "fmmt": fmmt(),
            "fmmt_with_band": with_band,
            "fmmt_asymptotic": sv.fmmt(xx, replicates[:, 0], 1, method="asymptotic", rng=0),
            "fmmt_groups": sv.fmmt(
                x, y, 1.3, groups=np.arange(40) % 8, subdomains={"low": lambda t: t < 0.5}, rng=0
            ),
            "fmmt_fine": sv.fmmt(fine, ripple, 0, rng=0),
            "fmmt_stated": stated,
            "fmmt_batch": sv.fmmt_batch(xx, replicates, smooth, rng=0),
            "source_share": stated.budget[0],
            "subdomain": with_band.subdomains[0],
            "adequacy": adequacy,
            "region_adequacy": adequacy.subdomains[0],
            "order_selection": sv.order_selection_test(x, y, 1 + x),
            "curve_equality": sv.curve_equality_test(x[:20], y[:20], x[20:], y[20:], rng=0),
            "power_study": sv.power_study(lambda g, s: g.random() ** s, 20, settings=[1, 3], rng=0),
            "ks": sv.ks_test(p, q),
            "mmd": sv.mmd_test(p, q, rng=0),
            "comparison": sv.compare_distributions(p, q, rng=0),
            "u_pooling": sv.u_pooling(stats.norm(), q, rng=0),
            "wasserstein": sv.wasserstein(xx[:12], xx[12:]),
            "transport": sv.transport(rng.random((4, 6))),
            "ensemble": ensemble,
            "trajectory": sv.wasserstein_trajectory(ensemble, [xx[:20], xx[10:]]),
            "certificate": sv.certify(
                shrink, still, [1, 2], lambda g: g.random((20, 1)), 0.1, n_densities=5, rng=0
            ),
            "emulator_diagnostics": sv.diagnose_emulator(p, 0, 1, x=xx),
            "stochastic_diagnostics": sv.diagnose_stochastic_emulator(
                replicates, smooth, 1e-3, 0.01, rng=0
            ),
            "calibration": sv.calibrate(x, y, rivals["a"], method="least_squares"),
            "calibration_emulated": sv.calibrate(
                xx[:, 0], np.sin(3 * xx[:, 0]) + 0.5 + noise[:30], emulated
            ),
            "selection": selection,
            "candidate": selection.candidates["a"],
            "matern": sv.Matern(1.3, [0.5, 2]),
            "gaussian": sv.Gaussian(0.4),
            "kernel_ridge": sv.KernelRidge(sv.Matern(2.5, 0.7)).fit(xx, replicates[:, 0]),
            "gaussian_process": sv.GaussianProcess().fit(xx, smooth),
            "noisy_process": sv.GaussianProcess(noise=True, separable=True).fit(xx, replicates),
            "heteroscedastic": sv.HeteroscedasticGP(workers=1).fit(xx, replicates),
            "binary": sv.BinaryGP().fit(xx, replicates > 1.2),
            "simulator": rivals["b"],
            "simulator_from_runs": emulated,
        }
        | _make_later_objects()
        | (_make_third_objects() if hasattr(sv, "read_mesh") else {})
    )


def _make_later_objects():
    """The kinds that came with the second release. They leave the random numbers above alone."""
    rng = np.random.default_rng(1)
    x, xx = np.linspace(0, 1, 48), rng.random((300, 2))
    y = np.exp(x) + rng.normal(0, 0.1, 48)
    hours = np.datetime64("2025-03-01") + np.arange(48) * np.timedelta64(1, "h")
    grids = sv.grid_convergence([1, 2, 4, 8], np.exp(x) + 0.01 * np.outer([1, 4, 16, 64], 1 + x))
    sources = {
        "noise": sv.Noise(0.2, coverage=2, name="repeatability"),
        "systematic": sv.Systematic(0.02, relative=True),
        "error_bars": sv.ErrorBars(0.1 + 0.1 * x),
        "correlated_noise": sv.CorrelatedNoise(0.05),
        "covariance": sv.Covariance(0.01 * 0.5 ** np.abs(np.subtract.outer(*[np.arange(48)] * 2))),
        "ensemble_source": sv.Ensemble(np.exp(np.outer(rng.normal(1, 0.1, 8), x))),
        "grid_error": grids.uncertainty,
    }
    curves = {"near": {"t": hours, "y": np.exp(x)}, "far": {"t": hours, "y": 1 + x}}
    stated = {"y": sources["noise"], ("far", "y"): sources["grid_error"]}
    line = sv.Simulator(polyval, [(-5, 5)] * 3)
    many = rng.random(1100)
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        Path("log.csv").write_text("when,T (K),gauge\n2025-03-01,290,a\n2025-03-02,,b\n")
        table = sv.read_table("log.csv")
    columns = {"a": y, "b": y[::-1]}
    return sources | {
        "table": table,
        "grid_profile": grids,
        "validation_of_times": sv.validate(
            {"t": hours, "y": y}, curves, "t", uncertainty=stated, tolerance="20%", rng=0
        ),
        "fmmt_of_times": sv.fmmt(hours, y, np.exp(x), subdomains=2, rng=0),
        "fmmt_ensemble": sv.fmmt(
            x, y, np.exp(x), uncertainty=[sources["ensemble_source"], sources["noise"]], rng=0
        ),
        "fmmt_batch_stated": sv.fmmt_batch(x, columns, 2, uncertainty=sv.ErrorBars(1), rng=0),
        "calibration_stated": sv.calibrate(x, y, line, uncertainty=sources["noise"]),
        "calibration_of_many": sv.calibrate(many, many**2 + rng.normal(0, 0.1, 1100), line),
        "mmd_approximate": sv.mmd_test(xx[:150, 0], xx[150:, 0], approximate=True, rng=0),
        "low_rank_process": sv.GaussianProcess(noise=True, approximate=True).fit(
            xx, np.sin(3 * xx[:, 0]) + xx[:, 1] ** 2 + rng.normal(0, 0.1, 300)
        ),
        "neighbour_process": sv.GaussianProcess(approximate=True).fit(
            xx, np.sin(25 * xx[:, 0]) * np.abs(xx[:, 1] - 0.5)
        ),
    }


def _make_third_objects():
    """The kinds that came with the third release."""
    from vtkmodules.vtkImagingCore import vtkRTAnalyticSource

    x, y = np.random.default_rng(2).uniform(-9, 9, (2, 400))
    plate = {"x": x, "y": y, "u": x / 100, "v": y / 100}
    measured = plate | {"u": x / 100 + 0.5 + (np.hypot(x, y) < 4)}
    options = {"rigid_body": ["u", "v"], "uncertainty": sv.ErrorBars(0.1), "rng": 0}
    with warnings.catch_warnings(action="ignore"):  # The fitted motion is noted.
        study = sv.validate(measured, {"m": plate}, ["x", "y"], scores=["nse"], **options)
    (wavelet := vtkRTAnalyticSource()).SetWholeExtent(0, 1, 0, 1, 0, 0)
    wavelet.Update()
    line = {"x": x, "y": 2 * x + y / 10}
    rivals = {
        "ensemble": sv.Ensemble(np.outer(np.linspace(1, 3, 21), x)),
        "runs": sv.Simulator.from_runs(x[:20], y[:20], x[:20] * y[:20]),
    }
    with warnings.catch_warnings(action="ignore"):  # The runs do not span the readings.
        kinds = sv.validate(line, rivals, "x", rng=0)
    return {
        "validation_of_every_kind": kinds,
        "ensemble_summary": kinds.cells["ensemble", "y"].ensemble,
        "parameter": kinds.calibrations["runs"].parameters[0],
        "validation_of_a_field": study,
        "failing_region": study.cells["m", "u"].regions[0],
        "rigid_motion": study.cells["m", "u"].rigid_body[0],
        "score": study.cells["m", "u"].scores["nse"],
        "bias_factor": sv.scores.bias_factor(x + 20, y + 20, 0.1),
        "sprague_geers": sv.scores.sprague_geers(x, y),
        "iso18571": sv.scores.iso18571(x, y),
        "mesh": sv.read_mesh(wavelet.GetOutput()),
    }


def answers(thing):
    """Its fields, and what its methods give, as plain values."""
    found = thing.to_dict() if hasattr(thing, "to_dict") else {}
    found |= {name: value for name, value in vars(thing).items() if _is_fitted_attribute(name)}
    if isinstance(thing, sv.Matern | sv.Gaussian):
        found["matrix"] = thing(PLANE)
    if isinstance(thing, sv.Simulator):
        found |= {"bounds": thing.bounds, "output": thing.function(LINE, thing.bounds[:, 1] / 2)}
    if hasattr(thing, "kind"):  # A source of error.
        found |= {name: value for name, value in vars(thing).items() if not name.startswith("_")}
    if hasattr(thing, "units"):
        found |= {"units": thing.units} | {name: thing[name].astype(str) for name in thing.names}
    if hasattr(thing, "times") and hasattr(thing, "sample"):
        found |= thing.sample(PLANE)
    if hasattr(thing, "adjustment"):
        found["first_output"] = thing[0].to_dict()
    if hasattr(thing, "discrepancy"):
        points = LINE if np.ndim(thing.domain) == 1 else PLANE
        if isinstance(thing.domain[0], np.datetime64):
            points = thing.domain[0] + LINE * (thing.domain[1] - thing.domain[0])
        found |= {"discrepancy": thing.discrepancy(points), "band": thing.band(points)}
    for method in "predict", "witness", "variance", "covariance", "noise_variance":
        if callable(getattr(thing, method, None)):
            found[method] = getattr(thing, method)(PLANE if hasattr(thing, "fit") else LINE)
    if hasattr(thing, "leave_one_out"):
        found["leave_one_out"] = thing.leave_one_out()
    if hasattr(thing, "diagnose"):
        found["findings"] = thing.diagnose(rng=0).findings
    return json.loads(json.dumps(found, default=lambda array: array.tolist()))


def _is_fitted_attribute(name):
    return name.endswith("_") and not name.startswith("_")


def interface(objects):
    """Each public name's parameters; and each class's public fields, attributes and methods."""
    public = {
        name: getattr(sv, name) for name in sv.__all__ if name not in ("reference", "results")
    }
    public |= {f"reference.{name}": getattr(sv.reference, name) for name in sv.reference.__all__}
    objects = {name: thing for name, thing in objects.items() if name != "grid_error"}  # ErrorBars.
    public |= {_name(thing): type(thing) for thing in objects.values()}
    found = {}
    for name, value in public.items():
        found[name] = _parameters(value)
        members = dir(value) if inspect.isclass(value) else []
        members = [m for m in members if m not in dir(dict)]  # A table is a dict.
        for member in (m for m in members if m == "__call__" or not m.startswith("_")):
            found[f"{name}.{member}"] = _parameters(getattr(value, member))
    for thing in objects.values():
        if hasattr(thing, "to_dict") or isinstance(thing, dict):
            found[_name(thing)] = []  # Users construct neither results nor tables.
        found |= {f"{_name(thing)}.{a}": [] for a in vars(thing) if not a.startswith("_")}
    return found


def _name(thing):
    return "results." * hasattr(thing, "to_dict") + type(thing).__name__


def _parameters(value):
    listed = inspect.signature(value).parameters.values() if callable(value) else []
    return [
        [p.name, p.kind.name, None if p.default is p.empty else repr(p.default)] for p in listed
    ]


def flags():
    """For each command, the number of values, the default and the choices of each argument."""
    with mock.patch.object(argparse.ArgumentParser, "parse_args", autospec=True) as parse:
        parse.side_effect = SystemExit
        with contextlib.suppress(SystemExit):
            main([])
    commands = parse.call_args.args[0]._subparsers._group_actions[0].choices
    return {
        name: {
            spelling: [type(action).__name__, action.nargs, action.default, action.choices]
            for action in parser._actions
            for spelling in action.option_strings or [action.metavar]
        }
        for name, parser in commands.items()
    }


COMMANDS = [
    "test measured.csv runs.csv --x speed --y drag --subdomains 2 --tolerance 15 --seed 0",
    "test measured.csv runs.csv --groups run --domain 0 30 --alpha 0.1 --resamples 99 --seed 0",
    "compare runs.csv measured.csv --columns drag --seed 0",
    "wasserstein runs.csv measured.csv --columns speed,drag --order 1 --norm 1",
    "test measured.csv runs.csv --x speed --y drag --noise 5 --systematic 2% --range 5 30 --seed 0",
    "validate measured.csv runs.csv --x speed --y drag --error-bars 5 --tolerance 15 --seed 0",
    "convergence --cells 18000 8000 4500 --dimensions 2 --values 6.063 5.972 5.863",
]
STUDIES = Path(__file__).parents[1] / "validation" / "studies"
STUDY_KEYS = "verdict", "pvalue", "adjusted_pvalue", "passed", "method", "n", "n_outside", "rms"


def command_outputs(folder):
    """The JSON that each command prints. The files are written to `folder`."""
    rng = np.random.default_rng(0)
    speed, runs = rng.uniform(0, 30, 40), rng.permutation(16) * 2.0
    drag = 0.4 * speed**2 + 0.0012 * speed**3 + rng.normal(0, 5, 40)
    options = {"delimiter": ",", "comments": ""}
    measured = np.c_[np.arange(40) % 8, speed, drag]
    np.savetxt(folder / "measured.csv", measured, header="run,speed,drag", **options)
    np.savetxt(folder / "runs.csv", np.c_[runs, 0.4 * runs**2], header="speed,drag", **options)
    outputs = {}
    for command in COMMANDS:
        with contextlib.chdir(folder), contextlib.redirect_stdout(io.StringIO()) as printed:
            assert main([*command.split(), "--json"]) == 0
        outputs[command] = json.loads(printed.getvalue())
    return outputs


def study_output(name, data, folder):
    """What a study in tests/validation/studies finds in each cell, and its ranking."""
    shutil.copytree(data / name, folder / name)
    path = shutil.copy(STUDIES / f"{name}.toml", folder)
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        assert main(["validate", str(path), "--json"]) == 0
    result = json.loads(printed.getvalue())
    cells = {
        f"{cell['simulation']}: {cell['output']}": {key: cell[key] for key in STUDY_KEYS}
        | {"adequacy": cell["adequacy"] and cell["adequacy"]["verdict"]}
        for cell in result["cells"]
    }
    return {key: result[key] for key in ("best", "tied", "ranking")} | {"cells": cells}


def record(folder, data):
    folder.mkdir()
    objects = make_objects()
    for name, thing in objects.items():
        (folder / f"{name}.pickle").write_bytes(pickle.dumps(thing, protocol=4))
    records = {
        "answers": {name: answers(thing) for name, thing in objects.items()},
        "interface": interface(objects),
        "flags": flags(),
        "commands": command_outputs(folder),
    }
    with tempfile.TemporaryDirectory() as scratch:
        names = sorted(path.stem for path in STUDIES.glob("*.toml"))
        records["studies"] = {name: study_output(name, data, Path(scratch)) for name in names}
    for name, entries in records.items():
        lines = (f"{json.dumps(key)}: {json.dumps(value)}" for key, value in entries.items())
        (folder / f"{name}.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")
    for table in folder.glob("*.csv"):
        table.unlink()


if __name__ == "__main__":
    warnings.simplefilter("ignore", UserWarning)  # The results keep their notes.
    record(Path(sys.argv[1]), Path(sys.argv[2]))
