"""The Wasserstein distance between two weighted sets of points."""

import math

import numpy as np
from numpy.typing import ArrayLike

from simvalid._columns import as_matched, names_of
from simvalid._inputs import Floats, as_number, as_points
from simvalid._threads import sets_workers
from simvalid.transport._masses import Units, as_masses
from simvalid.transport._points import LOW_ORDER, PointCosts, solve_rescaled
from simvalid.transport._pot import check_against_pot, require_pot
from simvalid.transport._result import (
    TransportResult,
    WassersteinResult,
    result_fields,
    starting_plan,
)
from simvalid.transport._solution import solve

_SMALLEST_COST = 1e-250  # Below it, the costs of the plan's shorter pairs underflow.


@sets_workers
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
    """The exact distance (min Σ plan_ij ‖x_i - y_j‖^order)^(1 / order), in linear memory.

    The minimum is over the plans whose row and column sums are the weights, each scaled to total 1.

    Args:
        x, y: points, shaped (n,) and (m,), or (n, d) and (m, d).
        order: at least 1. At a high one `cost` and `potentials` may leave the range of a double,
            and be 0 or infinite, though `distance` is right.
        norm: 1, 2 or infinity.
        check: solve again with POT, which needs the dense matrix, and raise if the costs differ.
        start: an earlier result for the same weights. It helps if the points have hardly moved.
    """
    sources = as_points(x, "x")
    targets = as_matched(y, "y", sources.shape[1], names_of(x), "x")
    a = as_masses(x_weights, "x_weights", len(sources))
    b = as_masses(y_weights, "y_weights", len(targets))
    order = as_number(order, "order", at_least=1)
    norm = as_number(norm, "norm", finite=False)
    if norm not in (1, 2, math.inf):
        raise ValueError(f"norm must be 1, 2 or infinity; got {norm:g}")
    if check:
        require_pot(len(a), len(b))

    # Scaling by a power of two is exact, and keeps every cost within range. A constant column adds
    # nothing to a cost, but could itself leave the range.
    varying = (sources != sources[0]).any(axis=0) | (targets != sources[0]).any(axis=0)
    exponent = _size_exponent(sources, targets, norm)
    scaled_x, scaled_y = (np.ldexp(side * varying, -exponent) for side in (sources, targets))
    costs = PointCosts(scaled_x, scaled_y, order, norm)
    units = Units.of(a, b)
    solution = solve(costs, units, starting_plan(start, units), progress)

    rows, cols, masses = solution.shipments
    cost, unit = float((masses * solution.costs).sum()) / units.total, 1.0
    if cost < _SMALLEST_COST and (costs.x[rows] != costs.y[cols]).any():
        solution, unit = solve_rescaled(costs, units, progress)
        cost = float((solution.shipments[2] * solution.costs).sum()) / units.total
    if check:
        shares = units.supply / units.total, units.demand / units.total
        check_against_pot(cost, costs.capped(unit), *shares)
    log2_distance = math.log2(unit * cost ** (1 / order) or 1) + exponent
    if log2_distance >= 1024 or (order <= LOW_ORDER and cost and log2_distance * order > 1000):
        raise ValueError(f"the costs overflow at order={order:g}; use larger units for x and y")
    return WassersteinResult(
        **result_fields(solution, units, 1, (exponent + math.log2(unit)) * order),
        distance=math.ldexp(unit * cost ** (1 / order), exponent),
        order=order,
        norm=norm,
        _points=(sources.copy(), targets.copy()),
    )


def _size_exponent(x: Floats, y: Floats, norm: float) -> int:
    """The least e for which 2^e exceeds the diagonal of the box around all the points."""
    half_sides = np.ptp(np.concatenate([x, y]) / 2, axis=0)
    longest = half_sides.max()
    if longest == 0:
        return 0
    fraction, exponent = math.frexp(longest)
    return 1 + exponent + math.frexp(fraction * np.linalg.norm(half_sides / longest, norm))[1]
