"""Optimal transport for a given cost matrix."""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from simvalid import _core
from simvalid._support.inputs import Floats, Indices, as_real, first_row
from simvalid._support.runtime import require_memory, sets_workers, threads
from simvalid.transport._marginals import IntegerMasses, as_masses
from simvalid.transport._pot import check_against_pot, require_pot
from simvalid.transport._result import TransportResult, result_fields, starting_plan
from simvalid.transport._solution import Callback, Costs, Solution, solve

_FLOAT32_MASS_TOLERANCE = 1e-6  # Totals of masses in single precision can differ by this share.
_FLOAT64_MASS_TOLERANCE = 1e-12  # The same in double precision.
_FORBIDDEN_COST = 1e30  # Users write such a number for infinity.
_FORBIDDEN_COST_RATIO = 1e10  # It must be this far beyond the other costs, or it is merely large.
_LARGEST_COST = 1e280  # Times masses of up to 2^62, costs must still add up within a double.


@sets_workers
def transport(
    cost: ArrayLike,
    a: ArrayLike | None = None,
    b: ArrayLike | None = None,
    *,
    check: bool = False,
    start: TransportResult | None = None,
    workers: int | None = None,
    progress: bool | None = None,
) -> TransportResult:
    """Solve the optimal transport problem exactly, for a given cost matrix.

    It minimises Σ plan_ij cost_ij over the plans ≥ 0 with row sums `a` and column sums `b`.

    Parameters
    ----------
    cost : array_like
        The cost of a unit of mass from each source to each target, shaped (n, m). A cell is
        forbidden if it is +inf, or if it is at least 1e30 and 1e10 times every smaller cost.
    a, b : array_like, optional
        The masses of the n sources and the m targets. Their totals must be equal, up to rounding.
        Each defaults to equal masses of total 1.
    check : bool, default False
        Whether to solve again with POT, and raise an error if the costs differ. It needs the 'pot'
        extra and the dense matrix.
    start : TransportResult, optional
        An earlier result for the same masses. It helps if the costs have hardly changed.
    workers : int, optional
        The number of threads. By default it is the number of cores that the process may use.
    progress : bool, optional
        Whether to show a progress bar. By default one appears on a terminal after two seconds.

    Returns
    -------
    TransportResult
        It has the least `cost`, the sparse `plan`, and the `potentials` that prove it optimal.

    References
    ----------
    Peyré and Cuturi, "Computational Optimal Transport".

    Examples
    --------
    >>> import simvalid as sv
    >>> result = sv.transport([[2, 1], [1, 3]], a=[1, 2], b=[2, 1])
    >>> round(result.cost, 6)
    3.0
    >>> result.plan.toarray().round(6).tolist()
    [[0.0, 1.0], [2.0, 0.0]]
    """
    matrix = as_real(cost, "cost")
    if matrix.ndim != 2 or matrix.size == 0:
        raise ValueError(f"cost must be a matrix that is not empty; got shape {matrix.shape}")
    supply, demand = as_masses(a, "a", matrix.shape[0]), as_masses(b, "b", matrix.shape[1])
    total, other_total = float(supply.sum()), float(demand.sum())
    mismatch = abs(total - other_total) / total
    if not mismatch <= _FLOAT32_MASS_TOLERANCE:
        raise ValueError(f"a and b must have equal totals; got {total:.9g} and {other_total:.9g}")
    if check:
        require_pot(*matrix.shape)

    costs = MatrixCosts(matrix, _ceiling(matrix))
    units = IntegerMasses.of(supply, demand)
    solution = solve(costs, units, starting_plan(start, units), progress)
    if check:
        ours = total * float((solution.shipments[2] * solution.costs).sum()) / units.total
        check_against_pot(ours, np.minimum(matrix, costs.ceiling), supply, demand)

    if (forbidden := solution.costs == costs.ceiling).any():
        stranded = solution.shipments[2, forbidden].sum() / units.total
        if stranded > (
            _FLOAT32_MASS_TOLERANCE
            if mismatch > _FLOAT64_MASS_TOLERANCE
            else _FLOAT64_MASS_TOLERANCE
        ):
            raise ValueError(
                f"no plan avoids the forbidden cells of cost: a mass of {stranded * total:.3g} "
                "has no other way to go"
            )
        shipments, paid = solution.shipments[:, ~forbidden], solution.costs[~forbidden]
        solution = replace(solution, shipments=shipments, costs=paid)
    result = TransportResult(**result_fields(solution, units, total))
    if not math.isfinite(result.cost):
        raise ValueError("the total cost overflows; use larger units for cost, a or b")
    return replace(result, _shipments=None) if forbidden.any() else result


def _ceiling(matrix: Floats) -> float:
    """A cost for the forbidden cells that no optimum pays if it can help it; inf if none is."""
    low, high = float(matrix.min()), float(matrix.max())
    if not low > -_LARGEST_COST:
        row = first_row(~(matrix > -_LARGEST_COST))
        raise ValueError(f"cost has {'NaN' if math.isnan(low) else low} in row {row}")
    if high < _FORBIDDEN_COST:
        return math.inf
    if low == math.inf:
        raise ValueError("no plan avoids the forbidden cells of cost: every cell is forbidden")

    allowed = float(np.max(matrix, where=matrix < _FORBIDDEN_COST, initial=low))
    marker = float(np.min(matrix, where=matrix >= _FORBIDDEN_COST, initial=math.inf))
    if marker < _FORBIDDEN_COST_RATIO * max(allowed, -low):  # The large costs are just large.
        allowed = float(np.max(matrix, where=matrix < _LARGEST_COST, initial=low))
        if allowed > _LARGEST_COST / _FORBIDDEN_COST_RATIO:
            raise ValueError(f"cost is too large to add up, at {allowed:.3g}; use larger units")
        if allowed == high:
            return math.inf
    # A way round a forbidden cell takes at most min(n, m) other cells.
    return allowed + (min(matrix.shape) + 1) * max(allowed - low, 1e-6 * abs(allowed) or 1e-300)


@dataclass(frozen=True)
class MatrixCosts(Costs):
    matrix: Floats
    ceiling: float

    def swapped(self) -> Self:
        require_memory(self.matrix.nbytes, "a transposed copy of cost")
        return replace(self, matrix=self.matrix.T)

    def restricted(self, rows: Indices, cols: Indices) -> Self:
        require_memory(8 * len(rows) * len(cols), "a copy of the costs of the points with mass")
        return replace(self, matrix=self.matrix[np.ix_(rows, cols)])

    def c_transform(self, v: Floats) -> Floats:
        return (np.minimum(self.matrix, self.ceiling) - v).min(axis=1)

    def solve(self, units: IntegerMasses, start: Indices | None, callback: Callback) -> Solution:
        problem = np.ascontiguousarray(self.matrix), self.ceiling, units.supply, units.demand
        return Solution(*_core.transport_matrix(*problem, start, callback, threads()))
