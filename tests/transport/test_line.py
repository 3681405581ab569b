"""On a line the distance comes from sorting, and the plan when it is read."""

import copy
import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import simvalid as sv
from simvalid.transport import _points
from support import assert_portable, generators


@pytest.mark.simd
@given(st.sampled_from([1, 1.5, 2, 3, 30]), st.booleans(), st.booleans(), generators)
def test_sorting_gives_the_cost_of_the_plan(order, weighted, tied, rng):
    n = rng.integers(1, 700)
    sizes = n, rng.choice([n, rng.integers(1, 700)])
    x, y = (rng.integers(9, size=k) if tied else rng.standard_t(3, k) for k in sizes)
    weights = [np.r_[1, rng.random(k - 1).round(1)] if weighted else None for k in sizes]
    result = sv.wasserstein(x, y, *weights, order=order)
    plan = result.plan.tocoo()
    cost = plan.data @ np.abs(x[plan.row] - y[plan.col]).astype(float) ** order
    assert_allclose([result.cost, result.distance], [cost, cost ** (1 / order)], rtol=1e-11)


@pytest.mark.simd
@pytest.mark.parametrize("order", [1, 2, 2.5])
def test_matches_the_reference(order, rng):
    problem = rng.normal(size=23), rng.gamma(2, size=17), rng.random(23), rng.random(17)
    expected = sv.reference.wasserstein(*problem, order=order).distance
    assert sv.wasserstein(*problem, order=order).distance == pytest.approx(expected, rel=1e-9)


@pytest.mark.threads
@pytest.mark.parametrize("weighted", [False, True])
def test_a_long_line_is_reported_without_its_plan(weighted, rng, monkeypatch):
    monkeypatch.delattr(_points, "solve_on_line")
    x, y = rng.normal(size=70_000), rng.gamma(2, size=60_001)
    weights = [rng.random(len(side)) if weighted else None for side in (x, y)]
    result = sv.wasserstein(x, y, *weights, order=1, workers=2)
    assert result.distance == pytest.approx(stats.wasserstein_distance(x, y, *weights), rel=1e-11)
    assert "built when it is first read" in str(pickle.loads(pickle.dumps(result)))
    assert "distance" in result._repr_html_()
    assert "plan" in set(dir(result)) - set(vars(result))


def test_the_plan_is_of_the_points_as_they_were(rng):
    problem = [rng.normal(size=40), rng.normal(size=30), rng.random(40), rng.random(30)]
    expected, result = sv.wasserstein(*problem, check=True), sv.wasserstein(*problem)
    for array in problem:
        array[:] = 1
    for each in pickle.loads(pickle.dumps(result)), copy.deepcopy(result), result:
        assert_array_equal(each.plan.toarray(), expected.plan.toarray())
        assert_array_equal(each.potentials[0], expected.potentials[0])
    assert result.to_dict().keys() == expected.to_dict().keys()
    assert_portable(sv.wasserstein(*problem))
    assert not hasattr(result, "plans")
