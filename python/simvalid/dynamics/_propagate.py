"""Moves an ensemble of initial states through time."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from simvalid._support.inputs import (
    Floats,
    Names,
    Seed,
    as_generator,
    as_points,
    as_values,
    first_row,
    names_of,
    transposed_note,
)
from simvalid._support.reporting import Result, counted, format_table, warned
from simvalid._support.runtime import require_memory
from simvalid.dynamics._system import System, evaluate, require_system, shaped


@dataclass(frozen=True, eq=False, repr=False)
class Ensemble(Result):
    """The result of `propagate`: the samples at each of the times.

    Attributes
    ----------
    times : ndarray
        The times.
    states : ndarray
        The states, shaped (times, samples, dimensions).
    outputs : ndarray
        What is measured, shaped (times, samples, outputs). For a system without `output` it is the
        same array as `states`.
    log_density : ndarray or None
        The log density of the states at each sample, shaped (times, samples). It is None unless an
        initial one was given. It is no weight: samples drawn from the initial density keep equal
        masses.
    """

    times: Floats
    states: Floats
    outputs: Floats
    log_density: Floats | None
    _names: Names = None  # Of the outputs.

    def __str__(self) -> str:
        def listed(values: Floats) -> str:
            return " ".join(f"{value:.4g}" for value in values[:6]) + " ..." * (len(values) > 6)

        shown = np.unique(np.linspace(0, len(self.times) - 1, 12).round().astype(int))
        rows = [("t", "Mean output", "Standard deviation")]
        for t, outputs in zip(self.times[shown], self.outputs[shown], strict=True):
            rows.append((f"{t:g}", listed(outputs.mean(axis=0)), listed(outputs.std(axis=0))))
        heading = f"{counted(self.states.shape[1], 'sample')} at {counted(len(self.times), 'time')}"
        return f"{heading}\n{format_table(rows, '><<')}"


def propagate(
    system: System,
    samples: ArrayLike,
    times: ArrayLike,
    *,
    log_density: ArrayLike | Callable[[Floats], ArrayLike] | None = None,
    rng: Seed = None,
) -> Ensemble:
    """Move a sample of initial states through a dynamic system.

    An uncertain parameter is an extra state that the system leaves as it is.

    Parameters
    ----------
    system : ODE, SDE, Map or StochasticMap
        The model.
    samples : array_like
        The states at t = 0, shaped (n,) or (n, d).
    times : array_like
        The times, which increase from 0. For a map they are whole numbers of steps.
    log_density : array_like or callable, optional
        The initial log density, at the samples or as a function of them. An ODE or an invertible
        Map carries it along.
    rng : int or numpy.random.Generator, optional
        The seed of the noise in a stochastic system.

    Returns
    -------
    simvalid.results.Ensemble
        It has the `states` and `outputs`, shaped (times, samples, dimensions), and the
        `log_density`.

    References
    ----------
    Halder and Bhattacharya, "Model Validation: A Probabilistic Formulation".

    Examples
    --------
    >>> import numpy as np
    >>> import simvalid as sv
    >>> spring = sv.ODE(lambda t, x: np.column_stack([x[:, 1], -x[:, 0]]))
    >>> ensemble = sv.propagate(spring, [[1, 0], [2, 0], [3, 0]], times=[1, np.pi])
    >>> ensemble.states.shape
    (2, 3, 2)
    >>> ensemble.states[-1, :, 0].round(3).tolist()
    [-1.0, -2.0, -3.0]
    """
    start, moments = as_points(samples, "samples").copy(), as_times(times)
    require_system(system)
    warned([transposed_note(samples=samples)])
    ensemble = ensemble_of(system, start, moments, log_density, as_generator(rng))
    return replace(ensemble, _names=names_of(samples) if system.output is None else None)


def ensemble_of(
    system: System, start: Floats, moments: Floats, log_density: Any, rng: np.random.Generator
) -> Ensemble:
    """`propagate`, for a system, samples and times that are already checked."""
    purpose = f"an ensemble of {len(start):,} samples at {len(moments):,} times"
    require_memory(16 * start.size * (len(moments) + 20), purpose)
    initial = None if log_density is None else _initial_log_density(system, log_density, start)

    evolution = system._evolve(start, moments, initial is not None, rng)
    states, changes = map(np.stack, zip(*evolution, strict=True))
    outputs = outputs_of(system, moments, states)
    return Ensemble(moments, states, outputs, None if initial is None else initial + changes)


def outputs_of(system: System, times: Floats, states: Floats) -> Floats:
    if system.output is None:
        return states
    return np.stack([_observe(system.output, t, states[k]) for k, t in enumerate(times)])


def _initial_log_density(system: System, given: Any, start: Floats) -> Floats:
    if not system._has_density:
        raise ValueError(
            "a stochastic system carries no log_density: its ensemble stands for the density"
        )
    values = evaluate(given, "log_density", 0, start) if callable(given) else given
    return as_values(values, "log_density", len(start), broadcast=True)


def _observe(output: Callable[[Floats], ArrayLike], t: float, state: Floats) -> Floats:
    values = evaluate(output, "output", t, state)
    width = values.shape[1] if values.ndim == 2 else 1
    return as_points(shaped(values, (len(state), width), "output"), f"the output at t = {t:g}")


def as_times(times: ArrayLike) -> Floats:
    moments = as_values(times, "times").copy()
    if (backwards := np.diff(moments, prepend=0) < 0).any():
        raise ValueError(f"times must increase from 0, but fall in row {first_row(backwards)}")
    return moments
