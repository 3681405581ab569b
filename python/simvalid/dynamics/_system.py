"""What the four kinds of system share. Their functions take and return ensembles, shaped (n, d)."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from typing import Any, ClassVar, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from simvalid._support.inputs import Floats, as_real, first_row
from simvalid._support.numerics import longer_step

# At each time: the states, and how much their log density has changed since time 0.
Evolution: TypeAlias = Iterator[tuple[Floats, Floats | float]]

_MAX_STEP_MULTIPLE = 3e4  # Times the usual step, which is then a fifth of the states' spread.


class System(ABC):
    output: Callable[[Floats], ArrayLike] | None
    _has_density: ClassVar[bool] = False

    @abstractmethod
    def _evolve(
        self, start: Floats, times: Floats, with_density: bool, rng: np.random.Generator
    ) -> Evolution: ...


def require_system(system: Any) -> None:
    if not isinstance(system, System):
        raise TypeError(f"system must be an ODE, SDE, Map or StochasticMap; got {system!r}")


def require_functions(**functions: Any) -> None:
    for name, function in functions.items():
        if function is not None and not callable(function):
            raise TypeError(f"{name} must be a function; got {type(function).__name__}")


def require_reachable(end: float, step: float, max_steps: int) -> None:
    if end > step * max_steps:
        raise ValueError(f"t = {end:g} is past max_steps={max_steps:,} steps of {step:g}")


def evaluate(function: Callable[..., Any], name: str, t: float, *arguments: Any) -> Floats:
    """A user's function, on copies of the arrays. What it returns may still hold NaN."""
    copies = (a.copy() if isinstance(a, np.ndarray) else a for a in arguments)
    with np.errstate(all="ignore"):
        return evaluate_in_place(function, name, t, *copies).copy()


def evaluate_in_place(function: Callable[..., Any], name: str, t: float, *arguments: Any) -> Floats:
    """The same without copies: it may change the arrays, and later what it has returned."""
    try:
        values = function(*arguments)
    except Exception as error:
        raise ValueError(f"{name} raised {error!r} at t = {t:.6g}") from error
    return as_real(values, f"the result of {name}")


def shaped(values: Floats, shape: tuple[int, ...], name: str, *, shared: bool = False) -> Floats:
    """Also takes one number, a column given as a vector, and if `shared`, one row for all."""
    if values.shape == shape:
        return values
    if values.shape == () or (shared and values.shape == shape[1:]):
        return np.broadcast_to(values, shape)
    if len(values) == values.size == shape[0] == math.prod(shape):
        return values.reshape(shape)
    expected = f"shape {shape}, one row for each sample"
    raise ValueError(f"{name} must return {expected}; got {values.shape}")


def finite(values: Floats, name: str, t: float) -> Floats:
    if (bad := ~np.isfinite(values)).any():
        raise ValueError(f"{name} is not finite at t = {t:.6g}, in row {first_row(bad)}")
    return values


class CentralDifferences:
    """Central differences along each axis, by steps that suit the states and the function."""

    def __init__(self, function: Callable[[Floats], Floats], start: Floats) -> None:
        self._spread = spread_of(start)
        # A function that keeps few digits, as one in single precision does, needs longer steps.
        self._factors = [1.0] * start.shape[1]
        for axis in range(start.shape[1]):
            with suppress(ValueError):  # A long step may leave the function's domain.
                slopes = partial(self._slopes, function, start, axis)
                self._factors[axis] = longer_step(slopes, _MAX_STEP_MULTIPLE)[0]

    def __call__(self, function: Callable[[Floats], Floats], state: Floats) -> Iterator[Floats]:
        return (self._slopes(function, state, *pair) for pair in enumerate(self._factors))

    def _slopes(
        self, function: Callable[[Floats], Floats], state: Floats, axis: int, factor: float
    ) -> Floats:
        column = state[:, axis]
        step = np.full(len(state), factor * 6e-6 * max(self._spread[axis], column.std()))
        if column.min() > 0 or column.max() < 0:  # Such a state may span many magnitudes.
            step = np.minimum(step, min(factor * 1e-4, 0.5) * np.abs(column))
        step = np.maximum(step, 1e-10 * np.abs(column))
        above, below = state.copy(), state.copy()
        above[:, axis] += step
        below[:, axis] -= step
        return (function(above) - function(below)) / (above - below)[:, [axis]]


def spread_of(start: Floats) -> Floats:
    """A typical variation of each state: its spread, or else its size, or else 1."""
    size = np.abs(start).max(axis=0)
    return np.where(np.ptp(start, axis=0) > 0, start.std(axis=0), np.where(size > 0, size, 1.0))
