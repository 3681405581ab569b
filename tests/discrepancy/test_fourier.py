import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from simvalid import _core
from simvalid._support.inputs._boxes import cells_of
from simvalid.discrepancy.exact._flips import count_flips, draw_flips
from simvalid.discrepancy.exact._scans import GridScan, PointScan
from simvalid.discrepancy.smoothing._basis import Basis, Quadrature
from simvalid.reference._fourier import flipped, fourier_basis
from support import generators

pytestmark = pytest.mark.simd


@given(st.integers(1, 4), st.integers(0, 4))
def test_a_basis_holds_every_function_up_to_its_frequency(dims, top):
    candidates = itertools.product(range(2 * top + 1), repeat=dims)
    expected = {row for row in candidates if sum((i + 1) // 2 for i in row) <= top}
    basis = Basis(dims, top)
    assert basis.size == len(basis.indices) == len(expected)
    assert set(map(tuple, basis.indices.tolist())) == expected
    assert (np.diff(basis.decay) <= 0).all()


@pytest.mark.parametrize(("dims", "top"), [(1, 1000), (2, 9), (10, 2)])
def test_basis_values_match_the_reference(dims, top, rng):
    indices, points = Basis(dims, top).indices, rng.random((300, dims))
    assert_allclose(
        _core.fourier_basis(indices, points, 2), fourier_basis(indices, points), atol=1e-11
    )


@given(st.integers(1, 3), st.integers(1, 3), st.integers(1, 14), st.integers(1, 19), generators)
def test_fft_integrals_match_direct_sums(dims, top, min_side, columns, rng):
    rule = Quadrature.on_grid(Basis(dims, top), min_side)
    values = rng.normal(size=(len(rule.nodes), columns))
    expected = fourier_basis(rule.basis.indices, rule.nodes) @ values / len(values)
    assert_allclose(rule.integrate(values), expected, atol=1e-14)


@pytest.mark.parametrize(
    ("rule", "tolerance"),
    [
        (Quadrature.on_grid(Basis(2, 5), 1), 1e-14),
        (Quadrature.on_sobol_points(Basis(5, 1), 11), 0.02),
    ],
)
def test_the_basis_is_orthonormal(rule, tolerance):
    functions = fourier_basis(rule.basis.indices, rule.nodes)
    assert_allclose(rule.integrate(functions.T), np.eye(rule.basis.size), atol=tolerance)


@given(st.integers(1, 200), st.integers(1, 30), generators)
def test_flipped_sums_match_the_reference(n, n_cells, rng):
    residuals, cells = rng.normal(size=n), rng.integers(n_cells, size=n)
    signs = rng.integers(256, size=(3, n), dtype=np.uint8)
    expected = (cells == np.arange(n_cells)[:, None]) @ flipped(residuals, signs)
    assert_allclose(_core.flipped_sums(residuals, cells, signs, n_cells, 2), expected, atol=1e-12)


@pytest.mark.parametrize("dims", [1, 2, 3])
def test_a_grid_scan_is_a_point_scan_of_the_cell_centres(dims, rng):
    basis, unit, residuals = Basis(dims, 4), rng.beta(2, 4, (500, dims)), rng.normal(size=500)
    signs = rng.integers(256, size=(5, 500), dtype=np.uint8)
    rule = Quadrature.on_grid(basis, 1)
    centres = rule.nodes[cells_of(unit, rule.side)]
    functions = fourier_basis(basis.indices, centres)
    weights = basis.decay / np.linalg.norm(functions, axis=1)

    scan = GridScan(basis, unit, list(range(dims)))
    assert_allclose(scan.weights, weights)
    assert_allclose(PointScan(basis, centres).weights, weights)
    assert_allclose(scan.sums(residuals), functions @ residuals, atol=1e-10)
    scores = np.abs(functions @ flipped(residuals, signs)) * weights[:, None]
    assert_allclose(scan.flipped_maxima(residuals, signs), scores.max(axis=0))


@pytest.mark.parametrize(("dims", "side"), [(1, 2100), (2, 75), (3, 18)])
def test_a_grid_of_several_slabs_is_transformed_whole(dims, side, rng):
    basis, residuals = Basis(dims, 2), rng.normal(size=300)
    cells, signs = rng.integers(side**dims, size=300), rng.integers(256, size=(2, 300), dtype="u1")
    centres = (np.column_stack(np.unravel_index(cells, (side,) * dims)) + 0.5) / side
    functions, grid = fourier_basis(basis.indices, centres), _core.FourierGrid(dims, side, 2)

    sums = grid.sums(np.bincount(cells, residuals, side**dims)[:, None], 2)
    assert_allclose(sums[basis.tensor_positions, 0], functions @ residuals, atol=1e-10)
    weights = np.zeros(5**dims)
    weights[basis.tensor_positions] = 1
    maxima = np.abs(functions @ flipped(residuals, signs)).max(axis=0)
    assert_allclose(grid.flipped_maxima(residuals, cells, signs, weights, 2), maxima)


def all_flips(n, n_resamples, rng):
    columns = np.hstack([flipped(np.ones(n), signs) for signs in draw_flips(n, n_resamples, rng)])
    return columns[:, : count_flips(n, n_resamples) + 1]


@pytest.mark.parametrize(("n", "expected"), [(2, 2), (10, 512), (12, 2000), (62, 2000), (63, 2000)])
def test_flips_start_with_the_identity_and_never_repeat(n, expected, rng):
    flips = all_flips(n, 1999, rng)
    assert_array_equal(flips[:, 0], 1)
    assert flips.shape[1] == len(np.unique((flips * flips[0]).T, axis=0)) == expected


@pytest.mark.parametrize("n", [40, 100])
def test_flips_are_fair_and_independent(n, rng):
    flips = all_flips(n, 9999, rng)
    assert np.abs(flips @ flips.T / 10_000 - np.eye(n)).max() < 0.055
