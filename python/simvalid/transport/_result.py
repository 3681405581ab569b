"""What `transport` and `wasserstein` return."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.sparse import csr_array

from simvalid._inputs import Floats, Indices
from simvalid._results import Result, warn
from simvalid.transport._masses import Units
from simvalid.transport._solution import Solution

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class TransportResult(Result):
    """An optimal plan, and the proof that it is one.

    Attributes:
        cost: Σ plan_ij c_ij.
        plan: a sparse array with at most n + m - 1 entries.
        potentials: (u, v), with u_i + v_j ≤ c_ij for every pair, up to rounding.
        duality_gap: cost - (a · u + b · v). No plan costs less than cost - duality_gap.
    """

    cost: float
    plan: csr_array
    potentials: tuple[Floats, Floats]
    duality_gap: float
    _units: Units
    _shipments: Indices | None  # A start for later solves, if they reach every point.

    def to_dict(self) -> dict[str, Any]:
        """As for other results, with the plan as three lists: rows, columns and masses."""
        plan = self.plan.tocoo()
        lists = {"rows": plan.row, "columns": plan.col, "masses": plan.data}
        return super().to_dict() | {"plan": {key: values.tolist() for key, values in lists.items()}}

    def __str__(self) -> str:
        n, m = self.plan.shape
        return (
            f"Optimal cost {self.cost:.10g} (duality gap {self.duality_gap:.1e})\n"
            f"The plan between {n:,} and {m:,} points uses {self.plan.nnz:,} pairs."
        )


@dataclass(frozen=True, eq=False, repr=False)
class WassersteinResult(TransportResult):
    """For the costs ‖x_i - y_j‖^order in the given norm. `distance` is cost^(1 / order)."""

    distance: float
    order: float
    norm: float
    _points: tuple[Floats, Floats]

    def plot(self, *, names: list[str] | None = None) -> "Figure":
        """Draw where the plan sends the mass, in the first two coordinates."""
        from simvalid.transport._figures import plot_plan

        return plot_plan(self, names)

    def __str__(self) -> str:
        metric = f"order {self.order:g}, norm {self.norm:g}"
        return f"Wasserstein distance {self.distance:.10g} ({metric})\n{super().__str__()}"


def result_fields(
    solution: Solution, units: Units, total_mass: float, log2_scale: float = 0
) -> dict[str, Any]:
    """The fields of TransportResult, for costs 2^log2_scale times those that were solved."""
    whole_part = int(np.clip(math.floor(log2_scale), -4000, 4000))

    def scaled(values: Any) -> Any:
        with np.errstate(over="ignore"):
            return np.ldexp(values * 2 ** (log2_scale % 1), whole_part)

    sources, targets, whole = solution.shipments
    masses = whole * (total_mass / units.total)
    n, m = len(solution.u), len(solution.v)
    order = np.argsort(sources * m + targets)
    row_starts = np.searchsorted(sources[order], np.arange(n + 1))
    # Summed pair by pair, the gap is not the difference of two large numbers.
    slacks = solution.costs - solution.u[sources] - solution.v[targets]
    cost, gap = float((masses * solution.costs).sum()), max(float((masses * slacks).sum()), 0.0)
    if units.shortfalls is not None:
        pairs = zip(units.shortfalls, (solution.u, solution.v), strict=True)
        doubt = sum(float(np.abs(short * p).sum()) for short, p in pairs) * total_mass / units.total
        gap += doubt
        if doubt > 1e-9 * abs(cost):
            warn(
                "some masses are so small, and their costs so large, that rounding them to "
                f"2^-62 of the total may change the cost by {scaled(doubt):.2g}"
            )
    return {
        "cost": float(scaled(cost)),
        "plan": csr_array((masses[order], targets[order], row_starts), (n, m)),
        "potentials": (scaled(solution.u), scaled(solution.v)),
        "duality_gap": float(scaled(gap)),
        "_units": units,
        "_shipments": solution.shipments,
    }


def starting_plan(start: TransportResult | None, units: Units) -> Indices | None:
    if start is None:
        return None
    if not isinstance(start, TransportResult):
        raise TypeError(f"start must be the result of an earlier solve; got {type(start).__name__}")
    if not start._units.same_as(units):
        raise ValueError("start must come from a problem with the same masses on both sides")
    return start._shipments
