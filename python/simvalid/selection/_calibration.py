"""What a calibration gives."""

import math
import pickle
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from simvalid._support.inputs import Floats, Names, as_matched, as_values
from simvalid._support.models import CalibratedModel
from simvalid._support.reporting import (
    Note,
    Result,
    format_number,
    format_table,
    note_lines,
)
from simvalid._support.runtime import using_workers
from simvalid.selection._notes import (
    parameter_not_identified,
    parameter_on_bound,
)
from simvalid.selection._simulator import Runner, Simulator, output_in, parameter_names
from simvalid.uncertainty import SourceShare, budget_table

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class Parameter(Result):
    """One fitted parameter.

    Attributes
    ----------
    name : str
        That of its column in a table of runs, or else such as "theta[0]".
    value, standard_error : float
        As in `Calibration`.
    interval : tuple of float or None
        (low, high) at 95%, or in a study at 1 - alpha, within the bounds. It takes the simulator
        to be right. A parameter on a bound has none.
    bounds : tuple of float
        Within which it was sought.
    """

    name: str
    value: float
    standard_error: float
    interval: tuple[float, float] | None
    bounds: tuple[float, float]

    def __str__(self) -> str:
        span = "on a bound" if self.interval is None else "{:.4g} to {:.4g}".format(*self.interval)
        return f"{self.name} = {self.value:.5g} ({span})"


def parameters_of(
    simulator: Simulator, theta: Floats, errors: Floats, half_widths: Floats
) -> tuple[Parameter, ...]:
    numbers = np.column_stack([theta, errors, half_widths, simulator.bounds]).tolist()
    return tuple(
        Parameter(
            name,
            value,
            error,
            None if math.isnan(error) else (max(value - half, low), min(value + half, high)),
            (low, high),
        )
        for name, (value, error, half, low, high) in zip(
            parameter_names(simulator), numbers, strict=True
        )
    )


def parameter_notes(name: str, parameters: Sequence[Parameter]) -> list[Note]:
    return [
        *(parameter_on_bound(name, p.name, p.value) for p in parameters if p.interval is None),
        *(
            parameter_not_identified(name, p.name)
            for p in parameters
            if p.standard_error > p.bounds[1] - p.bounds[0]
        ),
    ]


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
        The residual sum of squares at the measurements. Of several outputs, it is their sum.
    method : str
        The method that was used: "l2" or "least_squares".
    notes : tuple of str
        What the calibration warned of.
    budget : tuple of SourceShare
        With an `uncertainty`, each source's size and share, and what was assumed of it.
    parameters : tuple of Parameter
        Each with its name, its interval and its bounds.
    outputs : dict
        With several outputs, each one's own `Calibration`. It has the same parameters, but its own
        `rss`, `budget` and `predict`, and can be passed to `fmmt`.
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
    parameters: tuple[Parameter, ...] = ()
    outputs: Mapping[str, "Calibration"] = field(default_factory=dict)

    def predict(self, x: ArrayLike) -> Any:
        """Run the simulator with the fitted parameters.

        Parameters
        ----------
        x : array_like, shape (m,) or (m, d)
            The points. The columns of a data frame are matched to those of the fit by name.

        Returns
        -------
        ndarray, shape (m,); or dict
            Its output at each point, or a dict of its outputs by name.
        """
        if self._runner is None:
            raise ValueError(
                "this calibration was pickled without its simulator, whose function does not pickle"
            )
        points = as_matched(x, "x", self._x.shape[1], self._names, "the calibration's data")
        with using_workers(self._workers):
            if not self.outputs:
                return self._runner(points, self.theta)
            returned = self._runner.returned(points, self.theta)
        keys = {name: part._runner and part._runner.key for name, part in self.outputs.items()}
        return {
            name: as_values(output_in(returned, key, len(points)), f"the simulator's {name}")
            for name, key in keys.items()
        }

    def plot(self, *, input_names: list[str] | None = None, output_name: str = "y") -> "Figure":
        """Draw the measurements against the fitted values, and the residuals by each input.

        Parameters
        ----------
        input_names : list of str, optional
            A name for each input, to label the axes.
        output_name : str, default "y"
            The name of the output, to label the axes. Several outputs have their own.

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
        kind = "Weighted least-squares" if self.budget or self.outputs else kind
        misfit = f"rms residual {math.sqrt(self.rss / n):.3g}, " * (not self.outputs)
        heading = f"{kind} calibration on {n:,} measurements: {misfit}dof {self.dof:.2f}"
        names = [p.name for p in self.parameters] or map("theta[{}]".format, range(len(self.theta)))
        each = zip(names, self.theta, self.standard_errors, strict=True)
        rows = [(name, f"{value:.8g}", format_number(error)) for name, value, error in each]
        table = format_table([("", "Estimate", "Standard error"), *rows], "<>>")
        sources = [f"\n{budget_table(self.budget)}"] if self.budget else []
        sources += [
            f"\n{name}: rms residual {math.sqrt(part.rss / len(part._y)):.3g}"
            + f"\n{budget_table(part.budget)}" * bool(part.budget)
            for name, part in self.outputs.items()
        ]
        return "\n".join([heading, table, *sources, *note_lines(self.notes)])
