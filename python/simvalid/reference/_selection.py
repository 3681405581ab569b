"""Simulator selection that refits everything, from nothing, for each point left out.

The kernel, the ridge and the quadrature nodes are those that `simvalid.select_simulator` chooses.
"""

from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import expit

from simvalid._support.inputs import Floats, Mask
from simvalid.selection import Simulator
from simvalid.selection._multistart import search
from simvalid.selection._objective import Objective
from simvalid.selection._problem import CalibrationProblem
from simvalid.selection._select import LOSSES
from simvalid.selection._simulator import is_binary


def selection_scores(
    x: ArrayLike,
    y: ArrayLike,
    simulators: Mapping[str, Simulator],
    *,
    loss: str = "squared",
    method: str = "l2",
    nested: bool = False,
) -> dict[str, float]:
    """Compute the scores of `simvalid.select_simulator`, refitting for each point left out.

    Parameters
    ----------
    x : array_like
        The inputs, shaped (n,) or (n, d).
    y : array_like
        The n measurements.
    simulators : dict of str to Simulator
        The rivals, by name.
    loss : {"squared", "zero_one", "deviance"}, default "squared"
        The loss. The last two are for binary outcomes.
    method : {"l2", "least_squares"}, default "l2"
        How each simulator is calibrated, as in `simvalid.calibrate`.
    nested : bool, default False
        Whether each point is also left out of the estimate of reality at that point.

    Returns
    -------
    dict of str to float
        The mean loss of each simulator, by name. The least is the best.

    References
    ----------
    Hung, Lin and Wu, "Optimal Simulator Selection".

    Examples
    --------
    >>> import numpy as np
    >>> import simvalid as sv
    >>> x = np.linspace(0, 1, 10)
    >>> y = 2 * x + np.random.default_rng(0).normal(0, 0.05, 10)
    >>> rivals = {
    ...     "line": sv.Simulator(lambda x, theta: theta[0] * x, [(0, 5)]),
    ...     "parabola": sv.Simulator(lambda x, theta: theta[0] * x**2, [(0, 5)]),
    ... }
    >>> scores = sv.reference.selection_scores(x, y, rivals)
    >>> min(scores, key=scores.get)
    'line'
    """
    problem = CalibrationProblem.of(x, y, method, None)
    n, nodes = len(problem.y), problem.quadrature[0]
    objectives = {name: problem.objective(rival, name) for name, rival in simulators.items()}
    truth = _true_process(problem, np.ones(n, bool), problem.points)
    predictions = {name: np.empty(n) for name in simulators}
    for i in range(n):
        rest = np.arange(n) != i
        refitted = _true_process(problem, rest, np.vstack([nodes, problem.points[i]]))
        truth[i] = refitted[-1] if nested else truth[i]
        data: tuple[Floats, Floats, Floats] = problem.points[rest], problem.y[rest], np.ones(n - 1)
        if method == "l2":
            data = nodes, refitted[:-1], problem.quadrature[1]
        for name, objective in objectives.items():
            theta = search(Objective(objective.runner, *data)).theta
            predictions[name][i] = objective.runner(problem.points, theta)[i]
    return {name: float(LOSSES[loss](truth, values).mean()) for name, values in predictions.items()}


def _true_process(problem: CalibrationProblem, rows: Mask, points: Floats) -> Floats:
    process, y = problem.process, problem.y[rows]
    unit, ridge = process.unit[rows], process.ridge
    gram, cross = process.kernel(unit), process.kernel(process.scaling(points), unit)
    if not is_binary(problem.y):
        ones = np.ones((len(y), 1))
        system = np.block([[gram + ridge * np.eye(len(y)), ones], [ones.T, 0]])
        solution = np.linalg.solve(system, np.r_[y, 0])
        return cross @ solution[:-1] + solution[-1]

    # Newton's method on the log odds, whose prior covariance is K / ridge plus 100 for the mean.
    prior, f = gram / ridge + 100, np.zeros(len(y))
    for _ in range(30):
        p = expit(f)
        dual = np.linalg.solve(prior + np.diag(1 / (p * (1 - p))), f + (y - p) / (p * (1 - p)))
        f = prior @ dual
    return expit((cross / ridge + 100) @ dual)
