"""The parameters with which a simulator best matches the measurements."""

import math
import pickle
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from simvalid._support.inputs import Floats, Names, as_matched, comparing
from simvalid._support.models import CalibratedModel
from simvalid._support.reporting import Result, format_number, format_table, note_lines, warned
from simvalid._support.runtime import chosen_workers, sets_workers, using_workers
from simvalid.selection._assumptions import cluster_robust_variances, residual_notes
from simvalid.selection._generalised_least_squares import GLSWeights, reweighted
from simvalid.selection._global_minimum import global_minimum
from simvalid.selection._local_minimum import LocalMinimum
from simvalid.selection._notes import (
    l2_fit_extrapolates,
    parameter_not_identified,
    parameter_on_bound,
)
from simvalid.selection._problem import CalibrationProblem
from simvalid.selection._simulator import Runner, Simulator, as_simulator
from simvalid.uncertainty import Source, SourceShare, budget_table

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MUCH = 0.1  # Of the domain. A guess over less has little weight in the L2 loss.
_FAR_STEP = 9  # Noise variances for each parameter, which is three standard errors.


@dataclass(frozen=True, eq=False, repr=False)
class Calibration(Result, CalibratedModel):
    """A simulator with its fitted parameters.

    It can be passed to `fmmt` as the model, which then allows for the fit.

    Attributes
    ----------
    theta : ndarray, shape (p,)
        The fitted parameters.
    standard_errors : ndarray, shape (p,)
        Their errors from the noise in y alone, so without the error of an emulator or of a wrong
        model. One is NaN for a parameter on a bound, and infinite for an unidentified one.
    dof : float
        Ye's generalised degrees of freedom, Σ_i ∂f(x_i) / ∂y_i.
    rss : float
        The residual sum of squares at the measurements.
    method : str
        The method that was used: "l2" or "least_squares".
    notes : tuple of str
        What the calibration warned of.
    budget : tuple of SourceShare
        With an `uncertainty`, each source's size and share, and what was assumed of it.
    """

    theta: Floats
    standard_errors: Floats
    dof: float
    rss: float
    method: str
    notes: tuple[str, ...]
    _runner: Runner | None
    _x: Floats
    _y: Floats
    _fitted: Floats
    _tangents: Floats
    _workers: int | None = None
    _names: Names = None
    budget: tuple[SourceShare, ...] = ()

    def predict(self, x: ArrayLike) -> Floats:
        """Run the simulator with the fitted parameters.

        Parameters
        ----------
        x : array_like, shape (m,) or (m, d)
            The points. The columns of a data frame are matched to those of the fit by name.

        Returns
        -------
        ndarray, shape (m,)
            Its output at each point.
        """
        if self._runner is None:
            raise ValueError(
                "this calibration was pickled without its simulator, whose function does not pickle"
            )
        points = as_matched(x, "x", self._x.shape[1], self._names, "the calibration's data")
        with using_workers(self._workers):
            return self._runner(points, self.theta)

    def plot(self, *, input_names: list[str] | None = None, output_name: str = "y") -> "Figure":
        """Draw the measurements against the fitted values, and the residuals by each input.

        Parameters
        ----------
        input_names : list of str, optional
            A name for each input, to label the axes.
        output_name : str, default "y"
            The name of the output, to label the axes.

        Returns
        -------
        matplotlib.figure.Figure
            The figure, which is neither shown nor saved.
        """
        from simvalid.selection._figures import plot_calibration

        return plot_calibration(self, input_names, output_name)

    def __getstate__(self) -> dict[str, Any]:
        """The numbers always pickle. `predict` goes with them unless it rests on, say, a lambda."""
        try:
            pickle.dumps(self._runner)
        except (pickle.PicklingError, AttributeError, TypeError):
            return self.__dict__ | {"_runner": None}
        return self.__dict__

    def __deepcopy__(self, memo: dict[int, Any]) -> "Calibration":
        return replace(self, theta=self.theta.copy(), standard_errors=self.standard_errors.copy())

    def __str__(self) -> str:
        n, kind = len(self._y), "L2" if self.method == "l2" else "Least-squares"
        kind = "Weighted least-squares" if self.budget else kind
        heading = (
            f"{kind} calibration on {n:,} measurements: "
            f"rms residual {math.sqrt(self.rss / n):.3g}, dof {self.dof:.2f}"
        )
        errors = list(map(format_number, self.standard_errors))
        rows = [(f"theta[{k}]", f"{value:.8g}", errors[k]) for k, value in enumerate(self.theta)]
        table = format_table([("", "Estimate", "Standard error"), *rows], "<>>")
        sources = [f"\n{budget_table(self.budget)}"] if self.budget else []
        return "\n".join([heading, table, *sources, *note_lines(self.notes)])


@sets_workers
@comparing("y uncertainty", "x domain", rows="x y groups")
def calibrate(
    x: ArrayLike,
    y: ArrayLike,
    simulator: Simulator,
    *,
    uncertainty: Source | Sequence[Source] | None = None,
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
    y : array_like, shape (n,)
        The measurements.
    simulator : Simulator
        The simulator, with the bounds of its parameters.
    uncertainty : source or list of sources, optional
        What is known of the errors, such as ``Noise(sd)``, as in `fmmt`. The fit is then by least
        squares weighted by it, whatever the `method`, and the standard errors allow for it.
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
        minimum, weights = reweighted(problem, minimum, n_starts)
    objective, theta, influence = minimum.objective, minimum.theta, problem.influence(minimum)
    fitted = objective.runner(problem.points, theta)
    slopes = objective.jacobian(theta, problem.points)
    rss = float(np.sum((problem.y - fitted) ** 2))
    errors = _standard_errors(problem, minimum, influence, problem.y - fitted, weights)

    bound = np.flatnonzero(~minimum.free)
    vague = np.flatnonzero(errors > np.ptp(simulator.bounds, axis=1))
    notes = [parameter_on_bound(name, k, float(theta[k])) for k in bound.tolist()]
    notes += [parameter_not_identified(name, k) for k in vague.tolist()]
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
