"""The true process of low rank, and leaving out by one step, against the exact route."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import simvalid as sv
from simvalid.selection import _problem, _ridge_process

RIVALS = {
    "line": sv.Simulator(lambda x, t: t[0] + t[1] * x.sum(axis=1), [(-9, 9)] * 2),
    "growth": sv.Simulator(lambda x, t: t[0] * np.exp(t[1] * x.sum(axis=1)), [(0, 3)] * 2),
}


@pytest.fixture(autouse=True)
def quick_tuning(monkeypatch):
    monkeypatch.setattr(_ridge_process, "_TUNING_POINTS", 100)


@pytest.mark.parametrize(
    ("dims", "options"),
    [
        (1, {}),
        (2, {"nested": True}),
        (1, {"method": "least_squares"}),
        (1, {"uncertainty": sv.Noise(np.linspace(0.08, 0.12, 400))}),
    ],
)
def test_both_routes_agree(rng, monkeypatch, dims, options):
    x = rng.random((400, dims))
    y = np.exp(x.sum(axis=1)) + rng.normal(0, 0.1, 400)
    exact = sv.select_simulator(x, y, RIVALS, **options)
    monkeypatch.setattr(_problem, "_ALWAYS_DENSE", 0)
    large = sv.select_simulator(x, y, RIVALS, **options)
    for name in RIVALS:
        ours, theirs = (
            np.r_[
                c.score,
                c.observed_error,
                c.gap_error,
                c.dof,
                c.theta,
                c.calibration.standard_errors,
            ]
            for c in (large.candidates[name], exact.candidates[name])
        )
        assert_allclose(ours, theirs, rtol=1e-3)


def test_many_binary_outcomes(rng):
    x = rng.random(6000)
    rivals = {
        "square": sv.Simulator(lambda x, t: t[0] * x**2, (0, 1)),
        "line": sv.Simulator(lambda x, t: t[0] * x, (0, 1)),
    }
    result = sv.select_simulator(x, rng.random(6000) < 0.9 * x**2, rivals, loss="deviance")
    best = result.candidates["square"].calibration
    assert result.best == "square"
    assert abs(best.theta[0] - 0.9) < 4 * best.standard_errors[0] < 0.06


@pytest.mark.parametrize("power", [1, 3])
def test_rare_outcomes_have_their_own_variance(rng, power):
    """The points crowd where the outcome is sure, so a pooled variance would be far too small."""
    x = np.linspace(0, 1, 5001) ** power
    chances = 0.5 * (x > 0.7)
    level = sv.Simulator(lambda x, t: np.full(len(x), t[0]), (0, 1))
    found = sv.calibrate(x, rng.random(len(x)) < chances, level)
    expected = np.sqrt(np.sum(np.gradient(x) ** 2 * chances * (1 - chances)))
    assert found.standard_errors[0] == pytest.approx(expected, rel=0.1)
    assert abs(found.theta[0] - 0.15) < 4 * expected


@pytest.mark.parametrize("waves", [3, 5])
def test_the_kernel_of_many_outcomes_suits_them_all(rng, waves):
    x = rng.random(5001)
    chances = 0.5 + 0.15 * np.sin(2 * np.pi * waves * x)
    problem = _problem.CalibrationProblem.of(x, rng.random(len(x)) < chances, "l2", None)
    assert np.std(problem.process.at_data(problem.points, False) - chances) < 0.05


@pytest.mark.filterwarnings("ignore:.*look correlated")
@pytest.mark.parametrize(("settings", "waves"), [(3, 4), (4, 6)])
def test_an_l2_fit_warns_if_its_kernel_cannot_span_the_settings(rng, monkeypatch, settings, waves):
    monkeypatch.setattr(_ridge_process, "tuned_kernel", lambda *_: sv.Gaussian(0.3 / waves))
    x = np.indices((80, settings)).reshape(2, -1).T / [79, settings - 1]
    y = x[:, 0] + 0.3 * np.cos(2 * np.pi * waves * x[:, 0]) + rng.normal(0, 0.1, len(x))
    line = sv.Simulator(lambda x, t: t[0] + t[1] * x[:, 0], [(-9, 9)] * 2)
    with pytest.warns(UserWarning, match="follows a guess"):
        assert sv.calibrate(x, y, line).theta[1] < 0.9
    assert sv.calibrate(x, y, line, method="least_squares").theta[1] == pytest.approx(1, abs=0.1)
