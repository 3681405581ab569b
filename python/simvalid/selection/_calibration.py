"""The parameters with which a simulator best matches the measurements."""

import math
import pickle
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from simvalid._support.inputs import Floats, Names, as_matched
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
from simvalid.uncertainty import SourceShare, budget_table

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class Calibration(Result, CalibratedModel):
    """A simulator with its fitted parameters `theta`.

    Attributes:
        standard_errors: from the noise in y alone, so without the error of an emulator or of a
            wrong model. NaN for a parameter on a bound, and infinite for an unidentified one.
        dof: Σ_i ∂f(x_i) / ∂y_i, the generalised degrees of freedom of Ye.
        rss: the residual sum of squares at the measurements.
        notes: what the calibration warned of.
        budget: with an uncertainty, each source's size and share, and what was assumed of it.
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
        """The simulator's output at `theta`."""
        if self._runner is None:
            raise ValueError(
                "this calibration was pickled without its simulator, whose function does not pickle"
            )
        points = as_matched(x, "x", self._x.shape[1], self._names, "the calibration's data")
        with using_workers(self._workers):
            return self._runner(points, self.theta)

    def plot(self, *, input_names: list[str] | None = None, output_name: str = "y") -> "Figure":
        """Draw the measurements against the fitted values, and the residuals by each input."""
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
def calibrate(
    x: ArrayLike,
    y: ArrayLike,
    simulator: Simulator,
    *,
    uncertainty: Any = None,
    groups: ArrayLike | None = None,
    method: str = "l2",
    domain: ArrayLike | None = None,
    n_starts: int | None = None,
    workers: int | None = None,
) -> Calibration:
    """Find the simulator's best parameters within their bounds.

    Args:
        uncertainty: as in `fmmt`. The fit is then by least squares, weighted by it, whatever the
            `method`, and the standard errors allow for it.
        groups: a label for each row, such as its run. Each group has its own draw of a `Systematic`
            source, and the standard errors allow for the scatter between the groups.
        method: "l2" minimises ∫ (ξ - f)² over the domain, where ξ is a kernel estimate of the true
            process (Tuo and Wu). "least_squares" minimises Σ (y_i - f(x_i))².
        domain: as in `fmmt`. The default is the range of x.
        n_starts: local searches to make; by default 4, plus 2 for each parameter, and more if
            they end in many valleys of which none fits well.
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
    """Whether much of the domain lacks data, and a step of least squares would halve the misfit."""
    least = residuals - tangents @ np.linalg.lstsq(tangents, residuals)[0]
    return bool(residuals @ residuals > 4 * least @ least) and problem.share_without_data() > 0.1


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
