"""The parameters with which a simulator best matches the measurements."""

import math
from collections.abc import Mapping
from functools import partial

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from simvalid._support.inputs import Floats, comparing
from simvalid._support.reporting import warned
from simvalid._support.runtime import chosen_workers, sets_workers
from simvalid.selection._assumptions import cluster_robust_variances, residual_notes
from simvalid.selection._calibration import Calibration, parameter_notes, parameters_of
from simvalid.selection._generalised_least_squares import GLSWeights, reweighted
from simvalid.selection._global_minimum import global_minimum
from simvalid.selection._joint_arguments import joint_problem, named_outputs
from simvalid.selection._joint_result import calibration_of
from simvalid.selection._local_minimum import LocalMinimum
from simvalid.selection._notes import (
    l2_fit_extrapolates,
)
from simvalid.selection._problem import CalibrationProblem
from simvalid.selection._simulator import Simulator, as_simulator
from simvalid.uncertainty import Uncertainty

_MUCH = 0.1  # Of the domain. A guess over less has little weight in the L2 loss.
_FAR_STEP = 9  # Noise variances for each parameter, which is three standard errors.


@sets_workers
@comparing("y uncertainty", "x domain", rows="x y groups")
def calibrate(
    x: ArrayLike,
    y: ArrayLike | Mapping[str, ArrayLike],
    simulator: Simulator,
    *,
    uncertainty: Uncertainty | Mapping[str, Uncertainty] = None,
    groups: ArrayLike | None = None,
    method: str = "l2",
    domain: ArrayLike | None = None,
    n_starts: int | None = None,
    workers: int | None = None,
) -> Calibration:
    """Find the parameters, within their bounds, with which a simulator best fits measurements.

    Parameters
    ----------
    x : array_like, shape (n,) or (n, d)
        The inputs at which the measurements were made.
    y : array_like, shape (n,); or dict
        The measurements. A dict or a data frame holds several outputs by name, which share one set
        of parameters. The fit is then by least squares, with each output weighted by its own noise.
    simulator : Simulator
        The simulator, with the bounds of its parameters.
    uncertainty : source, list of sources or dict, optional
        What is known of the errors, such as ``Noise(sd)``, as in `fmmt`. The fit is then by least
        squares weighted by it, whatever the `method`, and the standard errors allow for it. A dict
        holds the sources by output.
    groups : array_like, shape (n,), optional
        A label for each row, such as its run. Each group has its own draw of a `Systematic`
        source, and the standard errors allow for the scatter between the groups.
    method : {"l2", "least_squares"}, default "l2"
        "l2" minimises ∫ (ξ - f)² over the domain, where ξ is a kernel estimate of the true
        process [1]_. "least_squares" minimises Σ (y_i - f(x_i))².
    domain : array_like, optional
        The region of the L2 integral: (low, high), or one such pair for each input. The default is
        the range of `x`.
    n_starts : int, optional
        The number of local searches. By default it is 4, plus 2 for each parameter, and more if
        they end in many valleys of which none fits well.
    workers : int, optional
        The number of threads. The default is the cores that this process may use.

    Returns
    -------
    Calibration
        The parameters `theta`, their `standard_errors`, and `predict` for the fitted simulator.

    References
    ----------
    .. [1] Tuo and Wu, "Efficient Calibration for Imperfect Computer Models".
    .. [2] Ye, "On Measuring and Correcting the Effects of Data Mining and Model Selection".

    Examples
    --------
    >>> import numpy as np
    >>> import simvalid as sv
    >>> x = np.linspace(0, 3, 50)
    >>> y = 3 * np.exp(-1.5 * x) + np.random.default_rng(0).normal(0, 0.02, 50)
    >>> decay = sv.Simulator(lambda x, t: t[0] * np.exp(-t[1] * x), [(0, 10), (0, 10)])
    >>> fit = sv.calibrate(x, y, decay)
    >>> fit.theta.round(1)
    array([3. , 1.5])
    >>> fit.predict([1.0]).round(1)
    array([0.7])
    """
    if (outputs := named_outputs(y)) is not None:
        joint = joint_problem(x, outputs, method, domain, uncertainty, groups)
        found = joint.fit(as_simulator(simulator, "simulator"), "the simulator", n_starts)
        return calibration_of(found, notes=found.residual_notes("the standard errors"))
    problem = CalibrationProblem.of(x, y, method, domain, uncertainty, groups)
    return fit(problem, as_simulator(simulator, "simulator"), "the simulator", n_starts)[0]


def fit(
    problem: CalibrationProblem,
    simulator: Simulator,
    name: str,
    n_starts: int | None,
    checked: bool = True,
) -> tuple[Calibration, LocalMinimum, GLSWeights | None]:
    (minimum, doubt), weights = global_minimum(problem, simulator, name, n_starts), None
    fell_back = doubt is not None and minimum.objective.nodes is problem.points
    method = "least_squares" if fell_back else problem.method
    if problem.sources:
        minimum, weights = reweighted(minimum, partial(GLSWeights.of, problem), n_starts)
    objective, theta, influence = minimum.objective, minimum.theta, problem.influence(minimum)
    fitted = objective.runner(problem.points, theta)
    slopes = objective.jacobian(theta, problem.points)
    rss = float(np.sum((problem.y - fitted) ** 2))
    errors = _standard_errors(problem, minimum, influence, problem.y - fitted, weights)

    freedom: float = len(problem.y) - len(theta)
    if weights is not None and not weights.errors.estimated:
        freedom = math.inf
    if problem.groups is not None:
        freedom = problem.groups.max()
    parameters = parameters_of(simulator, theta, errors, special.stdtrit(freedom, 0.975) * errors)
    notes = parameter_notes(name, parameters)
    tangents = slopes @ minimum.directions
    if method == "l2" and _is_misled(problem, problem.y - fitted, tangents):
        notes.append(l2_fit_extrapolates(name))
    doubts = (
        residual_notes(problem, problem.y - fitted, weights, "the standard errors")
        if checked
        else []
    )
    calibration = Calibration(
        theta=theta,
        standard_errors=errors,
        dof=float(np.sum(slopes * influence.T)),
        rss=rss,
        method=method,
        notes=warned([*notes, doubt, *doubts]),
        _runner=objective.runner,
        _x=problem.points,
        _y=problem.y,
        _fitted=fitted,
        _tangents=tangents,
        _workers=chosen_workers(),
        _names=problem.names,
        budget=() if weights is None else weights.budget(problem, fitted),
        parameters=parameters,
    )
    return calibration, minimum, weights


def _is_misled(problem: CalibrationProblem, residuals: Floats, tangents: Floats) -> bool:
    """Whether much of the domain lacks data, and a step of least squares would halve the misfit;
    or much is beyond the kernel's reach, and that step is well beyond the noise.
    """
    if tangents.size == 0:
        return False
    least = residuals - tangents @ np.linalg.lstsq(tangents, residuals)[0]
    if residuals @ residuals > 4 * least @ least and problem.share_without_data() > _MUCH:
        return True
    gain, noise = residuals @ residuals - least @ least, problem.process.mean_square_error
    is_far = 0 < _FAR_STEP * tangents.shape[1] * noise < gain
    return bool(is_far) and problem.share_beyond_the_kernel() > _MUCH


def _standard_errors(
    problem: CalibrationProblem,
    minimum: LocalMinimum,
    influence: Floats,
    residuals: Floats,
    weights: GLSWeights | None,
) -> Floats:
    n, directions = len(problem.y), minimum.directions
    if weights is not None:
        variances = weights.variances_of(influence.T)
    elif minimum.objective.nodes is problem.points:  # The usual s² (JᵀJ)⁻¹.
        noise = np.sum(residuals**2) / (n - directions.shape[1])
        variances = np.sum(directions**2, axis=1) / n * noise
    else:
        variances = influence**2 @ problem.process.noise_variances
    if problem.groups is not None:
        variances = np.maximum(
            variances, cluster_robust_variances(problem.groups, influence * residuals)
        )
    return np.select([minimum.unidentified, minimum.free], [np.inf, np.sqrt(variances)], np.nan)
