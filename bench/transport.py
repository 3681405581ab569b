"""`wasserstein` and `transport` against the faster of POT's dense and lazy solvers."""

import multiprocessing
from functools import partial
from itertools import product
from typing import Any

import numpy as np
import ot
from scipy.spatial.distance import cdist

import simvalid as sv
from harness import check, duration, heading, in_fresh_process, race_heading, race_row, row, timed

NO_CAP = 2**62
CASES = [(100, 2, 2), (1000, 2, 2), (10_000, 2, 2), (10_000, 10, 2), (10_000, 2, 1)]


def problem(n: int, dims: int, weights: str) -> tuple[np.ndarray, ...]:
    rng = np.random.default_rng([n, dims])
    x, y = rng.normal(size=(n, dims)), rng.normal(0.5, 1.3, (n, dims))
    masses = rng.random((2, n)) if weights == "random" else np.ones((2, n))
    return x, y, *(masses / masses.sum(axis=1, keepdims=True))


def time_lazy(*problem: Any, patience: float) -> tuple:
    """The lazy solver's time and cost; or infinity once it has clearly lost to the dense one."""
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        pool.apply(solve_lazily, ([[0.0]], [[1.0]], [1.0], [1.0], "euclidean", 0))
        try:
            return pool.apply_async(solve_lazily, problem).get(patience + 2)
        except multiprocessing.TimeoutError:
            return np.inf, None


def solve_lazily(x: Any, y: Any, a: Any, b: Any, metric: str, seconds: float) -> tuple:
    arrays = map(np.asarray, (x, y, a, b))
    return timed(partial(ot.lp.emd2_lazy, *arrays, metric, NO_CAP, return_matrix=False), seconds)


def race_points(n: int, dims: int, order: int, weights: str) -> None:
    x, y, a, b = problem(n, dims, weights)
    metric = "sqeuclidean" if order == 2 else "euclidean"
    seconds = 0.5 if n < 10_000 else 0
    dense, cost = timed(lambda: ot.emd2(a, b, cdist(x, y, metric), numItermax=NO_CAP), seconds)
    lazy, lazy_cost = time_lazy(x, y, a, b, metric, seconds, patience=dense)
    ours, result = timed(partial(sv.wasserstein, x, y, a, b, order=order), 1)
    check(np.isclose(result.cost, cost, rtol=1e-9, atol=0), "the costs agree to 1e-9")
    check(lazy_cost is None or np.isclose(lazy_cost, cost, 1e-9, 0), "the lazy solver agrees")
    solver = "dense" if dense < lazy else "lazy"
    case = f"{n:,} a side, {dims}-D, order {order}, {weights} weights ({solver})"
    race_row(case, min(dense, lazy), ours)


def race_matrix(kind: str, weights: str) -> None:
    x, y, a, b = problem(4000, 2, weights)
    costs = cdist(x, y, "sqeuclidean")
    if kind == "uniform noise":
        costs = np.random.default_rng(0).random(costs.shape)
    theirs, cost = timed(partial(ot.emd2, a, b, costs, numItermax=NO_CAP), 1)
    ours, result = timed(partial(sv.transport, costs, a, b), 1)
    check(np.isclose(result.cost, cost, rtol=1e-9, atol=0), "the costs agree to 1e-9")
    race_row(f"4,000 × 4,000 matrix of {kind}, {weights} weights", theirs, ours)


def solve_large(n: int, weights: str) -> float:
    x, y, a, b = problem(n, 2, weights)
    seconds, result = timed(partial(sv.wasserstein, x, y, a, b), 0)
    u, v = result.potentials
    marginals = [result.plan.sum(axis=1), result.plan.sum(axis=0)]
    check(np.allclose(marginals, [a, b], 1e-6, 0), "the plan is feasible")
    check(np.isclose(a @ u + b @ v, result.cost, rtol=1e-9), "the dual value equals the cost")
    for i in range(0, n, n // 200):
        check(np.min(cdist(x[[i]], y, "sqeuclidean") - v) >= u[i] - 1e-10, "the duals are feasible")
    return seconds


def main() -> None:
    race_heading("Exact transport between normal samples", "POT")
    for weights in ("equal", "random"):
        for case in CASES:
            race_points(*case, weights)
        for kind in ("squared distances", "uniform noise"):
            race_matrix(kind, weights)
    heading("Beyond POT's reach: 2-D, order 2", ["Points a side", "Weights", "Time", "Peak memory"])
    for n, weights in product((10**5, 10**6), ("equal", "random")):
        seconds, peak = in_fresh_process(solve_large, n, weights)
        row(f"{n:,}", weights, duration(seconds), f"{peak / 1e6:.0f} MB")


if __name__ == "__main__":
    main()
