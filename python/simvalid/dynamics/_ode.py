"""Ordinary differential equations, with one SciPy solver for the whole ensemble."""

import math
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from functools import partial
from typing import Any, ClassVar

import numpy as np

from simvalid._inputs import Floats, as_count, as_number, as_probability
from simvalid.dynamics._system import (
    Evolution,
    System,
    differences,
    evaluate,
    finite,
    require_functions,
    require_reachable,
    shaped,
    spread_of,
)


@dataclass(frozen=True)
class ODE(System):
    """dx/dt = f(t, x). Along a trajectory, d log(density) / dt = -div f.

    Args:
        output: maps the states to what is measured.
        divergence: div f as a function (t, x), if it is not to be taken by differences.
        rtol: the error that each step may make in each single trajectory.
        max_step: by default a twentieth of the last time, and no more than the widest gap between
            the times. A forcing much briefer than this can be missed.
        stiff: use LSODA in place of an explicit method of order 8.
    """

    f: Callable[[float, Floats], Any]
    output: Callable[[Floats], Any] | None = None
    _: KW_ONLY
    divergence: Callable[[float, Floats], Any] | None = None
    rtol: float = 1e-8
    max_step: float | None = None
    stiff: bool = False
    max_steps: int = 20_000
    _has_density: ClassVar[bool] = True

    def __post_init__(self) -> None:
        require_functions(f=self.f, output=self.output, divergence=self.divergence)
        as_probability(self.rtol, "rtol")
        if self.max_step is not None:
            as_number(self.max_step, "max_step", at_least=np.finfo(float).tiny, finite=False)
        as_count(self.max_steps, "max_steps")

    def _evolve(
        self, start: Floats, times: Floats, with_density: bool, rng: np.random.Generator
    ) -> Evolution:
        require_reachable(times[-1], self.max_step or math.inf, self.max_steps)
        system = _FlatSystem(self, start, float(times[-1]), with_density)
        solver, steps = self._solver(system, times), 0
        for time in times:
            while solver.t < time:
                with np.errstate(all="ignore"):
                    solver.step()
                steps += 1
                self._require_progress(solver, system.width, steps - len(times))
            yield system.unpack(solver.y if solver.t == time else solver.dense_output()(time))

    def _solver(self, system: "_FlatSystem", times: Floats) -> Any:
        from scipy.integrate import DOP853, LSODA  # Slow to import.

        # LSODA bounds the largest error. DOP853 bounds the root mean square, of which one entry can
        # be √size times as much.
        rtol = max(self.rtol / (1 if self.stiff else math.sqrt(system.initial.size)), 1e-13)
        end = float(times[-1])
        step = self.max_step or min(end / 20, np.diff(times, prepend=0).max()) or np.inf
        options: dict[str, Any] = {"rtol": rtol, "atol": system.floors(rtol), "max_step": step}
        if self.stiff:
            band = system.width - 1  # The Jacobian is block diagonal.
            return LSODA(system, 0, system.initial, end, lband=band, uband=band, **options)
        return DOP853(system, 0, system.initial, end, **options)

    def _require_progress(self, solver: Any, width: int, steps: int) -> None:
        if solver.status == "failed" or not np.isfinite(solver.y).all():
            row = np.nan_to_num(np.abs(solver.y), nan=np.inf).argmax() // width
            raise ValueError(
                f"the ODE blows up, or f is not finite, at t = {solver.t:.6g}; "
                f"row {row} is the largest"
            )
        if steps > self.max_steps:
            advice = "" if self.stiff else ", or be stiff (pass stiff=True)"
            raise ValueError(
                f"the ODE took max_steps={self.max_steps:,} to reach t = {solver.t:.6g}: "
                f"it may blow up there{advice}"
            )


class _FlatSystem:
    """The ensemble as one vector: each sample's states, and then any change in its log density."""

    def __init__(self, ode: ODE, start: Floats, end: float, with_density: bool) -> None:
        self._ode, self._with_density, self._spread = ode, with_density, spread_of(start)
        self._n, self._dims = start.shape
        self.width = self._dims + with_density

        # A state that stays far from 0 is measured from where it starts, to be as accurate as any.
        travel = np.abs(finite(self._velocity(0, start), "f", 0)).max(axis=0) * end
        middle, reach = np.median(start, axis=0), np.maximum(np.ptp(start, axis=0), travel)
        self._origin = np.where(np.abs(middle) > 100 * reach, middle, 0)
        self._origins = np.tile(self._origin, (self._n, 1))  # Adds faster than a broadcast.
        offsets = start - self._origin
        self.initial = np.column_stack([offsets, np.zeros((self._n, int(with_density)))]).ravel()
        finite(self(0, self.initial).reshape(self._n, -1), "the divergence", 0)

        sizes = np.where(offsets.any(axis=0), np.abs(offsets).max(axis=0), travel)
        self._sizes = np.where(sizes > 0, sizes, sizes.max() or 1e-6)

    def floors(self, rtol: float) -> Floats:
        """Absolute tolerances. A state counts as 0 below a thousandth of its size, in any units."""
        states = np.maximum(1e-3 * rtol * self._sizes, np.spacing(np.abs(self._origin)))
        return np.tile(np.r_[states, [100 * rtol] * self._with_density], self._n)

    def unpack(self, flat: Floats) -> tuple[Floats, Floats | float]:
        rows = flat.reshape(self._n, self.width)
        change = rows[:, -1].copy() if self._with_density else 0.0
        return self._origins + rows[:, : self._dims], change

    def __call__(self, t: float, flat: Any) -> Any:
        state, _ = self.unpack(flat)
        velocity = self._velocity(t, state)
        if not self._with_density:
            return velocity.ravel()
        return np.column_stack([velocity, -self._divergence(t, state)]).ravel()

    def _velocity(self, t: float, state: Floats) -> Floats:
        return shaped(evaluate(self._ode.f, "f", t, t, state), state.shape, "f")

    def _divergence(self, t: float, state: Floats) -> Floats:
        if (given := self._ode.divergence) is not None:
            return shaped(evaluate(given, "divergence", t, t, state), (self._n,), "divergence")
        slopes = differences(partial(self._velocity, t), state, self._spread)
        return np.sum([slope[:, axis] for axis, slope in enumerate(slopes)], axis=0)
