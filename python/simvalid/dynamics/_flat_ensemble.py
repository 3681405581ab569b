"""An ensemble of an ODE's trajectories, as the one vector that a solver takes."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from simvalid._support.inputs import Floats
from simvalid.dynamics._system import (
    CentralDifferences,
    evaluate,
    evaluate_in_place,
    finite,
    shaped,
)

_NEAR_ATOL_FACTOR = 1e5  # Times the absolute tolerance. A smaller state keeps under five digits.
_DWELL_STEPS = 3  # A state that only crosses 0 is near it for fewer.
_REGROWTH_FACTOR = 100  # Beyond being near the floor. An error made there has then grown as much.


class FlatEnsemble:
    """The ensemble as one vector: each sample's states, and then any change in its log density."""

    def __init__(
        self,
        f: Callable[[float, Floats], Any],
        divergence: Callable[[float, Floats], Any] | None,
        start: Floats,
        end: float,
        with_density: bool,
        atol: Any,
    ) -> None:
        self._f, self._given_divergence, self._with_density = f, divergence, with_density
        self._atol = atol
        self._n, self._dims = start.shape
        self.width = self._dims + with_density

        # A state that stays far from 0 is measured from where it starts, to be as accurate as any.
        travel = np.abs(finite(self._velocity(0, start), "f", 0)).max(axis=0) * end
        middle, reach = np.median(start, axis=0), np.maximum(np.ptp(start, axis=0), travel)
        self._origin = np.where((np.abs(middle) > 100 * reach) & (atol is None), middle, 0)
        self._origins = np.tile(self._origin, (self._n, 1))  # Adds faster than a broadcast.
        self._is_plain = not (with_density or self._origin.any())
        offsets = start - self._origin
        self.initial = np.column_stack([offsets, np.zeros((self._n, int(with_density)))]).ravel()
        if with_density and divergence is None:
            self._differences = CentralDifferences(partial(self._velocity, 0), start)
        finite(self(0, self.initial).reshape(self._n, -1), "the divergence", 0)

        sizes = np.where(offsets.any(axis=0), np.abs(offsets).max(axis=0), travel)
        self._sizes = np.where(sizes > 0, sizes, sizes.max() or 1e-6)
        self._was_large, self._steps_small = start != 0, np.zeros(start.shape, np.int64)
        self._watched, self._growth, self.has_regrown = 0.0, np.zeros(self._n), False
        self._watched_floors: Floats | None = None

    def floors(self, rtol: float) -> Floats:
        """Absolute tolerances. A state counts as 0 below a thousandth of its size, in any units."""
        states = np.maximum(1e-3 * rtol * self._sizes, np.spacing(np.abs(self._origin)))
        if self._atol is not None:
            states = np.broadcast_to(self._atol, self._dims)
        return np.r_[states, [100 * rtol] * self._with_density]

    def watch(self, t: float, flat: Floats, rtol: float) -> None:
        """Notes whether a state has been too near its floor to be accurate, and then grown.

        One that only crosses 0, or sets out from it, is near for too few steps, or was never large.
        """
        if self._watched_floors is None:
            one_row = self.floors(rtol)[: self._dims] + rtol * np.abs(self._origin)
            self._watched_floors = np.tile(one_row, (self._n, 1))
        state, floors = self._states(flat), self._watched_floors
        step, self._watched = t - self._watched, t
        small = np.abs(state) < _NEAR_ATOL_FACTOR * floors
        if self.has_regrown or not (small.any() or self._steps_small.any()):
            self._was_large.fill(True)
            return
        self._was_large |= ~small
        dwelt = self._steps_small >= _DWELL_STEPS
        counted = (self._steps_small + 1) * (small & self._was_large)
        self._steps_small = np.where(dwelt, _DWELL_STEPS, counted)
        if not dwelt.any():
            return
        # A solver that no longer follows a state may not let it grow, so its rate is watched too.
        lost = state / floors * (dwelt & small)
        with np.errstate(all="ignore"):
            rates = np.sum(lost * self._velocity(t, state) / floors, axis=1) / np.sum(
                lost**2, axis=1
            )
        self._growth = np.maximum(self._growth + step * np.nan_to_num(rates, posinf=0, neginf=0), 0)
        large = np.abs(state) > _REGROWTH_FACTOR * _NEAR_ATOL_FACTOR * floors
        self.has_regrown = bool(
            (dwelt & large).any() or self._growth.max() > np.log(_NEAR_ATOL_FACTOR)
        )

    def unpack(self, flat: Floats) -> tuple[Floats, Floats | float]:
        rows = flat.reshape(self._n, self.width)
        change = rows[:, -1].copy() if self._with_density else 0.0
        return self._origins + rows[:, : self._dims], change

    def __call__(self, t: float, flat: Any) -> Any:
        state = self._states(flat)
        velocity = self._velocity(t, state)
        if not self._with_density:
            return velocity.ravel()
        return np.column_stack([velocity, -self._divergence(t, state)]).ravel()

    def write_slope(self, t: float, scratch: Floats, out: Floats) -> None:
        """out ← self(t, scratch), with fewer copies. `scratch` may be overwritten."""
        if not self._is_plain:
            out[:] = self(t, scratch)
            return
        state = self._states(scratch)
        velocity = evaluate_in_place(self._f, "f", t, np.float64(t), state)
        out[:] = shaped(velocity, (self._n, self._dims), "f").ravel()

    def _states(self, flat: Floats) -> Floats:
        return flat.reshape(self._n, self._dims) if self._is_plain else self.unpack(flat)[0]

    def _velocity(self, t: float, state: Floats) -> Floats:
        """The time goes as NumPy's number, whose powers and quotients behave as an array's do."""
        return shaped(evaluate(self._f, "f", t, np.float64(t), state), state.shape, "f")

    def _divergence(self, t: float, state: Floats) -> Floats:
        if (given := self._given_divergence) is not None:
            values = evaluate(given, "divergence", t, np.float64(t), state)
            return shaped(values, (self._n,), "divergence")
        slopes = self._differences(partial(self._velocity, t), state)
        return np.sum([slope[:, axis] for axis, slope in enumerate(slopes)], axis=0)
