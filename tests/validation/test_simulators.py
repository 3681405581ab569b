"""A simulator with parameters as a rival, run directly or through an emulator."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy.stats import qmc
from sklearn.neighbors import KNeighborsRegressor

import simvalid as sv
from simvalid.emulation import check_on_unseen_runs, error_loadings
from support import assert_at_most, assert_portable, assert_rate_at_least

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
X = np.linspace(0, 3, 24)


def line(x, theta):
    return theta[0] + theta[1] * x


def two_lines(x, theta):
    return {"a": theta[0] * x, "b": 1000 * theta[0] * x**2}


LINE, LINES = sv.Simulator(line, [(-5, 5), (0, 5)]), sv.Simulator(two_lines, [(0, 5)])


def record(rng, offset=0.0, bend=0.0):
    return {"x": X, "y": 1 + 2 * X + bend * X**2 + offset + rng.normal(0, 0.1, len(X))}


def study_of(measured, rival=LINE, **options):
    return sv.validate(measured, {"m": rival}, "x", rng=0, **options)


def decay_runs(rng, count, function=lambda x, k: np.exp(-k * x)):
    x, k = (qmc.LatinHypercube(2, rng=rng).random(count) * [3, 1.5] + [0, 0.5]).T
    return x, k, function(x, k)


def test_the_fit_is_that_of_least_squares(rng):
    measured = record(rng)
    study = study_of(measured)
    fit, plain = (
        study.calibrations["m"],
        sv.calibrate(X, measured["y"], LINE, method="least_squares"),
    )
    np.testing.assert_allclose(fit.theta, plain.theta, rtol=1e-7)
    np.testing.assert_allclose(fit.standard_errors, plain.standard_errors, rtol=1e-4)
    np.testing.assert_allclose(fit.parameters[1].interval, plain.parameters[1].interval, rtol=1e-4)
    np.testing.assert_allclose(study.cells["m", "y"].predicted, fit.predict(X))
    assert "on the same readings" in " ".join(str(study).split())
    assert "theta[1]" in study.to_html()
    assert_portable(study)


def test_the_rank_is_by_the_error_of_left_out_runs(rng):
    runs = [record(rng, offset) for offset in rng.normal(0, 0.3, 3)]
    y = np.array([run["y"] for run in runs])
    left_out = [
        y[k] - np.polyval(np.polyfit(X, np.delete(y, k, 0).mean(0), 1), X) for k in range(3)
    ]
    assert study_of(runs).ranking[0].score == pytest.approx(
        np.sqrt(np.mean(np.square(left_out))) / y.std()
    )


def test_each_runs_own_fit_is_taken_out_of_their_scatter(rng):
    """Offsets that the simulator can fit must not hide a bend that it cannot."""
    runs = [record(rng, offset, bend=0.3) for offset in (-3, 0, 1, 4)]
    assert study_of(runs).cells["m", "y"].verdict == "rejected"


def test_the_fitted_directions_keep_the_level_and_the_intervals_hold(rng):
    studies = [study_of(record(rng)) for _ in range(150)]
    pvalues = np.array([study.cells["m", "y"].pvalue for study in studies])
    assert_at_most(pvalues <= 0.05, 0.05)
    assert np.median(pvalues) < 0.7  # Without the allowance it is over 0.9.
    intervals = np.array([study.calibrations["m"].parameters[1].interval for study in studies])
    assert_rate_at_least((intervals[:, 0] < 2) & (intervals[:, 1] > 2), 0.95)


def test_a_rival_that_has_fitted_the_noise_neither_wins_nor_accuses(rng):
    waves = sv.Simulator(
        lambda x, t: 1 + 2 * x + np.cos(np.outer(x, range(3, 13))) @ t, [(-1, 1)] * 10
    )
    measured, truth = record(rng), {"x": X, "y": 1 + 2 * X}
    both = sv.validate(measured, {"m": truth, "waves": waves}, "x", rng=0)
    assert both.cells["waves", "y"].rms < both.cells["m", "y"].rms
    assert both.best == "m"
    assert both.cells["m", "y"].pvalue == study_of(measured, truth).cells["m", "y"].pvalue


def test_outputs_and_labels_that_want_different_parameters_are_rejected(rng):
    def measured(other):
        noise = rng.normal(0, 0.05, (2, len(X)))
        return {"x": X, "a": 2 * X + noise[0], "b": 1000 * (other * X**2 + 2.5 * noise[1])}

    right, wrong = study_of(measured(2), LINES), study_of(measured(2.3), LINES)
    assert min(cell.pvalue for cell in right.cells.values()) > 1e-3
    assert "rejected" in {cell.verdict for cell in wrong.cells.values()}
    assert set(right.calibrations["m"].predict(X)) == {"a", "b"}
    labelled = pd.concat(
        [pd.DataFrame(record(rng, offset) | {"s": offset}) for offset in (0, 0.01, 1)]
    )
    assert study_of(labelled, by="s").cells["m", "y"].parts[1].verdict == "rejected"


def test_calibrate_on_leaves_the_rest_to_validate(rng):
    runs = [record(rng), record(rng), record(rng, offset=1)]
    study = study_of(runs, calibrate_on=[0, 1], uncertainty=sv.Noise(0.1))
    expected = np.polyfit(X, (runs[0]["y"] + runs[1]["y"]) / 2, 1)[::-1]
    np.testing.assert_allclose(study.calibrations["m"].theta, expected, rtol=1e-6)
    cell = study.cells["m", "y"]
    assert (cell.n, cell.passed) == (len(X), False)
    assert "fitted parameters" in [line.name for line in cell.budget]
    assert "on the 1st and 2nd runs" in " ".join(str(study).split())

    table = pd.concat([pd.DataFrame(run | {"s": s}) for s, run in zip("abc", runs, strict=True)])
    by_label = study_of(table, by="s", calibrate_on=["a", "b"])
    np.testing.assert_allclose(by_label.calibrations["m"].theta, expected, rtol=1e-6)
    assert list(by_label.cells["m", "y"].parts) == ["c"]
    assert by_label.calibrated_on == {"labels": ("a", "b")}


def test_a_fit_that_leaves_nothing_to_test_does_not_pass(rng):
    runs = [{"x": [0, 1], "y": rng.normal(size=2)} for _ in range(8)]
    wide = sv.Simulator(line, [(-9, 9)] * 2)
    assert study_of(runs, wide).cells["m", "y"].verdict == "too little data"


def test_a_vague_fit_does_not_pass_by_its_own_uncertainty(rng):
    near = {"x": X / 300, "y": 1 + X / 150 + rng.normal(0, 0.1, len(X))}
    wide = sv.Simulator(line, [(-5, 5), (-500, 500)])
    cell = study_of([near, record(rng)], wide, calibrate_on=0).cells["m", "y"]
    assert not cell.passed


def test_names_units_gaps_and_order(rng):
    seen = []

    def function(x, theta):
        seen.append(x)
        return {"stretch (mm)": 1000 * line(x, theta), "unused": x}

    y, order = record(rng)["y"], rng.permutation(len(X))
    gappy = np.where(X[4] == X, np.nan, y)
    measured = {"x": np.tile(X[order], 2), "y (m)": np.tile(gappy[order], 2), "note": np.ones(48)}
    study = study_of(measured, sv.Simulator(function, LINE.bounds), columns={"m": {"y": "stretch"}})
    assert study.outputs == ("y (m)",)
    np.testing.assert_allclose(
        study.calibrations["m"].theta, np.polyfit(np.delete(X, 4), np.delete(y, 4), 1)[::-1], 1e-6
    )
    assert all((np.diff(x) > 0).all() for x in seen)


def test_angles_are_fitted_on_their_circle(rng):
    measured = {"x": X, "y": (340 + 20 * X + rng.normal(0, 1, len(X))) % 360}
    study = study_of(measured, sv.Simulator(line, [(300, 359), (0, 40)]), period=360)
    np.testing.assert_allclose(study.calibrations["m"].theta, [340, 20], atol=2)


def test_an_emulator_is_diagnosed_and_joins_the_budget(rng):
    x, k, y = decay_runs(rng, 30)
    simulator = sv.Simulator.from_runs(
        pd.DataFrame({"x (mm)": 1000 * x}), pd.DataFrame({"k": k}), {"y": y, "z": -y}
    )
    study = study_of({"x (m)": X, "y": np.exp(-1.2 * X) + rng.normal(0, 0.01, len(X))}, simulator)
    (parameter,) = study.calibrations["m"].parameters
    assert (parameter.name, parameter.value) == ("k", pytest.approx(1.2, abs=0.06))
    own = simulator.emulator["y"].diagnose()
    np.testing.assert_allclose(
        study.diagnostics["m", "y"].standardized_errors, own.standardized_errors
    )
    assert "emulator" in [line.name for line in study.cells["m", "y"].budget]
    assert "Left-out errors of the emulator" in study.to_html()
    assert study.to_dict()["diagnostics"][0]["output"] == "y"
    assert_portable(study)


def test_an_emulator_that_fails_or_is_vague_withholds_a_pass(rng):
    x, k, y = decay_runs(rng, 40)
    measured = {"x": X, "y": np.exp(-1.2 * X) + rng.normal(0, 0.05, len(X))}
    # Its one variance cannot hold noise that grows along x.
    replicates = y[:, None] + 0.002 * np.exp(x)[:, None] * rng.normal(size=(40, 8))
    uneven = sv.Simulator.from_runs(x, k, replicates)
    for tolerance in None, 1:
        cell = study_of(measured, uneven, tolerance=tolerance).cells["m", "y"]
        assert not cell.passed
        assert "fails its diagnostics" in cell.doubts[0]
    rough = sv.Simulator.from_runs(
        *decay_runs(rng, 12, lambda x, k: np.exp(-k * x) + np.sin(40 * k))
    )
    assert not study_of(measured, rough).passed


def test_a_foreign_emulator_is_checked_by_refits(rng):
    simulator = sv.Simulator.from_runs(
        *decay_runs(rng, 60), emulator=KNeighborsRegressor(3, weights="distance")
    )
    study = study_of({"x": X, "y": np.exp(-1.2 * X) + rng.normal(0, 0.01, len(X))}, simulator)
    (line,) = (line for line in study.cells["m", "y"].budget if line.name == "emulator")
    assert 0.01 < line.sd < 0.2


def test_whole_runs_are_left_out_of_an_emulator(rng):
    k, x = np.repeat(np.linspace(0.5, 2, 6), 9), np.tile(np.linspace(0, 3, 9), 6)
    inputs, y = np.c_[x, k], np.exp(-k * x) + 0.2 * np.sin(9 * k)
    emulator = sv.GaussianProcess().fit(inputs, y)
    check, posterior = check_on_unseen_runs(emulator, None, 1), emulator._posterior
    errors = []
    for held in k == np.unique(k)[:, None]:
        rest = posterior.of(
            posterior.kernel,
            *(v[~held] for v in (posterior.points, posterior.values, posterior.nuggets)),
        )
        errors.append(rest.mean(posterior.points[held]) - posterior.values[held])
    assert check.rms_error == pytest.approx(np.sqrt(np.mean(np.square(errors))) * y.std(), rel=0.02)
    assert check.rms_error > 5 * np.std(emulator.leave_one_out()[0] - y)
    assert len(check.diagnostics.standardized_errors) == 6

    points = np.c_[np.linspace(0, 3, 700), np.full(700, 0.95)]
    loadings, covariance = (
        error_loadings(emulator, check, points),
        check.inflation * emulator.covariance(points),
    )
    assert np.abs(loadings @ loadings.T - covariance).max() < 0.05 * covariance.max()


def test_a_stochastic_simulator_gets_the_diagnostics_for_replicates(rng):
    x, k, y = decay_runs(rng, 25)
    simulator = sv.Simulator.from_runs(x, k, y[:, None] + rng.normal(0, 0.02, (25, 5)))
    study = study_of({"x": X, "y": np.exp(-1.2 * X) + rng.normal(0, 0.02, len(X))}, simulator)
    assert isinstance(study.diagnostics["m", "y"], sv.results.StochasticDiagnostics)
    assert "Emulators" in study.to_html()


def test_a_study_pickles_without_a_function_that_does_not(rng):
    study = study_of(record(rng), sv.Simulator(lambda x, t: {"y": line(x, t)}, LINE.bounds))
    np.testing.assert_array_equal(
        pickle.loads(pickle.dumps(study)).calibrations["m"].theta, study.calibrations["m"].theta
    )


@pytest.mark.parametrize(
    ("rival", "options", "message"),
    [
        (line, {}, "wrap it in simvalid.Simulator"),
        (LINE, {"outputs": ["y", "z"]}, "returns one output"),
        (LINES, {"outputs": "y"}, "the simulator has no column 'y'"),
        (sv.Simulator(lambda x, t: 1 / 0), {}, "'m': the simulator raised ZeroDivisionError"),
        (sv.Simulator(lambda x, t: x[1:]), {"outputs": "y"}, "must return 24 values"),
        (sv.Simulator(lambda x, t: np.log(x - 1)), {"outputs": "y"}, "NaN"),
        (LINE, {"outputs": "y", "calibrate_on": [0]}, "leaves no reading"),
        (LINE, {"outputs": "y", "calibrate_on": [1]}, "must number runs from 0"),
        (LINE, {"outputs": "y", "calibrate_on": {"labels": [1]}}, "has no by"),
        (LINE, {"outputs": "y", "by": "z", "calibrate_on": [7]}, "there is no label '7'"),
        ({"x": X, "y": X}, {"calibrate_on": [0]}, "no simulation has parameters"),
    ],
)
def test_misuse_is_refused(rng, rival, options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        study_of(record(rng) | {"z": X > 1 if "by" in options else X}, rival, **options)


def test_replicates_show_a_lack_of_fit(rng):
    x = np.repeat(np.arange(10.0), 8)
    measured = {"x": x, "y": x + np.repeat(rng.normal(0, 1, 10), 8) + rng.normal(0, 0.1, 80)}
    assert study_of(measured, {"x": x, "y": x}).cells["m", "y"].verdict == "rejected"


def test_the_ball_falls_too_slowly_for_any_g(data):
    fall = sv.Simulator(lambda height, g: np.sqrt(2 * height / g[0]), [(1, 20)])
    study = sv.validate(sv.read_table(data / "ball" / "ball.csv"), {"m": fall}, "height", rng=0)
    assert study.calibrations["m"].theta == pytest.approx(8.1512, abs=1e-4)
    assert study.cells["m", "time"].verdict == "rejected"


def test_the_units_of_series_are_converted(rng):
    x, k, y = decay_runs(rng, 30)
    runs = pd.DataFrame({"x (mm)": 1000 * x, "k": k, "y (km)": y / 1000})
    simulator = sv.Simulator.from_runs(runs["x (mm)"], runs["k"], runs["y (km)"])
    measured = {"x (m)": X, "y (m)": np.exp(-1.2 * X) + rng.normal(0, 0.01, len(X))}
    assert study_of(measured, simulator).calibrations["m"].theta == pytest.approx([1.2], abs=0.06)
