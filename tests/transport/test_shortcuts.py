"""At order 1, a flow on the grid or the mass that differs stands for the whole problem."""

import numpy as np
import ot
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.distance import cdist

import simvalid as sv
from simvalid import _core
from support import generators

METRICS = {1: "cityblock", 2: "euclidean", np.inf: "chebyshev"}


def assert_optimal(x, y, a, b, norm):
    a, b, costs = a / a.sum(), b / b.sum(), cdist(x, y, METRICS[norm])
    result = sv.wasserstein(x, y, a, b, order=1, norm=norm)
    plan, (u, v) = result.plan.toarray(), result.potentials
    assert result.distance == pytest.approx(ot.emd2(a, b, costs), rel=1e-9, abs=1e-14)
    assert np.sum(plan * costs) == pytest.approx(result.distance, rel=1e-9, abs=1e-14)
    assert a @ u + b @ v == pytest.approx(result.distance, rel=1e-9, abs=1e-14)
    np.testing.assert_allclose(np.r_[plan.sum(axis=1), plan.sum(axis=0)], np.r_[a, b], atol=1e-14)
    assert (u[:, None] + v - costs).max() <= 1e-10 * costs.max()
    assert np.count_nonzero(plan) < len(x) + len(y)


@settings(max_examples=20)
@given(
    generators, st.sampled_from([(17, 21), (2, 150), (7, 1, 8, 6)]), st.sampled_from(list(METRICS))
)
def test_uneven_grids_with_empty_and_repeated_points(rng, shape, norm):
    axes = [np.cumsum(rng.random(side) + 0.01) for side in shape]
    grid = np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, len(shape))
    x, y = (grid[rng.integers(len(grid), size=len(grid))] for _ in "xy")
    a, b = rng.random((2, len(grid))) * (rng.random((2, len(grid))) > 0.2)
    assert_optimal(x, y, a, b, norm)


@pytest.mark.threads
@pytest.mark.parametrize("norm", [1, 2])
def test_smooth_images_equal_ones_and_counts(rng, norm):
    grid = np.indices((20, 20)).reshape(2, -1).T / 19
    a, b = (np.exp(-20 * np.sum((grid - centre) ** 2, axis=1)) for centre in (0.3, 0.6))
    assert_optimal(grid, grid, a, b, norm)
    assert_optimal(grid, grid, a, a, norm)
    assert_optimal(grid, grid, *rng.integers(0, 3, (2, 400)), norm)


def test_the_grid_is_used_only_where_the_points_fill_one(rng, monkeypatch):
    calls, solve = [], _core.transport_grid
    monkeypatch.setattr(_core, "transport_grid", lambda *args: calls.append(1) or solve(*args))
    grid = np.indices((20, 20)).reshape(2, -1).T
    first = sv.wasserstein(grid, grid + 3, order=1, norm=1)
    sv.wasserstein(*rng.random((2, 400, 2)), order=1, norm=1)
    again = sv.wasserstein(grid, grid + 3, order=1, norm=1, start=first)
    assert (len(calls), first.distance, again.distance) == (1, pytest.approx(6), pytest.approx(6))
