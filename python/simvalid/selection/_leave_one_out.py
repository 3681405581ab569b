"""Each simulator at each point, calibrated on the other points."""

from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from simvalid._support.inputs import Floats, Indices
from simvalid._support.runtime import run_tasks
from simvalid.selection._joint import JointFit
from simvalid.selection._local_minimum import LocalMinimum
from simvalid.selection._low_rank_process import LowRankProcess
from simvalid.selection._problem import CalibrationProblem
from simvalid.selection._true_process import MOST_DENSE

_EXACT_REFITS = 100  # Of the most influential points, for which one Newton step is least accurate.


def left_out_predictions(
    problem: CalibrationProblem,
    minima: list[LocalMinimum],
    executor: Executor | None,
    progress: bool | None,
) -> Floats:
    """(simulators, n). Among many points, one moves θ so little that a Newton step suffices."""
    n, direct = len(problem.y), [minimum.objective.nodes is problem.points for minimum in minima]
    predictions, rows = np.empty((len(minima), n)), np.arange(n)
    # A step has no closed form for correlated errors, so those are refitted as long as they can be.
    is_whitened = any(minimum.objective.whitening is not None for minimum in minima)
    if isinstance(process := problem.process, LowRankProcess) and (
        n > MOST_DENSE or not is_whitened
    ):
        steps = [_one_step(problem, process, *pair) for pair in zip(minima, direct, strict=True)]
        fitted, changes = np.moveaxis(np.array(steps), 1, 0)
        predictions = fitted + changes
        rows = np.argsort(-np.abs(changes).max(axis=0))[: _EXACT_REFITS * (not is_whitened)]
    targets = [None] * len(rows) if all(direct) else problem.at_nodes.without_each(rows)
    task = partial(_predict_without, problem.points, minima, direct)
    if items := list(zip(rows.tolist(), targets, strict=True)):
        predictions[:, rows] = np.array(run_tasks(task, items, executor, progress, "Leaving out")).T
    return predictions


def _one_step(
    problem: CalibrationProblem, process: LowRankProcess, minimum: LocalMinimum, is_direct: bool
) -> tuple[Floats, Floats]:
    """The fitted values, and how each changes without its own point. To leave a point out is to
    move its measurement by its leave-one-out residual.
    """
    objective, theta = minimum.objective, minimum.theta
    fitted = objective.runner(problem.points, theta)
    leverages = np.sum(
        objective.jacobian(theta, problem.points) * problem.influence(minimum).T, axis=1
    )
    if not is_direct:
        return fitted, -leverages * process.loo_residuals
    return fitted, -leverages * (problem.y - fitted) / np.maximum(1 - leverages, 1e-9)


def _predict_without(
    points: Floats, minima: list[LocalMinimum], direct: list[bool], item: tuple[int, Any]
) -> list[float]:
    """Each simulator at point i. `direct` says which are fitted to the measurements themselves;
    the item has the others' targets.
    """
    (i, targets), predictions = item, []
    for minimum, is_direct in zip(minima, direct, strict=True):
        objective = minimum.objective
        nearby = objective.without(i) if is_direct else replace(objective, targets=targets)
        # A single row might be squeezed.
        predictions.append(objective.runner(points[[i, i]], minimum.refit(nearby))[0])
    return predictions


class LeftOut(NamedTuple):
    thetas: Floats  # A row for each fold.
    errors: list[Floats]  # For each output: its readings less the fit without their own fold.


def cross_validate(
    fits: Sequence[JointFit],
    folds: Sequence[Indices],
    executor: Executor | None,
    progress: bool | None,
) -> list[LeftOut]:
    """For each fit, `folds` numbers the stacked readings by what is left out with them."""
    items = [(k, fold) for k, own in enumerate(folds) for fold in np.unique(own).tolist()]
    found = run_tasks(partial(_without_fold, fits, folds), items, executor, progress, "Leaving out")
    thetas: list[list[Floats]] = [[] for _ in fits]
    errors = [np.empty(len(own)) for own in folds]
    for (k, fold), (theta, own) in zip(items, found, strict=True):
        thetas[k].append(theta)
        errors[k][folds[k] == fold] = own
    return [
        LeftOut(np.array(each), fit.by_output(own))
        for fit, each, own in zip(fits, thetas, errors, strict=True)
    ]


def _without_fold(
    fits: Sequence[JointFit], folds: Sequence[Indices], item: tuple[int, int]
) -> tuple[Floats, Floats]:
    return fits[item[0]].without(folds[item[0]] == item[1])
