"""The cost of transport on a line at the price of sorting, without the plan or its proof."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np

from simvalid import _core
from simvalid._support.inputs import Floats, Indices
from simvalid._support.runtime import require_memory, threads
from simvalid.transport._marginals import ROUNDING_TOLERANCE, IntegerMasses, as_masses
from simvalid.transport._points import SMALLEST_COST, size_exponent

_MIN_POINTS_FOR_A_THREAD = 50_000  # On the smaller side. A shorter sort does not repay a thread.
_LARGEST_EXPONENT = 1000  # Whose power of two is a double.


def cost_by_sorting(
    x: Floats, y: Floats, a: Floats | None, b: Floats | None, order: float
) -> tuple[float, int] | None:
    """The cost with distances in units of 2^e, and e. A weight of None is equal for all points.

    None if the cost needs the care of the full solver: it underflows, or masses round harmfully.
    """
    n, m = len(x), len(y)
    require_memory((16 if a is b is None else 40) * (n + m), f"sorting {n + m:,} points")
    masses, total, rounding = _whole_masses(a, b, n, m)
    if threads() > 1 and min(n, m) >= _MIN_POINTS_FOR_A_THREAD:
        with ThreadPoolExecutor(2) as pool:
            first, second = pool.map(_in_order, (x, y), masses)
    else:
        first, second = map(_in_order, (x, y), masses)

    low, high = np.minimum(first[0][:1], second[0][:1]), np.maximum(first[0][-1:], second[0][-1:])
    exponent = size_exponent(low, high, 1)
    if abs(exponent) > _LARGEST_EXPONENT:
        return None
    cost, longest = _core.line_cost(*first, *second, total, 2.0**-exponent, order)
    # No distance exceeds 1 in these units, so no potential exceeds order + 1.
    if (cost < SMALLEST_COST and longest > 0) or rounding * (order + 1) > ROUNDING_TOLERANCE * cost:
        return None
    return cost, exponent


def _whole_masses(
    a: Floats | None, b: Floats | None, n: int, m: int
) -> tuple[list[Indices], int, float]:
    """Each side's, their total, and the share of it that rounding took from the small ones."""
    if a is None and b is None:
        return [np.array([m]), np.array([n])], n * m, 0.0
    units = IntegerMasses.of(as_masses(a, "x_weights", n), as_masses(b, "y_weights", m))
    rounding = sum(float(np.abs(side[side != 0]).sum()) for side in units.shortfalls or ())
    return [units.supply, units.demand], units.total, rounding / units.total


def _in_order(points: Floats, masses: Indices) -> tuple[Floats, Indices]:
    """Equal masses come back as one. Others are rearranged in place."""
    if masses.min() == masses.max():
        return np.sort(points), masses[:1]
    order = np.argsort(points)
    masses[:] = masses[order]
    return points[order], masses
