"""Simulators that keep few digits, have many optima, or share objects with their user."""

import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.linear_model import LinearRegression, LogisticRegression
from sklearn.svm import SVC

import simvalid as sv

X, BOUNDS = np.linspace(0, 3, 50), [(0.1, 10), (0.1, 5)]
both_methods = pytest.mark.parametrize("method", ["l2", "least_squares"])


def decay(x, t):
    return t[0] * np.exp(-t[1] * x)


ROUNDED = {
    "prints 4 decimals": lambda x, t: decay(x, t).round(4),
    "reads 5 digits": lambda x, t: decay(x, [float(f"{value:.5g}") for value in t]),
    "single precision": lambda x, t: decay(x.astype("f4"), t.astype("f4")),
}


@both_methods
@pytest.mark.parametrize("name", ROUNDED)
def test_limited_precision_changes_no_estimate(name, method, rng):
    y = decay(X, [2, 1.3]) + rng.normal(0, 0.02, 50)
    exact, rounded = (
        sv.calibrate(X, y, sv.Simulator(f, BOUNDS), method=method) for f in (decay, ROUNDED[name])
    )
    assert (np.abs(rounded.theta - exact.theta) < 0.1 * exact.standard_errors).all()
    assert_allclose(rounded.standard_errors, exact.standard_errors, rtol=0.1)
    assert rounded.dof == pytest.approx(exact.dof, rel=0.05)


def test_limited_precision_changes_no_score(rng):
    y = decay(X, [2, 1.3]) + rng.normal(0, 0.05, 50)
    rivals = {name: sv.Simulator(f, BOUNDS) for name, f in (ROUNDED | {"exact": decay}).items()}
    errors = [c.observed_error for c in sv.select_simulator(X, y, rivals).candidates.values()]
    assert_allclose(errors, errors[0], rtol=0.005)


SINE = sv.Simulator(lambda x, t: t[0] * np.sin(t[1] * x + t[2]), [(0, 5), (0, 50), (-4, 4)])


@both_methods
@pytest.mark.filterwarnings("ignore:the measurements vary too fast")
@pytest.mark.parametrize("frequency", [3.3, 17, 41])
def test_the_frequency_of_a_sine_is_found(frequency, method, rng):
    x = rng.uniform(0, 10, 200)
    y = 1.5 * np.sin(frequency * x + 1) + rng.normal(0, 0.1, 200)
    fit = sv.calibrate(x, y, SINE, method=method)
    assert fit.theta[1] == pytest.approx(frequency, abs=0.05)  # The next valley is 0.6 away.
    assert fit.rss < 200 * 0.02


@pytest.mark.parametrize("truth", [(2, 31.9, -0.5), (1.3, 48.2, -1.2), (1.9, 15.6, 2.7)])
def test_even_inputs_and_a_phase_near_its_bound(truth, rng):
    x, one_turn = np.linspace(0, 10, 200), [(0, 5), (0, 50), (-np.pi, np.pi)]
    y = rng.normal(SINE.function(x, truth), 0.1)
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        fit = sv.calibrate(x, y, sv.Simulator(SINE.function, one_turn))
    assert_allclose(fit.theta, truth, atol=0.1)


def test_a_narrow_peak_is_found_and_a_fit_that_stays_poor_is_doubted(rng):
    x = np.linspace(0, 100, 600)
    peak = sv.Simulator(lambda x, t: t[0] * np.exp(-((x - t[1]) ** 2) * 4), [(0.5, 9), (0, 100)])
    y = peak.function(x, [3, 61.7]) + rng.normal(0, 0.1, 600)
    assert_allclose(sv.calibrate(x, y, peak, method="least_squares").theta, [3, 61.7], atol=0.2)
    chord = np.sin(3 * x[:200]) + np.sin(5 * x[:200]) + np.sin(2 * x[:200])
    with pytest.warns(UserWarning, match="many local minima"):
        fit = sv.calibrate(x[:200], chord, SINE, method="least_squares", n_starts=12)
    assert "many local minima" in str(fit)


def test_selection_among_fast_waves(rng):
    x = rng.uniform(0, 10, 80)
    y = np.sin(31 * x) + rng.normal(0, 0.1, 80)
    wave = sv.Simulator(lambda x, t: np.sin(t[0] * x), (0, 50))
    with pytest.warns(UserWarning, match="vary too fast"):
        assert (
            sv.select_simulator(x, y, {"flat": sv.Simulator(lambda x, t: 0), "wave": wave}).best
            == "wave"
        )


@pytest.mark.parametrize("emulator", [sv.GaussianProcess(n_starts=1), LinearRegression()])
def test_an_emulator_is_copied_and_never_fitted(emulator, rng):
    x, theta = rng.random((2, 20))
    before = dict(vars(emulator))
    rivals = [sv.Simulator.from_runs(x, theta, k * x + theta, emulator=emulator) for k in (1, -1)]
    outputs = [rival.function(np.array([0.5]), np.array([0.5]))[0] for rival in rivals]
    assert_allclose(outputs, [1, 0], atol=1e-3)
    assert vars(emulator) == before


def test_a_function_may_return_the_same_array_each_time(rng):
    y, buffers = decay(X, [2, 1.3]) + rng.normal(0, 0.02, 50), {}

    def refilling(x, t):
        buffer = buffers.setdefault(len(x), np.empty(len(x)))
        buffer[:] = decay(x, t)
        return buffer

    simulator = sv.Simulator(refilling, BOUNDS)
    fit, expected = (sv.calibrate(X, y, s) for s in (simulator, sv.Simulator(decay, BOUNDS)))
    assert_array_equal(fit.standard_errors, expected.standard_errors)
    simulator.function = None
    assert_array_equal(fit.predict(X), expected.predict(X))

    pvalues = np.empty(2)
    study = sv.power_study(lambda rng, s: np.add(s, 0, out=pvalues), 2, settings=[0.1, 0.9])
    assert_array_equal(study.pvalues[0], [[0.1, 0.1], [0.9, 0.9]])
    noise = np.ones(1)
    system = sv.SDE(lambda t, x: 0, noise)
    noise[0] = 0
    assert sv.propagate(system, np.zeros(9), [1]).states.std() > 0


def test_a_classifier_gives_its_probabilities(rng):
    x, theta = rng.random((2, 300))
    y = rng.random(300) < x * theta
    fitted = LogisticRegression().fit(np.c_[x, theta], y)
    expected = fitted.predict_proba(np.c_[x, np.full(300, 0.8)])[:, 1]
    simulator = sv.Simulator.from_runs(x, theta, y, emulator=LogisticRegression())
    assert_allclose(simulator.function(x, np.array([0.8])), expected)
    assert sv.fmmt(np.c_[x, np.full(300, 0.8)], expected, fitted, n_resamples=7).pvalue == 1
    with pytest.raises(ValueError, match=r"must have predict_proba.* got SVC"):
        sv.Simulator.from_runs(x, theta, y, emulator=SVC())
