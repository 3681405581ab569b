import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import simvalid as sv
from simvalid import _core
from simvalid.kernels import compile_kernel
from simvalid.reference._kernels import reflected_density
from support import generators

pytestmark = pytest.mark.simd

orders = st.sampled_from([0.3, 0.5, 1.0, 1.3, 2.5, 3.5, 12.5, 40.0, np.inf])


@pytest.mark.parametrize(
    "nu", [0.001, 0.3, 0.5, 1, 1.3, 2, 2.5, 3.5, 11.5, 12.5, 24.9, 25, 50, 200]
)
def test_matern_matches_the_bessel_formula_to_twelve_digits(nu):
    distances = np.geomspace(1e-14, 25, 40 if nu < 100 else 12)  # mpmath is slow at large ν.
    with mpmath.workdps(40):
        order = mpmath.mpf(nu)
        arguments = [mpmath.sqrt(2 * order) * r for r in distances]
        exact = [
            2 * (s / 2) ** order * mpmath.besselk(order, s) / mpmath.gamma(order) for s in arguments
        ]
    assert_allclose(sv.Matern(nu)([0.0], distances)[0], np.array(exact, float), rtol=1e-12)


@given(orders, st.integers(1, 70), st.integers(1, 600), st.integers(1, 11), generators)
def test_matrices_and_sums_match_the_reference(nu, n, m, dims, rng):
    x, y, weights = rng.normal(size=(n, dims)), rng.normal(size=(m, dims)), rng.normal(size=m)
    scales = rng.uniform(0.5, 3, dims)
    expected = sv.reference.Matern(nu, scales)(x, y)
    kernel = sv.Matern(nu, scales)
    assert_allclose(kernel(x, y), expected, rtol=1e-12, atol=1e-300)
    assert_allclose(
        compile_kernel(kernel, dims).sum(x, y, weights, 2), expected @ weights, atol=1e-11
    )


def test_gaussian_matches_the_reference_down_to_underflow():
    x = np.linspace(0, 80, 3000)
    expected = sv.reference.Gaussian(2)([0], x)
    assert_allclose(sv.Gaussian(2)([0], x), expected, rtol=3e-13, atol=1e-307)


@given(orders, generators)
def test_matrices_are_symmetric_and_positive_semidefinite(nu, rng):
    matrix = sv.Matern(nu, 0.7)(rng.random((40, 3)))
    assert_array_equal(matrix, matrix.T)
    assert np.linalg.eigvalsh(matrix)[0] > -1e-12


@pytest.mark.parametrize("nu", [0.3, 2.5, 50, 200, 1e6, 1e30, np.inf])
def test_extreme_distances(nu):
    matrix = sv.Matern(nu)([0, 1e-300, 1e-160, 1e-20, 1e-8, 1e5, 1e200, -1e308, 1e308])
    assert_array_equal(matrix.diagonal(), 1)
    assert ((matrix >= 0) & (matrix <= 1)).all()
    assert matrix[0, 3] > 1 - 1e-11
    assert not matrix[0, 5:].any()


@pytest.mark.parametrize("nu", [50, 200, 1e4, 1e9, 1e19])
def test_matern_tends_to_the_gaussian(nu):
    x = np.linspace(0, 8, 100)
    assert np.abs(sv.Matern(nu)(x) - sv.Gaussian()(x)).max() < 0.25 / nu + 1e-13


def test_close_points_stay_distinct_far_from_the_origin():
    x = np.array([0, 2.0**-20, 1])
    assert_array_equal(sv.Matern(0.5, 0.3)(x + 2.0**30), sv.Matern(0.5, 0.3)(x))


def test_workers_change_no_bit(rng):
    x, weights = rng.random((900, 2)), rng.normal(size=900)
    kernel = sv.Matern(1.3)
    assert_array_equal(kernel(x, workers=1), kernel(x, workers=5))
    assert_array_equal(
        *(compile_kernel(kernel, 2).sum(x, x, weights, workers) for workers in (1, 5))
    )


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: sv.Matern(nu=0), "nu must be at least"),
        (lambda: sv.Matern(nu=np.nan), "nu must be"),
        (lambda: sv.Matern(length_scale=-1), "length_scale must be a positive"),
        (lambda: sv.Gaussian([1, 2])(np.ones((4, 3))), "2 entries for 3 input"),
        (lambda: sv.Gaussian()(np.ones((4, 3)), np.ones((4, 2))), r"\(n, 3\); got \(4, 2\)"),
        (lambda: sv.Gaussian()([1, 2], workers=0), "workers must be at least 1"),
        (lambda: sv.Gaussian()(np.zeros(3_000_000)), r"needs 72,000\.0 GB"),
    ],
)
def test_bad_arguments(call, message):
    with pytest.raises(ValueError, match=message):
        call()


@given(st.integers(1, 4), st.integers(1, 90), generators)
def test_density_matches_the_reference(dims, n, rng):
    arguments = (
        rng.random((37, dims)),
        rng.random((n, dims)),
        rng.random(n),
        rng.uniform(0.05, 0.5, dims),
    )
    assert_allclose(
        _core.reflected_density(*arguments, 2), reflected_density(*arguments), atol=1e-10
    )


def test_density_is_flat_up_to_the_boundary():
    grid = (np.arange(1000)[:, None] + 0.5) / 1000
    density = _core.reflected_density(grid, grid, np.full(1000, 1e-3), np.array([0.2]), 2)
    assert_allclose(density, 1, atol=1e-4)
