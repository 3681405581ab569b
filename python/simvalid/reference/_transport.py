"""Optimal transport by POT's dense solver. It needs the 'pot' extra."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from simvalid._support.inputs import Floats, as_finite, as_matched, as_points, names_of
from simvalid.transport._marginals import as_masses
from simvalid.transport._pot import dense_costs, pot_plan, require_pot


@dataclass(frozen=True)
class Optimum:
    cost: float
    plan: Floats
    distance: float = np.nan


def transport(cost: ArrayLike, a: ArrayLike | None = None, b: ArrayLike | None = None) -> Optimum:
    """Solve `simvalid.transport` with POT's dense solver, which needs the 'pot' extra.

    Parameters
    ----------
    cost : array_like
        The costs, shaped (n, m). They must be finite.
    a, b : array_like, optional
        The masses of the n sources and the m targets. Their totals must be equal, up to rounding.
        Each defaults to equal masses of total 1.

    Returns
    -------
    Optimum
        It has the least `cost` and the dense `plan`.

    Examples
    --------
    >>> import simvalid as sv
    >>> round(sv.reference.transport([[2, 1], [1, 3]], a=[1, 2], b=[2, 1]).cost, 6)
    3.0
    """
    costs = as_finite(cost, "cost")
    n, m = costs.shape
    require_pot(n, m)
    plan = pot_plan(costs, as_masses(a, "a", n), as_masses(b, "b", m))
    return Optimum(float(np.sum(plan * costs)), plan)


def wasserstein(
    x: ArrayLike,
    y: ArrayLike,
    x_weights: ArrayLike | None = None,
    y_weights: ArrayLike | None = None,
    *,
    order: float = 2,
    norm: float = 2,
) -> Optimum:
    """Compute `simvalid.wasserstein` from the whole matrix of costs, with POT.

    Parameters
    ----------
    x, y : array_like
        The points, shaped (n,) and (m,), or (n, d) and (m, d).
    x_weights, y_weights : array_like, optional
        A weight for each point, which must not be negative. By default they are equal.
    order : float, default 2
        The order of the Wasserstein distance, which is at least 1.
    norm : {1, 2, inf}, default 2
        The norm in which two points are apart.

    Returns
    -------
    Optimum
        It has the `distance`, the least `cost` and the dense `plan`.

    Examples
    --------
    >>> import simvalid as sv
    >>> round(sv.reference.wasserstein([0, 1, 2], [3, 4, 5]).distance, 6)
    3.0
    """
    sources, targets = as_points(x, "x"), as_matched(y, "y", None, names_of(x), "x")
    a = as_masses(x_weights, "x_weights", len(sources))
    b = as_masses(y_weights, "y_weights", len(targets))
    optimum = transport(dense_costs(sources, targets, order, norm), a / a.sum(), b / b.sum())
    return replace(optimum, distance=optimum.cost ** (1 / order))
