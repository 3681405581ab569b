"""Dormand and Prince's method of order 8 on SciPy's tableau, with an error for each trajectory.

Each stage and each interpolation is one product with the stored slopes, so that a step costs little
more than f does. The steps are chosen by the rules of Hairer, Nørsett and Wanner.
"""

import math
from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np

from simvalid._support.inputs import Floats
from simvalid.dynamics._flat_ensemble import FlatEnsemble

_END_STAGE = 12  # At the end of a step. The stages before it make the step.
_STAGES = 16  # The last three serve only to interpolate.
_ORDER = 8
_SAFETY_FACTOR = 0.9  # On the ideal step. This and the two limits below are those of SciPy.
_MIN_STEP_FACTOR = 0.2
_MAX_STEP_FACTOR = 10.0
_MIN_STEP_SPACINGS = 10  # Of t, as in SciPy. A shorter step is mostly rounding error.


class _Tableau(NamedTuple):
    nodes: Floats
    weights: Floats  # Of the slopes, in each stage.
    errors: Floats  # The same, in the estimates of orders 5 and 3.
    interpolant: Floats  # The same, in the terms of θ, θ(1 - θ), θ²(1 - θ), θ²(1 - θ)², ...


@cache
def _tableau() -> _Tableau:
    from scipy.integrate import DOP853  # Slow to import.

    weights = np.zeros((_STAGES, _STAGES))
    weights[: _END_STAGE + 1, :_END_STAGE] = np.vstack([DOP853.A, DOP853.B])
    weights[_END_STAGE + 1 :] = DOP853.A_EXTRA
    change, (first, last) = weights[_END_STAGE], np.eye(_STAGES)[[0, _END_STAGE]]
    return _Tableau(
        np.r_[DOP853.C, 1, DOP853.C_EXTRA],
        weights,
        np.array([DOP853.E5, DOP853.E3]),
        np.vstack([change, first - change, 2 * change - first - last, DOP853.D]),
    )


class DormandPrince:
    """Has as much of the interface of SciPy's solvers as a Stepper uses."""

    def __init__(
        self,
        system: FlatEnsemble,
        t: float,
        y: Floats,
        end: float,
        rtol: float,
        atol: Floats,
        max_step: float,
        first_step: float | None,
    ) -> None:
        self._system, self._end, self._max_step = system, end, max_step
        self._rtol, self._atol, self._tableau = rtol, atol, _tableau()
        self.t, self.y, self.status = t, y, "running"
        self._rows = np.empty((1 + _STAGES, y.size))  # The state at the step's start, then slopes.
        self._slopes = self._rows[1:]
        self._slopes[_END_STAGE] = system(t, y)
        self._start, self._taken = t, 0.0
        self._next = first_step or self._first_step()

    def _first_step(self) -> float:
        """From the sizes of y and of its first two derivatives."""
        span, slope = self._end - self.t, self._slopes[_END_STAGE]
        if span == 0:
            return 0.0
        scale = self._atol + self._rtol * np.abs(self.y)

        def size_of(values: Floats) -> np.floating:
            return np.sqrt(np.mean((values / scale) ** 2))

        size, speed = size_of(self.y), size_of(slope)
        trial = min(1e-6 if min(size, speed) < 1e-5 else 0.01 * size / speed, span)
        bend = size_of(self._system(self.t + trial, self.y + trial * slope) - slope) / trial
        if (fastest := max(speed, bend)) <= 1e-15:
            return float(min(100 * trial, max(1e-6, 1e-3 * trial)))
        return float(min(100 * trial, (0.01 / fastest) ** (1 / _ORDER)))

    def step(self) -> None:
        self._rows[0], self._slopes[0], self._start = self.y, self._slopes[_END_STAGE], self.t
        shortest, most = _MIN_STEP_SPACINGS * math.ulp(self.t), _MAX_STEP_FACTOR
        length = min(max(shortest, self._next), self._max_step)
        while length >= shortest:
            t = min(self.t + length, self._end)
            self._taken = t - self.t
            self._evaluate(range(1, _END_STAGE))
            y = self._moved_by(self._tableau.weights[_END_STAGE, :_END_STAGE])
            self._system.write_slope(t, y.copy(), self._slopes[_END_STAGE])
            error = self._error(y)
            factor = _SAFETY_FACTOR * error ** (-1 / _ORDER) if error else math.inf
            if error < 1:
                self.t, self.y, self._next = t, y, self._taken * min(factor, most)
                return
            length, most = self._taken * max(_MIN_STEP_FACTOR, factor), 1  # NaN gives the least.
        self.status = "failed"

    def dense_output(self) -> Callable[[float], Floats]:
        """Holds within the last step, and until the next."""
        self._evaluate(range(_END_STAGE + 1, _STAGES))

        def at(time: float) -> Floats:
            share = (time - self._start) / self._taken
            return self._moved_by(
                np.cumprod([share, 1 - share] * 4)[:7] @ self._tableau.interpolant
            )

        return at

    def _evaluate(self, stages: range) -> None:
        times = self._start + self._taken * self._tableau.nodes
        weights = np.column_stack([np.ones(_STAGES), self._taken * self._tableau.weights])
        for s in stages:
            state = weights[s, : s + 1] @ self._rows[: s + 1]
            self._system.write_slope(times[s], state, self._slopes[s])

    def _moved_by(self, weights: Floats) -> Floats:
        return self._rows[0] + (self._taken * weights) @ self._slopes[: len(weights)]

    def _error(self, y: Floats) -> float:
        """The largest e5² / sqrt(e5² + e3² / 100) of a trajectory, in units of its tolerance. Over
        a whole ensemble, the smooth trajectories' e3 would hide a rough one's e5.
        """
        width, slopes = self._system.width, self._slopes[: _END_STAGE + 1]
        scale = self._atol + self._rtol * np.maximum(np.abs(self.y), np.abs(y))
        fifth, third = (
            np.square(weights @ slopes / scale).reshape(-1, width) @ np.ones(width)
            for weights in self._tableau.errors
        )
        norms = fifth / np.sqrt(np.maximum((fifth + 0.01 * third) * width, 1e-300))
        return float(self._taken * norms.max())
