"""The global search for a calibration's best parameters. It is repeatable."""

import math

import numpy as np

from simvalid._domain import sobol_points
from simvalid._inputs import Floats, as_count
from simvalid.selection._minimum import Minimum
from simvalid.selection._objective import Objective

_MAX_STARTS = 10_000


def search(objective: Objective, n_starts: int | None = None) -> Minimum:
    """The best minimum from the most promising of many trial points."""
    low, high = objective.bounds
    count = 4 + 2 * len(low)
    if n_starts is not None:
        count = as_count(n_starts, "n_starts", at_most=_MAX_STARTS)
    if len(low) == 0:
        return Minimum(objective, np.empty(0))
    trials = _trial_points(low, high, 16 * count)
    losses = np.array([objective.loss(theta) for theta in trials])
    if np.isinf(losses).all():
        objective.runner(objective.nodes, trials[0])  # Says where the output is not finite.
        raise ValueError("the simulator's squared error overflows for every parameter tried")
    starts = trials[np.argsort(losses)[: min(count, np.isfinite(losses).sum())]]
    ends = [objective.descend(start, thorough=False) for start in starts]
    rough = min([*ends, starts[0]], key=objective.loss)
    objective = objective.tuned(rough)
    best = Minimum(objective, objective.descend(rough))
    polished = best.follow(objective)
    return best if polished is None else Minimum(objective, polished)


def _trial_points(low: Floats, high: Floats, count: int) -> Floats:
    """Half are even within the bounds, and half even in magnitude, in case a size is unknown."""
    even, spread = np.split(sobol_points(len(low), math.ceil(math.log2(count))), 2)
    nearest_zero = np.minimum(np.abs(low), np.abs(high))
    smallest = np.where(low * high > 0, nearest_zero / 10, 1e-6 * (high - low))
    ends = np.arcsinh(np.array([low, high]) / smallest)
    by_magnitude = smallest * np.sinh(ends[0] + spread * (ends[1] - ends[0]))
    return np.clip(np.vstack([low + even * (high - low), by_magnitude]), low, high)
