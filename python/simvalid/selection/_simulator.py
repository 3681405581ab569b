"""A simulator with parameters to calibrate."""

import copy
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, replace
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike

from simvalid._support.estimator import is_classifier, probability_of_one
from simvalid._support.inputs import (
    Floats,
    Indices,
    Names,
    as_finite,
    as_matched,
    as_points,
    as_real,
    as_values,
    distinct_rows,
    first_row,
    in_unit,
    magnitude_and_unit,
    names_of,
)
from simvalid._support.reporting import listed, quoted
from simvalid._support.runtime import sets_workers
from simvalid.emulation import BinaryGP, GaussianProcess


class Learner(Protocol):
    """What can stand as an emulator."""

    def fit(self, x: Floats, y: Floats, /) -> object: ...

    def predict(self, x: Floats, /) -> ArrayLike: ...


class Simulator:
    """A simulator with parameters to calibrate.

    Parameters
    ----------
    function : callable
        ``function(x, theta)`` gives the output at all the points `x` for one vector of parameters.
        It gets `x` shaped (m,) if the measurements' x is 1-D, and else (m, d). For several outputs
        it returns a dict of them by name.
    bounds : array_like, shape (p, 2), optional
        One (low, high) for each parameter. Without any, the model is fixed and `theta` is empty.

    Attributes
    ----------
    function : callable
        The function that was given.
    bounds : ndarray, shape (p, 2)
        The bounds of the parameters.

    Examples
    --------
    >>> import numpy as np
    >>> import simvalid as sv
    >>> decay = sv.Simulator(lambda x, theta: np.exp(-theta[0] * x), bounds=[(0, 10)])
    >>> x = np.linspace(0, 2, 20)
    >>> y = np.exp(-1.5 * x) + np.random.default_rng(0).normal(0, 0.005, 20)
    >>> sv.calibrate(x, y, decay).theta.round(1)
    array([1.5])
    """

    def __init__(
        self, function: Callable[[Floats, Floats], Any], bounds: ArrayLike | None = None
    ) -> None:
        if not callable(function):
            raise TypeError(f"function must be callable; got {type(function).__name__}")
        self.function, self.bounds = function, _as_bounds(bounds)

    @classmethod
    @sets_workers
    def from_runs(
        cls,
        x: ArrayLike,
        theta: ArrayLike,
        y: ArrayLike | Mapping[str, ArrayLike],
        *,
        emulator: Learner | None = None,
        workers: int | None = None,
    ) -> "Simulator":
        """Make a simulator from a table of runs, through an emulator over (x, theta).

        Parameters
        ----------
        x : array_like, shape (n,) or (n, d)
            The inputs of each run.
        theta : array_like, shape (n,) or (n, p)
            The parameters of each run. Their range becomes the bounds.
        y : array_like, shape (n,) or (n, r); or dict
            The output of each run, or a row of replicates for each. A dict holds several outputs
            by name, and each gets an emulator of its own.
        emulator : object, optional
            Any unfitted object with `fit` and `predict`. A copy of it is fitted, and of a
            classifier the probabilities are used. The default is a `BinaryGP` if y is 0 or 1, and
            else a `GaussianProcess`, with noise if some runs repeat.
        workers : int, optional
            The number of threads. The default is the cores that this process may use.

        Returns
        -------
        Simulator
            A simulator that runs the fitted emulator, which it keeps as `emulator`; or a dict of
            them, by output.

        Examples
        --------
        >>> import numpy as np
        >>> import simvalid as sv
        >>> x, theta = np.random.default_rng(0).random((2, 30))
        >>> simulator = sv.Simulator.from_runs(x, theta, np.exp(-theta * x))
        >>> simulator.function([0.5], [0.4]).round(2)
        array([0.82])
        """
        points, parameters = as_points(x, "x"), as_points(theta, "theta")
        if len(parameters) != len(points):
            raise ValueError(
                f"theta must have {len(points)} rows, one for each run; got {parameters.shape}"
            )
        if (fixed := np.ptp(parameters, axis=0) == 0).any():
            raise ValueError(f"column {first_row(fixed)} of theta is the same in every run")
        bounds = np.column_stack([parameters.min(axis=0), parameters.max(axis=0)])
        design = points, parameters, emulator, names_of(x), _column_names(theta)

        def emulated(values: Any, name: str) -> Emulated:
            found = Emulated.of(as_finite(values, name), *design)
            return replace(found, input_names=_column_names(x), output_name=_series_name(values))

        if not isinstance(y, Mapping):
            return cls(emulated(y, "y"), bounds)
        if not y:
            raise ValueError("y is an empty dict")
        each = {key: emulated(y[key], f"y[{quoted(key)}]") for key in y}
        return cls(EmulatedOutputs(each), bounds)

    @property
    def emulator(self) -> Any:
        """The fitted emulator behind `from_runs`, or a dict of them by output; or else None."""
        found = {key: each.emulator for key, each in emulated_outputs(self).items()}
        return found.get(None, found or None)

    def __repr__(self) -> str:
        name = self.emulator or getattr(self.function, "__name__", self.function)
        return f"Simulator({name}, bounds={self.bounds.tolist()})"


def _series_name(values: Any) -> str:
    return name if isinstance(name := getattr(values, "name", None), str) else ""


def _column_names(table: Any) -> Names:
    return names_of(table) or ((name,) if (name := _series_name(table)) else None)


def emulated_outputs(simulator: Simulator) -> "Mapping[Hashable, Emulated]":
    """By their keys in what it returns. The key of an only output is None."""
    function = simulator.function
    if isinstance(function, EmulatedOutputs):
        return function.outputs
    return {None: function} if isinstance(function, Emulated) else {}


def parameter_names(simulator: Simulator) -> list[str]:
    named = (each.parameter_names for each in emulated_outputs(simulator).values())
    numbered = [f"theta[{k}]" for k in range(len(simulator.bounds))]
    return list(map(str, next(named, None) or numbered))


def _as_bounds(bounds: ArrayLike | None) -> Floats:
    if bounds is None or as_real(bounds, "bounds").size == 0:
        return np.empty((0, 2))
    pairs = as_finite(bounds, "bounds")
    if pairs.ndim not in (1, 2) or pairs.shape[-1] != 2:
        raise ValueError(
            f"bounds must hold one (low, high) for each parameter; got shape {pairs.shape}"
        )
    pairs = pairs.reshape(-1, 2).copy()
    if (empty := pairs[:, 0] >= pairs[:, 1]).any():
        row = first_row(empty)
        raise ValueError(f"bounds must have low < high; row {row} is {pairs[row].tolist()}")
    return pairs


@dataclass(frozen=True)
class Emulated:
    emulator: Any
    low: Floats  # The range of the runs' inputs.
    high: Floats
    names: Names = None
    parameter_names: Names = None
    runs: tuple[Floats, Floats] | None = None  # (x, theta) and y. A released pickle has none.
    # As `names`, but also of a Series. A study reads their units.
    input_names: Names = None
    output_name: str = ""

    @classmethod
    def of(
        cls,
        values: Floats,
        points: Floats,
        parameters: Floats,
        emulator: Learner | None,
        names: Names,
        parameter_names: Names,
    ) -> "Emulated":
        inputs = np.hstack([points, parameters])
        if emulator is None:
            repeated = len(distinct_rows(inputs)[0]) < values.size
            emulator = BinaryGP() if is_binary(values) else GaussianProcess(noise=repeated)
        else:
            emulator = _copy_of(emulator)
        emulator.fit(inputs.copy(), values.copy())
        if is_classifier(emulator):
            probability_of_one(emulator, inputs[:1])  # Refuses now, and not in a search.
        span = points.min(axis=0), points.max(axis=0)
        return cls(emulator, *span, names, parameter_names, (inputs, values.copy()))

    def inputs_at(self, x: Floats, theta: Floats) -> Floats:
        points = as_matched(x, "x", len(self.low), self.names, "the runs")
        return np.hstack([points, np.tile(theta, (len(points), 1))])

    def __call__(self, x: Floats, theta: Floats) -> Floats:
        if is_classifier(self.emulator):
            return probability_of_one(self.emulator, self.inputs_at(x, theta))
        return self.emulator.predict(self.inputs_at(x, theta))

    def count_outside(self, points: Floats) -> int:
        slack = 1e-9 * (self.high - self.low)
        checked = as_points(points, "x", len(self.low))
        return int(((checked < self.low - slack) | (checked > self.high + slack)).any(axis=1).sum())


@dataclass(frozen=True)
class EmulatedOutputs:
    outputs: Mapping[Any, Emulated]

    def __call__(self, x: Floats, theta: Floats) -> dict[Hashable, Floats]:
        return {key: each(x, theta) for key, each in self.outputs.items()}


def _copy_of(emulator: Any) -> Any:
    if isinstance(emulator, type) or not (
        hasattr(emulator, "fit") and hasattr(emulator, "predict")
    ):
        raise TypeError(f"emulator must be an object with fit and predict; got {emulator!r}")
    try:
        return copy.deepcopy(emulator)
    except Exception as error:
        raise TypeError(f"emulator must allow copy.deepcopy, which raised {error!r}") from error


@dataclass(frozen=True)
class Runner:
    """Calls a simulator with points in the form that the user gave: 1-D if `flat`."""

    simulator: Simulator
    flat: bool
    columns: Indices | None = None  # Puts the points' columns in the order of a simulator's runs.
    key: Hashable = None  # Of the output that is wanted, if it returns a dict.

    def ordered(self, points: Floats) -> Floats:
        return points if self.columns is None else points[:, self.columns]

    def returned(self, points: Floats, theta: Floats) -> Any:
        x = points[:, 0] if self.flat else self.ordered(points)
        try:
            with np.errstate(all="ignore"):
                return self.simulator.function(x.copy(), theta.copy())
        except Exception as error:
            message = f"the simulator raised {error!r} at theta = {theta.tolist()}"
            raise ValueError(message) from error

    def attempt(self, points: Floats, theta: Floats) -> Floats:
        """The outputs, which may not be finite: a search can stray where a formula overflows."""
        return output_in(self.returned(points, theta), self.key, len(points))

    def __call__(self, points: Floats, theta: Floats) -> Floats:
        values = self.attempt(points, theta)
        if np.isfinite(values).all():
            return values
        return as_values(values, f"the simulator's output at theta = {theta.tolist()}")


def output_in(returned: Any, key: Hashable, n: int, unit: str = "") -> Floats:
    """The n values under this key; or with None, the simulator's only output."""
    if isinstance(returned, Mapping):
        if key is None and len(returned) != 1:
            raise ValueError(
                f"the simulator returns the outputs {listed(list(map(str, returned)))}, so y must "
                "be a dict by those names"
            )
        if key is not None and key not in returned:
            only = listed(list(map(str, returned)), str(key))
            raise ValueError(f"the simulator returns no output {quoted(key)}, only {only}")
        returned = next(iter(returned.values())) if key is None else returned[key]
    elif key is not None:
        raise TypeError(
            "for several outputs, the simulator must return a dict from their names to their "
            f"values; got {type(returned).__name__}"
        )
    if unit and magnitude_and_unit(returned)[1]:
        returned = in_unit(returned, unit, "the simulator's output")
    values = as_real(returned, "the simulator's output")
    if values.shape not in ((), (n,), (n, 1)):
        of_key = f" of {quoted(key)}" * (key is not None)
        raise ValueError(
            f"the simulator must return {n} values{of_key}, one for each point; "
            f"got shape {values.shape}"
        )
    # A copy, as the function may fill the same array again.
    return values.flatten() if values.ndim else np.full(n, values)


def is_binary(values: Floats) -> bool:
    return bool(((values == 0) | (values == 1)).all() and np.ptp(values) > 0)


def as_simulator(value: Any, name: str) -> Simulator:
    if not isinstance(value, Simulator):
        raise TypeError(f"{name} must be a simvalid.Simulator; got {type(value).__name__}")
    return value
