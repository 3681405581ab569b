"""Records what a release stores, answers and offers, for later ones to be held to.

With that release installed, run `python tests/release/record.py tests/release/COMMIT`.
"""

import argparse
import contextlib
import inspect
import io
import json
import pickle
import sys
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
    return {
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


def answers(thing):
    """Its fields, and what its methods give, as plain values."""
    found = thing.to_dict() if hasattr(thing, "to_dict") else {}
    found |= {name: value for name, value in vars(thing).items() if _is_fitted_attribute(name)}
    if isinstance(thing, sv.Matern | sv.Gaussian):
        found["matrix"] = thing(PLANE)
    if isinstance(thing, sv.Simulator):
        found |= {"bounds": thing.bounds, "output": thing.function(LINE, thing.bounds[:, 1] / 2)}
    if hasattr(thing, "discrepancy"):
        points = LINE if np.ndim(thing.domain) == 1 else PLANE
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
    public |= {_name(thing): type(thing) for thing in objects.values()}
    found = {}
    for name, value in public.items():
        found[name] = _parameters(value)
        members = dir(value) if inspect.isclass(value) else []
        for member in (m for m in members if m == "__call__" or not m.startswith("_")):
            found[f"{name}.{member}"] = _parameters(getattr(value, member))
    for thing in objects.values():
        if hasattr(thing, "to_dict"):
            found[_name(thing)] = []  # Users do not construct results.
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
]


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


def record(folder):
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
    for name, entries in records.items():
        lines = (f"{json.dumps(key)}: {json.dumps(value)}" for key, value in entries.items())
        (folder / f"{name}.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")
    for table in folder.glob("*.csv"):
        table.unlink()


if __name__ == "__main__":
    record(Path(sys.argv[1]))
