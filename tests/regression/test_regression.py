import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import simvalid as sv
from simvalid import _core
from simvalid.kernels import compile_kernel
from simvalid.reference._regression import pivoted_cholesky
from simvalid.regression import _kernel_ridge
from simvalid.regression._ridge_path import DensePath, LowRankPath
from support import generators


def sample(rng, n, dims):
    x = rng.random((n, dims))
    return x, np.sin(5 * x[:, 0]) + x.sum(axis=1) + 0.1 * rng.normal(size=n)


def assert_same_fit(fit, twin, points, tolerance):
    assert_allclose(fit.predict(points), twin.predict(points), atol=tolerance)
    assert_allclose(fit.loo_residuals_, twin.loo_residuals_, atol=tolerance)
    assert_allclose([fit.dof_, fit.noise_std_], [twin.dof_, twin.noise_std_], rtol=10 * tolerance)


@pytest.mark.parametrize("n", [1, 2, 33, 256, 257, 600])
def test_cholesky_fit_matches_the_reference(n, rng):
    x, y = sample(rng, n, 3)
    fit = sv.KernelRidge(sv.Matern(1.5, 0.4), 0.01).fit(x, y)
    twin = sv.reference.KernelRidge(sv.reference.Matern(1.5, 0.4), 0.01).fit(x, y)
    assert (fit.ridge_, fit.rank_, fit.error_bound_) == (0.01, n, 0)
    assert_same_fit(fit, twin, rng.random((20, 3)), 1e-9)


@pytest.mark.parametrize("ridge", [0.03, None])
def test_leave_one_out_residuals_are_those_of_refitting(ridge, rng):
    x, y = sample(rng, 25, 2)
    fit = sv.KernelRidge(sv.Gaussian(0.5), ridge).fit(x, y)
    for i in range(25):
        rest = sv.KernelRidge(fit.kernel, fit.ridge_).fit(np.delete(x, i, 0), np.delete(y, i))
        assert y[i] - rest.predict(x[[i]])[0] == pytest.approx(fit.loo_residuals_[i], abs=1e-9)


@pytest.mark.parametrize(("n", "dims"), [(60, 1), (300, 2)])
def test_the_chosen_ridge_matches_the_reference(n, dims, rng):
    x, y = sample(rng, n, dims)
    fit = sv.KernelRidge(sv.Matern()).fit(x, y)
    twin = sv.reference.KernelRidge(sv.reference.Matern()).fit(x, y)
    assert fit.ridge_ == pytest.approx(twin.ridge_, rel=0.005)
    assert np.mean(fit.loo_residuals_**2) == pytest.approx(
        np.mean(twin.loo_residuals_**2), rel=1e-4
    )


@pytest.mark.simd
@given(st.integers(1, 220), st.integers(1, 40), generators)
def test_ridge_paths_match_direct_inverses(n, rank, rng):
    factor, y, ridges = rng.normal(size=(rank, n)), rng.normal(size=n), np.array([0.1, 1, 50])
    matrix = factor.T @ factor
    inverses = np.linalg.inv(matrix + ridges[:, None, None] * np.eye(n))
    for path in DensePath(matrix, y), LowRankPath(factor, y):
        duals, diagonals = path.terms(ridges)
        assert_allclose(duals, inverses @ y, atol=1e-9)
        assert_allclose(diagonals, np.einsum("rii->ri", inverses), atol=1e-9)


@pytest.mark.simd
@pytest.mark.parametrize("blocked", [False, True])
def test_pivoted_factors_match_the_reference_and_meet_their_tolerance(blocked, rng):
    x, kernel = rng.random((700, 2)), sv.Matern(2.5)
    if blocked:
        factor, residual = np.empty((700, 700)), np.ones(700)
        pivots = _core.extend_factor(compile_kernel(kernel, 2), x, 1e-6, 0, factor, residual, 2)
        factor = factor[: len(pivots)]
        assert_allclose(residual, 1 - np.sum(factor**2, axis=0), atol=1e-13)
    else:
        pivots, factor = _core.greedy_factor(compile_kernel(kernel, 2), x, 1e-6, 700)
    assert len(pivots) < 350
    assert_allclose(factor, pivoted_cholesky(kernel(x), pivots), atol=1e-9)
    assert np.abs(kernel(x) - factor.T @ factor).max() <= 1e-6


@pytest.mark.parametrize(
    ("kernel", "dims", "ridge"),
    [(sv.Matern(2.5), 2, None), (sv.Matern(1.5, 0.3), 1, 0.1), (sv.Gaussian(0.7), 3, 1e-3)],
)
def test_the_low_rank_route_keeps_its_error_bound(kernel, dims, ridge, rng):
    x, y = sample(rng, 2400, dims)
    fit = sv.KernelRidge(kernel, ridge).fit(x, y)
    exact = sv.KernelRidge(kernel, fit.ridge_, tolerance=0).fit(x, y)
    assert fit.rank_ < 1000 < exact.rank_
    error = np.sqrt(np.mean((fit.predict(x) - exact.predict(x)) ** 2))
    assert error - 1e-10 <= fit.error_bound_ <= 1e-4 * fit.noise_std_
    assert_same_fit(fit, exact, rng.random((50, dims)), 3e-4)


def test_a_hundred_thousand_points(rng):
    x = rng.random(100_000)
    fit = sv.KernelRidge(sv.Matern(2.5, 0.3)).fit(x, np.sin(9 * x) + rng.normal(size=len(x)))
    assert fit.noise_std_ == pytest.approx(1, abs=0.01)
    assert np.sqrt(np.mean((fit.predict(x) - np.sin(9 * x)) ** 2)) < 0.025


def test_a_rough_kernel_gets_the_exact_fit_or_an_error(rng, monkeypatch):
    x, y = sample(rng, 2100, 8)
    model = sv.KernelRidge(sv.Matern(0.5), 0.01)
    assert model.fit(x, y).rank_ == 2100
    monkeypatch.setattr(_kernel_ridge, "_LARGEST_EXACT", 2000)
    with pytest.raises(ValueError, match="short of tolerance"):
        model.fit(x, y)


def test_no_ridge_interpolates(rng):
    x, y = sample(rng, 30, 2)
    fit = sv.KernelRidge(sv.Matern(1.5), 0).fit(x, y)
    assert_allclose(fit.predict(x), y, atol=1e-9)
    assert (fit.ridge_, fit.dof_, fit.noise_std_) == (0, 30, 0)


def test_replicates_work_and_jitter_is_reported():
    x, y = 1e9 + np.repeat([0.0, 1, 2], 2), np.array([1.0, 3, 5, 7, 2, 2])
    with pytest.warns(UserWarning, match="the ridge was raised to"):
        fit = sv.KernelRidge(sv.Matern(), 0).fit(x, y)
    assert fit.ridge_ > 0
    assert_allclose(fit.predict(x[::2]), [2, 6, 2], atol=0.01)


@pytest.mark.parametrize("scale", [1e-200, 1e-12, 1e200])
def test_the_units_of_y_do_not_matter(scale, rng):
    x, y = sample(rng, 50, 1)
    plain, scaled = (sv.KernelRidge(sv.Matern()).fit(x, values) for values in (y, scale * y))
    assert scaled.ridge_ == pytest.approx(plain.ridge_)
    assert scaled.noise_std_ / scale == pytest.approx(plain.noise_std_)


@pytest.mark.parametrize("n", [10, 2500])
def test_degenerate_data(n):
    fit = sv.KernelRidge(sv.Gaussian()).fit(np.ones(n), np.zeros(n))
    assert fit.predict([1, 2]).tolist() == [0, 0]
    assert fit.noise_std_ == 0


def test_a_fit_owns_its_data_and_pickles(rng):
    x, y = sample(rng, 20, 2)
    fit, points = sv.KernelRidge(sv.Matern(1.3)).fit(x, y), x.copy()
    before = fit.predict(points)
    x[:] = 0
    assert_allclose(pickle.loads(pickle.dumps(fit)).predict(points), before)


def test_misuse():
    with pytest.raises(ValueError, match="not fitted"):
        sv.KernelRidge(sv.Matern()).predict([1])
    with pytest.raises(TypeError, match="kernel must be"):
        sv.KernelRidge("rbf")
    with pytest.raises(ValueError, match="ridge must be at least 0"):
        sv.KernelRidge(sv.Matern(), -1)
    with pytest.raises(MemoryError, match=r"needs 16,000\.0 GB"):
        sv.KernelRidge(sv.Matern(), tolerance=0).fit(np.zeros(10**6), np.zeros(10**6))
