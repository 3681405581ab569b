"""The solver proves its own answers here; POT is a second witness."""

import sys
from itertools import permutations

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from scipy.spatial.distance import cdist

import simvalid as sv
from simvalid.transport import _pot
from support import assert_portable, generators, texts_in

METRICS = {1: "cityblock", 2: "euclidean", np.inf: "chebyshev"}

CLOUDS = {
    "uniform": lambda rng, shape: rng.random(shape),
    "stretched": lambda rng, shape: rng.normal(size=shape) * rng.lognormal(0, 2, shape[1]),
    "grid": lambda rng, shape: np.column_stack(
        np.unravel_index(range(shape[0]), [int(shape[0] ** (1 / shape[1])) + 1] * shape[1])
    ),
    "duplicates": lambda rng, shape: rng.integers(3, size=shape),
    "clusters": lambda rng, shape: (
        rng.normal(size=(4, shape[1]))[rng.integers(4, size=shape[0])] + rng.normal(0, 0.01, shape)
    ),
    "heavy tails": lambda rng, shape: rng.standard_t(1.5, shape),
    "far apart": lambda rng, shape: rng.random(shape) + 1000 * rng.normal(size=shape[1]),
    "collinear": lambda rng, shape: np.outer(rng.random(shape[0]), np.ones(shape[1])),
}
WEIGHTS = {
    "equal": lambda rng, n: np.ones(n),
    "random": lambda rng, n: rng.random(n),
    "counts": lambda rng, n: np.r_[1, rng.integers(4, size=n - 1)],
    "uneven": lambda rng, n: rng.lognormal(0, 4, n),
}


def assert_optimal(result, costs, a, b):
    """Feasible plan, feasible potentials, complementary slackness and a gap that says so."""
    plan, (u, v) = result.plan.toarray(), result.potentials
    used = plan > 0
    assert plan.min() >= 0
    assert result.plan.nnz == used.sum() < len(a) + len(b)
    assert_allclose(plan.sum(axis=1), a, rtol=1e-9, atol=1e-14 * a.sum())
    assert_allclose(plan.sum(axis=0), b, rtol=1e-9, atol=1e-14 * a.sum())
    slack, size = costs - u[:, None] - v, np.abs(u)[:, None] + np.abs(v) + 1e-300
    assert (slack >= -1e-13 * size).all()
    assert (slack[used] <= 1e-12 * size[used]).all()
    assert result.cost == pytest.approx(plan[used] @ costs[used], rel=1e-12, abs=0)
    assert result.duality_gap <= 1e-9 * (plan[used] @ np.abs(costs[used])) + 1e-13 * np.abs(
        u
    ).max() * (result.cost == 0)
    assert result.cost - a @ u - b @ v == pytest.approx(
        result.duality_gap, abs=1e-12 * size.max() * a.sum()
    )


@st.composite
def problems(draw, largest=330):
    rng, dims = draw(generators), draw(st.sampled_from([1, 2, 2, 3, 7]))
    n = int(rng.integers(1, largest))
    m = draw(st.sampled_from([n, n, int(rng.integers(1, largest)), int(rng.integers(1, 9))]))
    cloud, weigh = (
        CLOUDS[draw(st.sampled_from(list(CLOUDS)))],
        WEIGHTS[draw(st.sampled_from(list(WEIGHTS)))],
    )
    x, y, a, b = cloud(rng, (n, dims)), cloud(rng, (m, dims)), weigh(rng, n), weigh(rng, m)
    options = {
        "order": draw(st.sampled_from([1, 2, 2, 1.5, 2.7, 3])),
        "norm": draw(st.sampled_from(list(METRICS))),
    }
    problem = (x, y, a, b) if draw(st.booleans()) else (y, x, b, a)
    return problem, options


@pytest.mark.simd
@settings(max_examples=250)
@given(problems())
def test_both_entry_points_prove_their_optimum(case):
    (x, y, a, b), options = case
    costs = cdist(x, y, METRICS[options["norm"]]) ** options["order"]
    result = sv.wasserstein(x, y, a, b, **options)
    a, b = a / a.sum(), b / b.sum()
    assert_optimal(result, costs, a, b)
    assert result.distance == pytest.approx(result.cost ** (1 / options["order"]), rel=1e-13)
    assert_optimal(sv.transport(costs, a, b), costs, a, b)


@settings(max_examples=400)
@given(problems())
def test_costs_match_pot(case):
    problem, options = case
    expected = sv.reference.wasserstein(*problem, **options).cost
    assert sv.wasserstein(*problem, **options).cost == pytest.approx(expected, rel=1e-9, abs=1e-15)


@pytest.mark.simd
@given(
    st.integers(1, 150),
    st.integers(1, 150),
    st.sampled_from([2, 10, 10**9]),
    st.sampled_from(list(WEIGHTS)),
    generators,
)
def test_matrices_without_geometry(n, m, levels, weights, rng):
    costs = rng.integers(-levels, levels, (n, m))
    a, b = (w / w.sum() * 7 for w in (WEIGHTS[weights](rng, n), WEIGHTS[weights](rng, m)))
    assert_optimal(sv.transport(costs, a, b, check=True), costs, a, b)


@pytest.mark.threads
@pytest.mark.parametrize("cloud", CLOUDS)
def test_thousands_of_points_on_any_number_of_workers(cloud, rng):
    x, y = CLOUDS[cloud](rng, (2100, 2)), CLOUDS[cloud](rng, (2100, 2))
    costs, masses = cdist(x, y, "sqeuclidean"), np.full(2100, 1 / 2100)
    for solve in (
        lambda w: sv.wasserstein(x, y, workers=w),
        lambda w: sv.transport(costs, workers=w),
    ):
        one, many = solve(1), solve(3)
        assert_optimal(many, costs, masses, masses)
        assert (one.plan != many.plan).nnz == 0


@pytest.mark.simd
@pytest.mark.parametrize(
    ("cloud", "dims", "order", "norm"),
    [
        ("uniform", 2, 1, 2),
        ("far apart", 2, 1, 2),
        ("heavy tails", 3, 1, 2),
        ("clusters", 2, 1, np.inf),
        ("stretched", 2, 1.5, 1),
        ("collinear", 5, 3, 2),
    ],
)
def test_leaves_that_are_bounded_together_hide_no_pair(cloud, dims, order, norm, rng):
    """The targets fill two cells of 32 leaves, and part of a leaf in a third."""
    x, y = CLOUDS[cloud](rng, (400, dims)), CLOUDS[cloud](rng, (2215, dims))
    a, b = rng.random(len(x)), rng.random(len(y))
    result = sv.wasserstein(x, y, a, b, order=order, norm=norm)
    assert_optimal(result, cdist(x, y, METRICS[norm]) ** order, a / a.sum(), b / b.sum())


@pytest.mark.threads
@pytest.mark.parametrize(
    ("cloud", "weights", "m", "order"),
    [
        ("uniform", "random", 1000, 2),
        ("grid", "counts", 1500, 1),
        ("clusters", "uneven", 800, 2),
        ("duplicates", "random", 1000, 2),
    ],
)
def test_a_problem_that_is_solved_in_patches(cloud, weights, m, order, rng):
    x, y = CLOUDS[cloud](rng, (6000, 2)), CLOUDS[cloud](rng, (m, 2))
    a, b = WEIGHTS[weights](rng, len(x)), WEIGHTS[weights](rng, m)
    one, many = (sv.wasserstein(x, y, a, b, order=order, workers=w) for w in (1, 3))
    assert_optimal(many, cdist(x, y) ** order, a / a.sum(), b / b.sum())
    assert (one.plan != many.plan).nnz == 0


@pytest.mark.parametrize(("norm", "optimum"), [(1, 340.544), (2, 287.419), (np.inf, 251.378)])
def test_dotmark(data, norm, optimum):
    supply, demand = np.abs(np.loadtxt(data / "dotmark" / "class_1_prob_1_res_32.txt")).reshape(
        2, -1
    )
    grid = np.indices((32, 32)).reshape(2, -1).T
    assert sv.transport(cdist(grid, grid, METRICS[norm]), supply, demand).cost == pytest.approx(
        optimum, abs=5e-4
    )
    distance = sv.wasserstein(grid, grid, supply, demand, order=1, norm=norm).distance
    assert distance * supply.sum() == pytest.approx(optimum, abs=5e-4)


def test_a_line_matches_scipy(rng):
    x, y, a, b = rng.normal(size=5000), rng.gamma(2, size=3000), rng.random(5000), rng.random(3000)
    expected = stats.wasserstein_distance(x, y, a, b)
    assert sv.wasserstein(x, y, a, b, order=1).distance == pytest.approx(expected, rel=1e-12)


def test_more_points_than_32_bits_can_pair(rng):
    """Scaling and shifting is the gradient of a convex function, so it is the optimal map."""
    x = rng.random((47_000, 2))
    y = x * [2, 0.7] + 3
    order = rng.permutation(len(x))
    result = sv.wasserstein(x, y[order])
    assert result.cost == pytest.approx(np.mean(np.sum((y - x) ** 2, axis=1)), rel=1e-12)
    assert_array_equal(order[result.plan.indices], np.arange(len(x)))


@pytest.mark.parametrize("dims", [1, 2])
@pytest.mark.parametrize("weighted", [False, True])
def test_distant_clusters_do_not_blur_each_other(dims, weighted, rng):
    x, y = rng.integers(2**20, size=(2, 2, 150, dims)) / 2**20
    a, b = rng.dirichlet(np.ones(150), (2, 2)) if weighted else np.ones((2, 2, 150))
    expected = np.mean([sv.wasserstein(*part).cost for part in zip(x, y, a, b, strict=True)])
    x[1] += 2**30
    y[1] += 2**30
    result = sv.wasserstein(x.reshape(300, dims), y.reshape(300, dims), a.ravel(), b.ravel())
    assert result.cost == pytest.approx(expected, rel=1e-11)


@pytest.mark.parametrize(("scale", "shift"), [(1e-150, 0), (1e100, 0), (1, 2**30)])
def test_units_and_origin(scale, shift, rng):
    x, y = rng.integers(2**20, size=(2, 200, 2)) / 2**20
    moved = sv.wasserstein(scale * x + shift, scale * y + shift)
    assert moved.distance / scale == pytest.approx(sv.wasserstein(x, y).distance, rel=1e-12)


def test_a_cloud_is_at_no_distance_from_itself(rng):
    x, weights, order = rng.random((500, 3)), rng.random(500), rng.permutation(500)
    assert sv.wasserstein(x, x[order], weights, 3 * weights[order]).distance == 0
    assert sv.wasserstein(np.ones((9, 2)), np.ones((4, 2))).distance == 0


def test_huge_constant_coordinates(rng):
    x, y = 1e-12 * rng.random((2, 300, 1))
    far = np.full((300, 1), 1e308)
    assert sv.wasserstein(np.c_[far, x], np.c_[far, y]).distance == pytest.approx(
        sv.wasserstein(x, y).distance, rel=1e-9, abs=0
    )


def test_a_mass_too_small_to_keep_is_not_lost_silently():
    with pytest.warns(UserWarning, match="may change the cost by 10"):
        assert sv.wasserstein([0, 10], [0], [1, 1e-19], order=20).duality_gap == pytest.approx(10)


def test_integer_costs():
    result = sv.transport([[2, 1], [1, 1]], [0.5, 0.5], [0.5, 0.5])
    assert result.cost == 1
    assert result.plan.toarray().tolist() == [[0, 0.5], [0.5, 0]]


@pytest.mark.parametrize("shape", [(300, 300), (3000, 2), (1, 3000)])
def test_all_costs_equal(shape):
    costs, (a, b) = np.full(shape, 5.0), (np.full(n, 1 / n) for n in shape)
    assert_optimal(sv.transport(costs), costs, a, b)


@pytest.mark.parametrize(("scale", "shift"), [(1e-15, 0), (1e15, 0), (1e33, 0), (1, -50)])
def test_scaled_and_shifted_costs_give_the_same_plan(scale, shift, rng):
    costs, a, b = rng.random((60, 70)), rng.dirichlet(np.ones(60)), rng.dirichlet(np.ones(70))
    assert (
        sv.transport(scale * costs + shift, a, b).plan != sv.transport(costs, a, b).plan
    ).nnz == 0


@pytest.mark.parametrize("marker", [1e15, 1e32, np.finfo(float).max, np.inf])
def test_forbidden_cells(marker, rng):
    blocks, a, b = rng.random((2, 40, 40)), *rng.dirichlet(np.ones(40), (2, 2))
    expected = sum(sv.transport(*part).cost for part in zip(blocks, a, b, strict=True))
    costs = np.full((80, 80), marker)
    costs[:40, :40], costs[40:, 40:] = blocks
    result = sv.transport(costs, a.ravel(), b.ravel(), check=True)
    assert result.cost == pytest.approx(expected, rel=1e-12)
    assert_optimal(result, costs, a.ravel(), b.ravel())


@pytest.mark.parametrize("marker", [1e32, np.inf])
def test_a_long_way_round_is_taken_and_no_way_is_an_error(marker):
    costs = np.full((30, 30), marker)
    np.fill_diagonal(costs, 1)
    np.fill_diagonal(costs[1:], 0)
    assert sv.transport(costs).cost == pytest.approx(1)
    costs[0, 0] = marker
    with pytest.raises(ValueError, match=r"no plan avoids the forbidden cells.*0\.0333"):
        sv.transport(costs)


def test_totals_may_differ_by_rounding_only(rng):
    costs, a, b = rng.random((50, 50)), *rng.dirichlet(np.ones(50), 2)
    assert sv.transport(costs, a.astype(np.float32), b).cost == pytest.approx(
        sv.transport(costs, a, b).cost, rel=1e-5
    )
    with pytest.raises(ValueError, match=r"equal totals; got 1 and 1\.001"):
        sv.transport(costs, a, 1.001 * b)


@given(problems(largest=120), generators)
def test_a_warm_start_reaches_the_same_optimum(case, rng):
    (x, y, a, b), options = case
    earlier = sv.wasserstein(x + rng.normal(0, 0.1, x.shape), y, a, b, **options)
    costs = cdist(x, y, METRICS[options["norm"]]) ** options["order"]
    assert_optimal(
        sv.wasserstein(x, y, a, b, start=earlier, **options), costs, a / a.sum(), b / b.sum()
    )


def test_check_raises_if_pot_disagrees_or_is_missing(rng, monkeypatch):
    x, y = rng.random((2, 30, 2))
    assert sv.wasserstein(x, y, check=True).distance > 0
    monkeypatch.setattr(_pot, "pot_plan", lambda costs, a, b: np.outer(a, b))
    with pytest.raises(RuntimeError, match="the solvers disagree"):
        sv.wasserstein(x, y, check=True)
    monkeypatch.setitem(sys.modules, "ot", None)
    with pytest.raises(ImportError, match=r"simvalid\[pot\]"):
        sv.transport(x, check=True)


def test_results_and_progress(rng, capsys):
    result = sv.wasserstein([[0, 0]], [[3, 4], [-3, 4]], progress=True)
    assert "Transport" in capsys.readouterr().err
    assert str(result).startswith("Wasserstein distance 5 (order 2, norm 2)\nOptimal cost 25 (")
    assert result.to_dict()["plan"] == {"rows": [0, 0], "columns": [0, 1], "masses": [0.5, 0.5]}
    assert "coordinate 2" in texts_in(result.plot())
    assert "load" in texts_in(sv.wasserstein([1, 2], [3]).plot(names=["load"]))
    assert_portable(result)
    assert_portable(sv.transport(rng.random((3, 4))))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: sv.wasserstein([1, 2], [1], [1, -1]), "x_weights is negative in row 1"),
        (lambda: sv.wasserstein([1, 2], [1], [1, np.nan]), "x_weights has NaN in row 1"),
        (lambda: sv.wasserstein([1], [1], y_weights=[0]), "y_weights is zero everywhere"),
        (lambda: sv.wasserstein([[1, 2]], [1, 2]), r"y must have shape \(n, 2\); got \(2,\)"),
        (lambda: sv.wasserstein([1], [2], order=0.5), "order must be at least 1"),
        (lambda: sv.wasserstein([1], [2], norm=3), "norm must be 1, 2 or infinity"),
        (lambda: sv.wasserstein([-1e308], [1e308]), "overflow"),
        (lambda: sv.wasserstein([1], [2], start=sv.transport([[1, 2]])), "same masses"),
        (lambda: sv.wasserstein(np.ones(10**6), np.ones(10**6), check=True), "GB of memory"),
        (lambda: sv.transport([1, 2]), r"got shape \(2,\)"),
        (lambda: sv.transport([[1], [np.nan]]), "cost has NaN in row 1"),
        (lambda: sv.transport([[-np.inf]]), "cost has -inf in row 0"),
        (lambda: sv.transport([[1e281, 2e281]]), "too large"),
        (lambda: sv.transport([[np.inf]]), "every cell is forbidden"),
    ],
)
def test_bad_arguments(call, message):
    with pytest.raises(ValueError, match=message):
        call()


@pytest.mark.parametrize("dims", [1, 3])
@pytest.mark.parametrize(("order", "unit"), [(600, 1), (600, 1e4), (5000, 1e-3)])
def test_high_orders_match_the_best_of_all_assignments(dims, order, unit, rng):
    x, y = unit * rng.normal(size=(2, 6, dims))
    lengths = np.linalg.norm(x[:, None] - y, axis=2)[np.arange(6), list(permutations(range(6)))]
    longest = lengths.max(axis=1)
    expected = np.min(
        longest * np.mean((lengths / longest[:, None]) ** order, axis=1) ** (1 / order)
    )
    result = sv.wasserstein(x, y, order=order)
    assert result.distance == pytest.approx(expected, rel=1e-9)
    assert not np.isnan([result.cost, result.duality_gap, *np.concatenate(result.potentials)]).any()


def test_a_short_move_beside_a_wide_gap():
    assert sv.wasserstein([0, 1], [1e-9, 1], order=50).distance == pytest.approx(
        1e-9 / 2 ** (1 / 50)
    )
