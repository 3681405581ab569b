"""The scores of rivals that each fit several outputs with one set of parameters."""

from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from typing import NamedTuple

import numpy as np

from simvalid._support.inputs import Floats
from simvalid._support.reporting import Note
from simvalid.selection._assumptions import cluster_robust_variances
from simvalid.selection._calibration import Calibration
from simvalid.selection._generalised_least_squares import GLSWeights
from simvalid.selection._global_minimum import MAX_MISFIT_RATIO
from simvalid.selection._joint import JointProblem
from simvalid.selection._joint_result import calibration_of
from simvalid.selection._leave_one_out import cross_validate
from simvalid.selection._problem import CalibrationProblem
from simvalid.selection._simulator import Simulator

_MOST_FOLDS = 100  # Of more points, every hundredth is left out together, which differs little.


class JointScores(NamedTuple):
    calibrations: dict[str, Calibration]
    scores: Floats
    observed: Floats
    gap_errors: Floats
    notes: Sequence[Note]


def joint_scores(
    problem: JointProblem,
    simulators: Mapping[str, Simulator],
    nested: bool,
    n_starts: int | None,
    executor: Executor | None,
    progress: bool | None,
) -> JointScores:
    """All the outputs at a point are left out together."""
    n, count = len(problem.points), len(problem.outputs)
    fits = [problem.fit(simulator, repr(name), n_starts) for name, simulator in simulators.items()]
    folds = [np.tile(np.arange(n) % _MOST_FOLDS, count)] * len(fits)
    left_out = np.array([each.errors for each in cross_validate(fits, folds, executor, progress)])
    scores, observed, views = np.zeros(len(fits)), np.zeros((len(fits), n)), []
    for k, part in enumerate(problem.parts):
        # The rival that fits an output best leaves the clearest view of its errors.
        closest = min(fits, key=lambda fit: np.linalg.norm(fit.residuals[k]))
        weights, errors = closest.weights[k], left_out[:, k]
        sds = weights.scale * np.sqrt(weights.point_variances)
        noise = part.y - _true_process(part, weights, closest.residuals[k], nested)
        scores += np.mean(((errors - noise) / sds) ** 2, axis=1) / count
        observed += (errors / sds) ** 2 / count
        views.append((weights, errors / sds / sds / count))
    best = int(scores.argmin())
    gaps, groups = observed - observed[best], problem.outputs[0].groups
    variances = (
        gaps.var(axis=1, ddof=1) / n
        if groups is None
        else cluster_robust_variances(groups, gaps / n)
    )
    stated = sum(weights.variances_of(2 / n * (own - own[best]).T) for weights, own in views)
    return JointScores(
        dict(zip(simulators, map(calibration_of, fits), strict=True)),
        scores,
        observed.mean(axis=1),
        np.sqrt(np.maximum(variances, stated)),
        fits[best].residual_notes("the gaps' errors"),
    )


def _true_process(
    part: CalibrationProblem, weights: GLSWeights, residuals: Floats, nested: bool
) -> Floats:
    """The measurements themselves, if they vary too fast for a smooth estimate."""
    precisions = 1 / weights.point_variances / np.mean(1 / weights.point_variances)
    process = part.ridge_process(precisions if np.ptp(precisions) > 1e-9 else None)
    is_lost = process.mean_square_error > MAX_MISFIT_RATIO * np.mean(residuals**2)
    return part.y if is_lost else process.at_data(part.points, nested)
