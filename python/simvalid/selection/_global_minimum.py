"""Searches for an optimum until the measurements vouch for it, or says that they do not."""

import math

import numpy as np

from simvalid._support.reporting import Note
from simvalid.selection._local_minimum import LocalMinimum
from simvalid.selection._multistart import MultistartSearch
from simvalid.selection._notes import fell_back_to_least_squares, many_local_minima
from simvalid.selection._problem import CalibrationProblem
from simvalid.selection._simulator import Simulator, is_binary

MAX_MISFIT_RATIO = 1.3  # Of mean square residuals. L2 departs from least squares by far less.
_NEGLIGIBLE_MISFIT = 1e-4  # Of the variance of y. Fits within it are as good as each other.


def global_minimum(
    problem: CalibrationProblem, simulator: Simulator, name: str, n_starts: int | None
) -> tuple[LocalMinimum, Note | None]:
    """The minimum, and a note if it is in doubt, or is of least squares where L2 was asked for."""
    objective = problem.objective(simulator, name)
    search = MultistartSearch(objective, n_starts)
    if len(simulator.bounds) == 0 or is_binary(problem.y):
        return search.best(), None
    squares, direct = problem.least_squares(objective.runner), search
    if objective.nodes is not problem.points:
        if not search.is_multimodal and squares.loss(search.rough) <= np.var(problem.y) / 2:
            return search.best(), None
        direct = MultistartSearch(squares, n_starts)
    if n_starts is None and direct.is_multimodal:
        direct.go_on(problem.plausible_misfit)
    minimum, note = direct.best(), None
    misfit = squares.loss(minimum.theta)
    if direct.is_multimodal and misfit > problem.plausible_misfit:
        note = many_local_minima(name, math.sqrt(misfit))
    if direct is search:
        return minimum, note

    search.descend_from(minimum.theta)
    worst = max(MAX_MISFIT_RATIO * misfit, _NEGLIGIBLE_MISFIT * np.var(problem.y))
    if min(squares.loss(search.rough), problem.process.mean_square_error) <= worst:
        return search.best(), note
    return minimum, note or fell_back_to_least_squares(name)
