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
    """For finite costs."""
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
    """As `simvalid.wasserstein`, from the whole matrix of costs."""
    sources, targets = as_points(x, "x"), as_matched(y, "y", None, names_of(x), "x")
    a = as_masses(x_weights, "x_weights", len(sources))
    b = as_masses(y_weights, "y_weights", len(targets))
    optimum = transport(dense_costs(sources, targets, order, norm), a / a.sum(), b / b.sum())
    return replace(optimum, distance=optimum.cost ** (1 / order))
