"""Moves an ensemble of initial states through time."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from simvalid._inputs import Floats, as_generator, as_points, as_values, first_row
from simvalid._resources import require_memory
from simvalid._results import Result, counted, format_table
from simvalid.dynamics._system import System, evaluate


@dataclass(frozen=True, eq=False, repr=False)
class Ensemble(Result):
    """
    Attributes:
        states, outputs: shaped (times, samples, dimensions).
        log_density: of the states, at each sample; None unless an initial one was given. It is no
            weight: samples drawn from the initial density keep equal masses.
    """

    times: Floats
    states: Floats
    outputs: Floats
    log_density: Floats | None

    def __str__(self) -> str:
        def listed(values: Floats) -> str:
            return " ".join(f"{value:.4g}" for value in values[:6]) + " ..." * (len(values) > 6)

        shown = np.unique(np.linspace(0, len(self.times) - 1, 12).round().astype(int))
        rows = [
            (
                f"{self.times[k]:g}",
                listed(self.outputs[k].mean(axis=0)),
                listed(self.outputs[k].std(axis=0)),
            )
            for k in shown
        ]
        heading = f"{counted(self.states.shape[1], 'sample')} at {counted(len(self.times), 'time')}"
        return (
            f"{heading}\n{format_table([('t', 'Mean output', 'Standard deviation'), *rows], '><<')}"
        )


def propagate(
    system: System,
    samples: ArrayLike,
    times: ArrayLike,
    *,
    log_density: Any = None,
    rng: Any = None,
) -> Ensemble:
    """Move `samples`, the states at t = 0, to each of the increasing `times`.

    An uncertain parameter is an extra state that the system leaves as it is.

    Args:
        log_density: the initial log density, at the samples or as a function of them. An ODE or an
            invertible Map carries it along.
        rng: for the noise of a stochastic system.
    """
    start, moments = as_points(samples, "samples").copy(), as_times(times)
    if not isinstance(system, System):
        raise TypeError(f"system must be an ODE, SDE, Map or StochasticMap; got {system!r}")
    if log_density is not None and not system._has_density:
        raise ValueError(
            "a stochastic system carries no log_density: its ensemble stands for the density"
        )
    require_memory(
        16 * start.size * (len(moments) + 20), f"{len(start):,} samples at {len(moments):,} times"
    )
    initial = None
    if log_density is not None:
        given = (
            evaluate(log_density, "log_density", 0, start) if callable(log_density) else log_density
        )
        initial = as_values(given, "log_density", len(start), broadcast=True)

    states, changes = zip(
        *system._evolve(start, moments, initial is not None, as_generator(rng)), strict=True
    )
    stacked = np.stack(states)
    outputs = (
        stacked
        if system.output is None
        else np.stack(
            [_observe(system, t, state) for t, state in zip(moments, states, strict=True)]
        )
    )
    return Ensemble(
        moments, stacked, outputs, None if initial is None else initial + np.stack(changes)
    )


def _observe(system: System, t: float, state: Floats) -> Floats:
    assert system.output is not None
    values = as_points(evaluate(system.output, "output", t, state), f"the output at t = {t:g}")
    if len(values) != len(state):
        raise ValueError(
            f"output must return {len(state)} rows, one for each sample; got shape {values.shape}"
        )
    return values


def as_times(times: ArrayLike) -> Floats:
    moments = as_values(times, "times").copy()
    if (backwards := np.diff(moments, prepend=0) < 0).any():
        raise ValueError(f"times must increase from 0, but fall in row {first_row(backwards)}")
    return moments
