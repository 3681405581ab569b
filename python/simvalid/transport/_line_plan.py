"""Transport on a line, where sorting solves it for any convex cost."""

import numpy as np

from simvalid._support.inputs import Floats
from simvalid.transport._marginals import IntegerMasses
from simvalid.transport._solution import Solution


def solve_on_line(
    x: Floats, y: Floats, order: float, units: IntegerMasses, unit: float
) -> Solution:
    """For the costs (|x - y| / unit)^order."""
    by_x, by_y = np.argsort(x), np.argsort(y)
    supplied, demanded = np.cumsum(units.supply[by_x]), np.cumsum(units.demand[by_y])
    ends = np.sort(np.concatenate([supplied, demanded]), kind="stable")  # Merges two runs.
    masses = np.diff(ends, prepend=0)
    sources, targets = by_x[np.searchsorted(supplied, ends)], by_y[np.searchsorted(demanded, ends)]
    # As in the core, leave out the shipments that only even out the rounding of the masses.
    negligible = np.minimum(units.supply[sources], units.demand[targets]) >> 24
    kept = masses > np.minimum(negligible, units.total >> 50)
    sources, targets, masses = sources[kept], targets[kept], masses[kept]

    # A step from the pair (i, j) to (i', j') keeps the potentials feasible if u changes by anything
    # from c(i', j') - c(i, j') to c(i', j) - c(i, j). The smallest change keeps them precise.
    here, there = x[sources], y[targets]
    costs = np.abs((here - there) / unit) ** order
    least = costs[1:] - np.abs((here[:-1] - there[1:]) / unit) ** order
    most = np.abs((here[1:] - there[:-1]) / unit) ** order - costs[:-1]
    along = np.concatenate([[0], np.cumsum(np.minimum(np.maximum(least, 0), most))])
    u, v = np.empty(len(x)), np.empty(len(y))
    u[sources], v[targets] = along, costs - along
    return Solution(np.stack([sources, targets, masses]), costs, u, v)
