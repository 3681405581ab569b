"""At order 1 the cost is a distance, which lets a much smaller problem stand for the whole."""

import math
from dataclasses import replace

import numpy as np

from simvalid import _core
from simvalid._support.inputs import Floats, Indices, distinct_rows
from simvalid._support.runtime import require_memory, threads
from simvalid.transport._marginals import IntegerMasses
from simvalid.transport._points import PointCosts
from simvalid.transport._solution import Solution, solve

_FEWEST_POINTS = 500  # On both sides together. To look for a shortcut in fewer costs what it saves.
_NODES_PER_POINT = 2  # Of a grid. Points that fill less of it are quicker without its empty nodes.
_BYTES_PER_NODE = 600  # The solver's arcs and tree, with each node as a source and as a target.


def solve_points(
    costs: PointCosts, units: IntegerMasses, start: Indices | None, progress: bool | None
) -> Solution:
    count = len(costs.x) + len(costs.y)
    if costs.order != 1 or costs.x.shape[1] == 1 or start is not None or count < _FEWEST_POINTS:
        return solve(costs, units, start, progress)
    points = np.concatenate([costs.x, costs.y])
    if costs.norm == 1 and (solution := _on_grid(points, units)) is not None:
        return solution
    return _without_common_mass(costs, distinct_rows(points)[1], units, progress)


def _on_grid(points: Floats, units: IntegerMasses) -> Solution | None:
    """None unless the points fill much of a rectilinear grid."""
    axes, nodes = [], np.zeros(len(points), np.intp)
    for column in points.T:
        levels, places = np.unique(column, return_inverse=True)
        axes.append(levels)
        if (size := math.prod(map(len, axes))) > _NODES_PER_POINT * len(points):
            return None
        nodes = nodes * len(levels) + places
    require_memory(_BYTES_PER_NODE * size, f"transport on a grid of {size:,} nodes")
    sources, targets = np.split(nodes, [len(units.supply)])
    sides = sources, units.supply, targets, units.demand
    return Solution(*_core.transport_grid(axes, *sides, threads()))


def _without_common_mass(
    costs: PointCosts, places: Indices, units: IntegerMasses, progress: bool | None
) -> Solution:
    """By the triangle inequality, mass that both sides hold at one place need not move.

    The potentials of what is left change no faster than the distance. So where a point is left
    without mass, the greatest potential that is feasible there makes its pair's cost of 0 tight.
    """
    n = len(units.supply)
    _, rows, cols = np.intersect1d(places[:n], places[n:], return_indices=True)
    common = np.minimum(units.supply[rows], units.demand[cols])
    if not common.any():
        return solve(costs, units, None, progress)
    supply, demand = units.supply.copy(), units.demand.copy()
    supply[rows] -= common
    demand[cols] -= common
    kept = np.stack([rows, cols, common])[:, common > 0]
    if not supply.any():
        return Solution(kept, np.zeros(kept.shape[1]), np.zeros(n), np.zeros(len(demand)))
    moved = solve(costs, IntegerMasses(supply, demand, int(supply.sum())), None, progress)
    return replace(
        moved,
        shipments=np.hstack([moved.shipments, kept]),
        costs=np.r_[moved.costs, np.zeros(kept.shape[1])],
    )
