"""What `transport` and `wasserstein` return."""

import math
from dataclasses import dataclass, fields
from functools import partial
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from scipy.sparse import csr_array

from simvalid._support.inputs import Floats, Indices
from simvalid._support.reporting import Result, as_html, warn
from simvalid.transport._marginals import ROUNDING_TOLERANCE, IntegerMasses
from simvalid.transport._notes import masses_rounded
from simvalid.transport._solution import Solution

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MAX_POINTS_TO_REPORT_PLAN = 100_000  # Printing a result does not wait for the plan of more.


@dataclass(frozen=True, eq=False, repr=False)
class TransportResult(Result):
    """The result of `transport`: an optimal plan, and the proof that it is one.

    Attributes
    ----------
    cost : float
        The least total cost, Σ plan_ij c_ij.
    plan : scipy.sparse.csr_array
        The mass that goes from each source to each target, shaped (n, m). It has at most n + m - 1
        entries.
    potentials : tuple of ndarray
        The dual solution (u, v), with u_i + v_j ≤ c_ij for every pair, up to rounding.
    duality_gap : float
        cost - (a · u + b · v). No plan costs less than cost - duality_gap.
    """

    cost: float
    plan: csr_array
    potentials: tuple[Floats, Floats]
    duality_gap: float
    _units: IntegerMasses
    _shipments: Indices | None  # A start for later solves, if they reach every point.

    def to_dict(self) -> dict[str, Any]:
        """Give the public fields as plain Python values, ready for JSON.

        Returns
        -------
        dict
            As for other results. The plan is three lists, under "rows", "columns" and "masses".
        """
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
    """The result of `wasserstein`: optimal transport for the costs c_ij = ‖x_i - y_j‖^order.

    Attributes
    ----------
    distance : float
        The Wasserstein distance, cost^(1 / order).
    cost : float
        The least total cost, Σ plan_ij c_ij.
    plan : scipy.sparse.csr_array
        The mass that goes from each source to each target, shaped (n, m). It has at most n + m - 1
        entries.
    potentials : tuple of ndarray
        The dual solution (u, v), with u_i + v_j ≤ c_ij for every pair, up to rounding.
    duality_gap : float
        cost - (a · u + b · v). No plan costs less than cost - duality_gap.
    order : float
        The power of the distances in the costs.
    norm : float
        The norm of those distances: 1, 2 or infinity.
    """

    distance: float
    order: float
    norm: float
    _points: tuple[Floats, Floats]

    @classmethod
    def _without_plan(cls, **known: Any) -> Self:
        """`known` includes `_weights`, from which the other fields are built when one is read."""
        result = object.__new__(cls)
        vars(result).update(known)
        return result

    def __getattr__(self, name: str) -> Any:
        if name not in (field.name for field in fields(self)) or "_weights" not in vars(self):
            raise AttributeError(f"{type(self).__name__!r} object has no attribute {name!r}")
        from simvalid.transport._wasserstein import solve_in_full

        a, b = self._weights
        whole = solve_in_full(*self._points, a, b, self.order, self.norm)
        vars(self).update(vars(whole) | vars(self))
        return vars(self)[name]

    def __dir__(self) -> list[str]:
        return sorted({*super().__dir__(), *(field.name for field in fields(self))})

    def _is_slow_to_show(self) -> bool:
        return "plan" not in vars(self) and sum(map(len, self._points)) > _MAX_POINTS_TO_REPORT_PLAN

    def _repr_html_(self) -> str:
        if not self._is_slow_to_show():
            return super()._repr_html_()
        known = {name: value for name, value in vars(self).items() if not name.startswith("_")}
        return as_html(type(self).__name__, known, str(self))

    def plot(self, *, names: list[str] | None = None) -> "Figure":
        """Draw where the plan sends the mass, in the first two coordinates.

        Parameters
        ----------
        names : list of str, optional
            A label for each dimension.

        Returns
        -------
        matplotlib.figure.Figure
            The new figure.
        """
        from simvalid.transport._figures import plot_plan

        return plot_plan(self, names)

    def __str__(self) -> str:
        metric = f"order {self.order:g}, norm {self.norm:g}"
        heading = f"Wasserstein distance {self.distance:.10g} ({metric})"
        if not self._is_slow_to_show():
            return f"{heading}\n{super().__str__()}"
        n, m = map(len, self._points)
        return (
            f"{heading}\nOptimal cost {self.cost:.10g} (by sorting)\n"
            f"The plan between {n:,} and {m:,} points is built when it is first read."
        )


def scaled_by(values: Any, log2_scale: float) -> Any:
    """values · 2^log2_scale, which may be 0 or infinite."""
    whole_part = min(max(math.floor(log2_scale), -4000), 4000)
    with np.errstate(over="ignore"):
        return np.ldexp(values * 2 ** (log2_scale % 1), whole_part)


def result_fields(
    solution: Solution, units: IntegerMasses, total_mass: float, log2_scale: float = 0
) -> dict[str, Any]:
    """The fields of TransportResult, for costs 2^log2_scale times those that were solved."""
    scaled = partial(scaled_by, log2_scale=log2_scale)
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
        if doubt > ROUNDING_TOLERANCE * abs(cost):
            warn(masses_rounded(float(scaled(doubt))))
    in_units = scaled(np.concatenate([solution.u, solution.v, [cost, gap]]))
    return {
        "cost": float(in_units[-2]),
        "plan": csr_array((masses[order], targets[order], row_starts), (n, m)),
        "potentials": (in_units[:n], in_units[n:-2]),
        "duality_gap": float(in_units[-1]),
        "_units": units,
        "_shipments": solution.shipments,
    }


def starting_plan(start: TransportResult | None, units: IntegerMasses) -> Indices | None:
    if start is None:
        return None
    if not isinstance(start, TransportResult):
        raise TypeError(f"start must be the result of an earlier solve; got {type(start).__name__}")
    if not start._units.same_as(units):
        raise ValueError("start must come from a problem with the same masses on both sides")
    return start._shipments
