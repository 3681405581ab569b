"""Searches for an optimum until the measurements vouch for it, or says that they do not."""

import math

import numpy as np

from simvalid.selection._minimum import Minimum
from simvalid.selection._problem import Problem
from simvalid.selection._search import Search
from simvalid.selection._simulator import Simulator, is_binary

_CLEARLY_WORSE = 1.3  # In mean square residual. L2's own departure from least squares is far less.
_EXACT = 1e-4  # A share of the variance of y below which fits are as good as each other.


def find_optimum(
    problem: Problem, simulator: Simulator, name: str, n_starts: int | None
) -> tuple[Minimum, str | None]:
    """The minimum, and a note if it is in doubt, or is of least squares where L2 was asked for."""
    objective = problem.objective(simulator, name)
    search = Search(objective, n_starts)
    if len(simulator.bounds) == 0 or is_binary(problem.y):
        return search.best(), None
    squares, direct = problem.least_squares(objective.runner), search
    if objective.nodes is not problem.points:
        if not search.is_rugged and squares.loss(search.rough) <= np.var(problem.y) / 2:
            return search.best(), None
        direct = Search(squares, n_starts)
    if n_starts is None and direct.is_rugged:
        direct.go_on(problem.plausible_misfit)
    minimum, note = direct.best(), None
    misfit = squares.loss(minimum.theta)
    if direct.is_rugged and misfit > problem.plausible_misfit:
        note = (
            f"the loss of {name} has many local minima, and the best found leaves an rms residual "
            f"of {math.sqrt(misfit):.2g}, which is far above the noise. Either it cannot fit, "
            "or the optimum was missed: narrow the bounds, or raise n_starts"
        )
    if direct is search:
        return minimum, note

    search.descend_from(minimum.theta)
    worst = max(_CLEARLY_WORSE * misfit, _EXACT * np.var(problem.y))
    if min(squares.loss(search.rough), problem.process.mean_square_error) <= worst:
        return search.best(), note
    return minimum, note or (
        f"the measurements vary too fast for the smooth estimate that L2 calibration needs, so "
        f"{name} was fitted by least squares"
    )
