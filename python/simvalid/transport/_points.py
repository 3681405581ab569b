"""The costs between two sets of points, also at orders whose powers leave the range of a double."""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from simvalid import _core
from simvalid._support.inputs import Floats, Indices
from simvalid._support.runtime import require_memory, threads
from simvalid.transport._line_plan import solve_on_line
from simvalid.transport._marginals import IntegerMasses
from simvalid.transport._matrix import MatrixCosts
from simvalid.transport._solution import Callback, Costs, Solution, solve

LOW_ORDER = 8  # Up to here, costs overflow only in absurd units.
SMALLEST_COST = 1e-250  # Below it, the costs of the plan's shorter pairs underflow.
_COST_CAP = 1e10  # In units of a known plan's cost. Only a mass under 1e-10 could afford more.
_SETTLED_COST = 1e-2  # The solver's tolerance, beside the cap, is then small beside the cost.


@dataclass(frozen=True)
class PointCosts(Costs):
    x: Floats
    y: Floats
    order: float
    norm: float
    unit: float = 1.0  # Of distance, on a line.

    def swapped(self) -> Self:
        return replace(self, x=self.y, y=self.x)

    def restricted(self, rows: Indices, cols: Indices) -> Self:
        return replace(self, x=self.x[rows], y=self.y[cols])

    def c_transform(self, v: Floats) -> Floats:
        return _core.c_transform(
            self.x / self.unit, self.y / self.unit, self.order, self.norm, v, threads()
        )

    def solve(self, units: IntegerMasses, start: Indices | None, callback: Callback) -> Solution:
        if self.x.shape[1] == 1:
            return solve_on_line(self.x[:, 0], self.y[:, 0], self.order, units, self.unit)
        problem = self.x, self.y, self.order, self.norm, units.supply, units.demand
        return Solution(*_core.transport_points(*problem, start, callback, threads()))

    def capped(self, unit: float) -> Floats:
        """The matrix of (distance / unit)^order."""
        n, m = len(self.x), len(self.y)
        require_memory(16 * n * m, f"order={self.order:g} between {n:,} and {m:,} points")
        with np.errstate(over="ignore"):
            rows = [np.linalg.norm((self.y - x) / unit, self.norm, 1) ** self.order for x in self.x]
        return np.minimum(rows, _COST_CAP)

    def distance_by(self, shipments: Indices) -> float:
        """That which a plan gives, with the powers taken after scaling."""
        rows, cols, masses = shipments
        steps = self.x[rows] - self.y[cols]
        size = np.abs(steps).max()
        lengths = np.linalg.norm(steps / size, self.norm, axis=1)
        mean = np.average((lengths / lengths.max()) ** self.order, weights=masses)
        return float(size * lengths.max() * mean ** (1 / self.order))


def solve_rescaled(
    costs: PointCosts, units: IntegerMasses, progress: bool | None
) -> tuple[Solution, float]:
    """A solution for the costs (distance / unit)^order, and the unit, which is about the distance.

    The unit comes from the best plan so far. A much longer pair cannot be in a better one, so its
    cost is capped. Each solve gives a better unit, until the cost stays near 1.
    """
    solution = solve(
        replace(costs, order=1 if costs.order <= LOW_ORDER else LOW_ORDER), units, None, progress
    )
    while True:
        unit = costs.distance_by(solution.shipments)
        if costs.x.shape[1] == 1:  # The plan is the same at any order.
            with np.errstate(over="ignore", invalid="ignore"):
                return solve(replace(costs, unit=unit), units, None, progress), unit
        solution = solve(MatrixCosts(costs.capped(unit), math.inf), units, None, progress)
        if (solution.costs == _COST_CAP).any():
            raise ValueError(
                f"some weights are too small beside the others for order={costs.order:g}"
            )
        if np.average(solution.costs, weights=solution.shipments[2]) > _SETTLED_COST:
            return solution, unit


def size_exponent(low: Floats, high: Floats, norm: float) -> int:
    """The least e for which 2^e exceeds the diagonal of this box."""
    half_sides = (high / 2 - low / 2).tolist()
    if (longest := max(half_sides)) == 0:
        return 0
    fraction, exponent = math.frexp(longest)
    diagonal = sum((side / longest) ** norm for side in half_sides) ** (1 / norm)
    return 1 + exponent + math.frexp(fraction * diagonal)[1]
