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
