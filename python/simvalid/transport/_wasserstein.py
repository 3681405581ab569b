"""The Wasserstein distance between two weighted sets of points."""

import math

import numpy as np
from numpy.typing import ArrayLike

from simvalid._support.inputs import (
    Floats,
    Indices,
    as_matched,
    as_number,
    as_points,
    comparing,
    extremes,
    names_of,
    transposed_note,
)
from simvalid._support.reporting import warned
from simvalid._support.runtime import sets_workers
from simvalid.transport._line_cost import cost_by_sorting
from simvalid.transport._marginals import IntegerMasses, as_masses
from simvalid.transport._points import (
    LOW_ORDER,
    SMALLEST_COST,
    PointCosts,
    size_exponent,
    solve_rescaled,
)
from simvalid.transport._pot import check_against_pot, require_pot
from simvalid.transport._result import (
    TransportResult,
    WassersteinResult,
    result_fields,
    scaled_by,
    starting_plan,
)
from simvalid.transport._shortcuts import solve_points
from simvalid.transport._solution import Solution

_MAX_PAIRED_DIMS = 5  # In more, unrelated points too are about one spacing apart.


@sets_workers
@comparing("x y")
def wasserstein(
    x: ArrayLike,
    y: ArrayLike,
    x_weights: ArrayLike | None = None,
    y_weights: ArrayLike | None = None,
    *,
    order: float = 2,
    norm: float = 2,
    check: bool = False,
    start: TransportResult | None = None,
    workers: int | None = None,
    progress: bool | None = None,
) -> WassersteinResult:
    """Compute the exact Wasserstein distance between two weighted sets of points.

    It is (min Σ plan_ij ‖x_i - y_j‖^order)^(1 / order). The minimum is over the plans whose row and
    column sums are the weights, each scaled to total 1. The memory is linear in the points. On a
    line it costs two sorts, and the plan and potentials are built when they are first read.

    Parameters
    ----------
    x, y : array_like
        The points, shaped (n,) and (m,), or (n, d) and (m, d).
    x_weights, y_weights : array_like, optional
        A weight for each point, which must not be negative. By default they are equal.
    order : float, default 2
        The order of the Wasserstein distance, which is at least 1. At a high one `cost` and
        `potentials` may leave the range of a double, and be 0 or infinite, though `distance` is
        right.
    norm : {1, 2, inf}, default 2
        The norm in which two points are apart.
    check : bool, default False
        Whether to solve again with POT, and raise an error if the costs differ. It needs the 'pot'
        extra and the dense matrix.
    start : WassersteinResult, optional
        An earlier result for the same weights. It helps if the points have hardly moved.
    workers : int, optional
        The number of threads. By default it is the number of cores that the process may use.
    progress : bool, optional
        Whether to show a progress bar. By default one appears on a terminal after two seconds.

    Returns
    -------
    WassersteinResult
        It has the `distance`, the sparse `plan`, and the `potentials` that prove it optimal.

    References
    ----------
    Peyré and Cuturi, "Computational Optimal Transport".

    Examples
    --------
    >>> import numpy as np
    >>> import simvalid as sv
    >>> x = np.array([[0, 0], [1, 0], [0, 1]])
    >>> round(sv.wasserstein(x, x + [3, 4]).distance, 6)
    5.0
    """
    sources = as_points(x, "x")
    targets = as_matched(y, "y", sources.shape[1], names_of(x), "x")
    a = None if x_weights is None else as_masses(x_weights, "x_weights", len(sources))
    b = None if y_weights is None else as_masses(y_weights, "y_weights", len(targets))
    if a is None and b is None:  # Weights show which way the points run.
        warned([transposed_note(x=x, y=y)])
    order = as_number(order, "order", at_least=1)
    norm = as_number(norm, "norm", finite=False)
    if norm not in (1, 2, math.inf):
        raise ValueError(f"norm must be 1, 2 or infinity; got {norm:g}")
    on_line = sources.shape[1] == 1 and not check and start is None
    if not (on_line and (found := cost_by_sorting(sources[:, 0], targets[:, 0], a, b, order))):
        return solve_in_full(sources, targets, a, b, order, norm, check, start, progress)
    cost, exponent = found
    return WassersteinResult._without_plan(
        distance=_scaled_back(cost, 1.0, exponent, order),
        cost=float(scaled_by(cost, exponent * order)),
        order=order,
        norm=norm,
        _points=(sources.copy(), targets.copy()),
        _weights=tuple(None if side is None else side.copy() for side in (a, b)),
    )


def solve_in_full(
    sources: Floats,
    targets: Floats,
    x_weights: Floats | None,
    y_weights: Floats | None,
    order: float,
    norm: float,
    check: bool = False,
    start: TransportResult | None = None,
    progress: bool | None = False,
) -> WassersteinResult:
    """For inputs that are already checked. A weight of None is equal for all points."""
    a = np.ones(len(sources)) if x_weights is None else x_weights
    b = np.ones(len(targets)) if y_weights is None else y_weights
    if check:
        require_pot(len(a), len(b))
    units = IntegerMasses.of(a, b)
    problem = sources, targets, units, order, norm
    solution, distance, log2_scale = _optimum(
        *problem, starting_plan(start, units), check, progress
    )
    return WassersteinResult(
        **result_fields(solution, units, 1, log2_scale),
        distance=distance,
        order=order,
        norm=norm,
        _points=(sources.copy(), targets.copy()),
    )


def bare_distance(
    x: Floats, y: Floats, a: Floats, b: Floats, order: float, start: Indices | None = None
) -> tuple[float, Indices | None]:
    """For loops over inputs that are already checked: the distance in the 2-norm, and a `start`
    for the next solve with these weights.
    """
    if x.shape[1] == 1:
        return wasserstein(x, y, a, b, order=order, progress=False).distance, None
    units = IntegerMasses.of(a, b)
    if start is None and np.array_equal(units.supply, units.demand) and _are_paired(x, y):
        rows = np.flatnonzero(units.supply)
        start = np.stack([rows, rows, units.supply[rows]])
    solution, distance, log2_scale = _optimum(x, y, units, order, 2, start, False, False)
    if units.shortfalls is not None:
        result_fields(solution, units, 1, log2_scale)  # Warns if the rounding matters.
    return distance, solution.shipments


def _are_paired(x: Floats, y: Floats) -> bool:
    """Whether each point is within about one spacing of the other side's in the same row, as when
    two good models move the same samples. Those pairs are then nearly the optimal plan.
    """
    n, dims = x.shape
    if dims > _MAX_PAIRED_DIMS:
        return False
    with np.errstate(all="ignore"):
        centred, steps = x - np.ones(n) @ x / n, (x - y).ravel()
        volume = np.abs(np.linalg.det(12 / n * centred.T @ centred)) ** 0.5
        return bool(steps @ steps / n < (volume / n) ** (2 / dims) < np.inf)


def _optimum(
    sources: Floats,
    targets: Floats,
    units: IntegerMasses,
    order: float,
    norm: float,
    start: Indices | None,
    check: bool,
    progress: bool | None,
) -> tuple[Solution, float, float]:
    """A solution, the distance, and log2 of the true costs over those of the solution."""
    # Scaling by a power of two is exact, and keeps every cost within range. A constant column adds
    # nothing to a cost, but could itself leave the range.
    low, high = extremes(both := np.concatenate([sources, targets]))
    varying, exponent = low != high, size_exponent(low, high, norm)
    both = np.ldexp(both if varying.all() else both * varying, -exponent)
    costs = PointCosts(both[: len(sources)], both[len(sources) :], order, norm)
    solution = solve_points(costs, units, start, progress)

    rows, cols, masses = solution.shipments
    cost, unit = float((masses * solution.costs).sum()) / units.total, 1.0
    if cost < SMALLEST_COST and (costs.x[rows] != costs.y[cols]).any():
        solution, unit = solve_rescaled(costs, units, progress)
        cost = float((solution.shipments[2] * solution.costs).sum()) / units.total
    if check:
        shares = units.supply / units.total, units.demand / units.total
        check_against_pot(cost, costs.capped(unit), *shares)
    return solution, _scaled_back(cost, unit, exponent, order), (exponent + math.log2(unit)) * order


def _scaled_back(cost: float, unit: float, exponent: int, order: float) -> float:
    """The distance, from the cost with distances in units of unit · 2^exponent."""
    log2_distance = math.log2(unit * cost ** (1 / order) or 1) + exponent
    if log2_distance >= 1024 or (order <= LOW_ORDER and cost and log2_distance * order > 1000):
        raise ValueError(f"the costs overflow at order={order:g}; use larger units for x and y")
    return math.ldexp(unit * cost ** (1 / order), exponent)
