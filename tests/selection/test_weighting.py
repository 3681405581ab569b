"""Calibration and selection under a stated uncertainty, and in groups."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import simvalid as sv
from support import assert_level, assert_portable, assert_rate_at_least, autoregressive

X = np.linspace(0, 1, 60)
DESIGN, RUNS = np.c_[np.ones(60), X], np.arange(60) % 3
LINE = sv.Simulator(lambda x, t: t[0] + t[1] * x, [(-99, 99)] * 2)
SD, MATRIX = 0.05 + X**2, 0.3 * sv.Matern(0.5, 0.2)(X)


@pytest.mark.parametrize(
    ("sources", "covariance"),
    [
        (sv.Noise(SD), np.diag(SD**2)),
        ([sv.Noise(SD), sv.Systematic(X)], np.diag(SD**2) + np.outer(X, X)),
        (sv.Covariance(MATRIX), MATRIX),
    ],
)
def test_the_fit_is_generalised_least_squares(sources, covariance, rng):
    y = rng.multivariate_normal(1 + 2 * X, covariance)
    precision = np.linalg.inv(covariance)
    spread = np.linalg.inv(DESIGN.T @ precision @ DESIGN)
    fit = sv.calibrate(X, y, LINE, uncertainty=sources)
    assert_allclose(fit.theta, spread @ DESIGN.T @ precision @ y, rtol=1e-6)
    assert_allclose(fit.standard_errors, np.sqrt(spread.diagonal()), rtol=1e-5)
    assert (fit.method, fit.dof) == ("least_squares", pytest.approx(2))
    assert "Weighted least-squares" in str(fit)
    assert_portable(fit)


def test_error_bars_count_at_their_worst():
    constant = sv.Simulator(lambda x, t: t[0], (0, 9))
    fit = sv.calibrate(X, 1 + X, constant, uncertainty=sv.ErrorBars(0.5))
    assert_allclose([*fit.theta, *fit.standard_errors], [1.5, 0.5])


def test_relative_noise_is_weighted_by_the_fit(rng):
    y = (0.1 + 9 * X) * rng.normal(1, 0.2, 60)
    fit = sv.calibrate(X, y, LINE, uncertainty=sv.Noise(0.2, relative=True))
    fixed = sv.calibrate(X, y, LINE, uncertainty=sv.Noise(0.2 * fit.predict(X)))
    assert_allclose(fit.theta, fixed.theta, atol=0.05 * fit.standard_errors.min())


def test_intervals_hold_under_correlated_noise_and_its_neglect_is_pointed_out(rng):
    x = np.linspace(0, 1, 200)
    data = [1 + 2 * x + autoregressive(0.8, 200, rng) for _ in range(30)]
    fits = [sv.calibrate(x, y, LINE, uncertainty=sv.CorrelatedNoise(), n_starts=1) for y in data]
    held = [np.abs(fit.theta - [1, 2]) < 1.96 * fit.standard_errors for fit in fits]
    assert_rate_at_least(np.ravel(held), 0.92)
    assert 0.6 < np.median([fit.standard_errors[1] for fit in fits]) < 1.3  # It is 0.71.
    with pytest.warns(UserWarning, match="look correlated.*standard errors"):
        assert "correlated" in sv.calibrate(x, data[0], LINE).to_dict()["notes"][0]
    with pytest.warns(UserWarning, match="look correlated.*gaps' errors") as caught:
        result = sv.select_simulator(x, data[0], {"a": LINE, "b": sv.Simulator(lambda x, t: 2)})
    assert (len(caught), len(result.notes)) == (1, 1)
    assert "correlated" in str(result)
    with pytest.warns(UserWarning, match="times the stated noise"):
        sv.calibrate(x, rng.normal(size=200), LINE, uncertainty=sv.Noise(0.1))


def test_fmmt_allows_for_a_weighted_calibration(rng):
    def pvalue():
        y, noise = rng.normal(X, SD), sv.Noise(SD)
        fit = sv.calibrate(X, y, LINE, uncertainty=noise, n_starts=1)
        return sv.fmmt(X, y, fit, uncertainty=noise, n_resamples=99, rng=rng).pvalue

    pvalues = [pvalue() for _ in range(60)]
    assert_level(pvalues, alpha=0.3)


FIXED = {"low": sv.Simulator(lambda x, t: 0.0), "high": sv.Simulator(lambda x, t: 0.5)}


def test_a_gaps_error_comes_from_the_runs(rng):
    y = np.array([-0.6, 0.1, 0.5])[RUNS] + rng.normal(0, 0.01, 60)
    assert sv.select_simulator(X, y, FIXED).tied == ()
    result = sv.select_simulator(X, y, FIXED, groups=RUNS)
    by_run = [np.mean((y - 0.5)[run == RUNS] ** 2 - y[run == RUNS] ** 2) for run in range(3)]
    assert result.candidates["high"].gap_error == pytest.approx(np.std(by_run, ddof=1) / 3**0.5)
    assert result.tied == ("high",)
    with pytest.raises(ValueError, match="at least two different labels"):
        sv.select_simulator(X, y, FIXED, groups=0 * RUNS)


@pytest.mark.parametrize(("errors_behind", "tied"), [(3.5, ("high",)), (5.5, ())])
def test_few_runs_are_tied_by_students_t(errors_behind, tied, rng):
    # On 2 degrees of freedom, 4.53 standard errors are as rare as 2 of a normal variable.
    y = (RUNS - 1) * 0.25 * 3**0.5 / errors_behind + rng.normal(0, 0.001, 60)
    result = sv.select_simulator(X, y, FIXED, groups=RUNS)
    high = result.candidates["high"]
    assert high.gap / high.gap_error == pytest.approx(errors_behind, rel=0.05)
    assert result.tied == tied


def test_a_standard_error_is_at_least_that_between_the_runs(rng):
    constant = sv.Simulator(lambda x, t: t[0], (-9, 9))

    def error(y):
        return sv.calibrate(X, y, constant, method="least_squares", groups=RUNS).standard_errors[0]

    noise = rng.normal(0, 0.1, (20, 3))
    noise = (noise - noise.mean(axis=0)).ravel()  # It sums to 0 in each run.
    offsets = np.array([-0.6, 0.1, 0.5])
    assert error(1 + noise + offsets[RUNS]) == pytest.approx(np.std(offsets, ddof=1) / 3**0.5)
    assert error(1 + noise) == pytest.approx(np.std(noise, ddof=1) / 60**0.5)


def test_selection_weighs_the_points_and_allows_for_a_shared_error(rng):
    y = rng.normal(0, 0.01, 60)
    offset = sv.select_simulator(X, y, FIXED, uncertainty=sv.Systematic(0.3))
    assert offset.candidates["high"].gap_error == pytest.approx(2 * 0.5 * 0.3, rel=1e-3)
    assert offset.tied == ("high",)
    rough = RUNS > 0
    weighted = {"uncertainty": sv.Noise(np.where(rough, 1, 0.01))}
    assert sv.select_simulator(X, y + rough, FIXED).best == "high"
    result = sv.select_simulator(X, y + rough, FIXED | {"line": LINE}, **weighted)
    assert list(result.candidates)[-1] == "high"
    assert_portable(result)
    with pytest.raises(ValueError, match="uncertainty is for measured values"):
        sv.select_simulator(X, rough, FIXED, **weighted)
