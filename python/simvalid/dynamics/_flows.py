"""Systems in continuous time."""

import math
from collections.abc import Callable, Iterator
from dataclasses import KW_ONLY, dataclass
from typing import Any, ClassVar

import numpy as np

from simvalid._inputs import Floats, as_count, as_finite, as_number, as_probability
from simvalid.dynamics._system import (
    System,
    differences,
    evaluate,
    finite,
    require_functions,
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
    ) -> Iterator[tuple[Floats, Floats | float]]:
        (n, dims), (solver, origin) = start.shape, self._solver(start, times, with_density)
        steps = 0
        for time in times:
            while solver.t < time:
                with np.errstate(all="ignore"):
                    solver.step()
                steps += 1
                if solver.status == "failed" or not np.isfinite(solver.y).all():
                    row = np.nan_to_num(np.abs(solver.y), nan=np.inf).argmax() // (
                        dims + with_density
                    )
                    raise ValueError(
                        "the ODE blows up, or f is not finite, at t = "
                        f"{solver.t:.6g}; row {row} is the largest"
                    )
                if steps > self.max_steps + len(times):
                    raise ValueError(
                        f"the ODE took max_steps={self.max_steps:,} to reach t = {solver.t:.6g}: "
                        "it may blow up there"
                        + ("" if self.stiff else ", or be stiff (pass stiff=True)")
                    )
            values = (solver.y.copy() if solver.t == time else solver.dense_output()(time)).reshape(
                n, -1
            )
            yield origin + values[:, :dims], values[:, -1]

    def _solver(self, start: Floats, times: Floats, with_density: bool) -> tuple[Any, Floats]:
        """One solver for the whole ensemble, with the log density as an extra state; and the
        origin from which it measures the states.
        """
        from scipy.integrate import DOP853, LSODA  # Slow to import.

        (n, dims), spread, end = start.shape, spread_of(start), float(times[-1])

        def velocity(t: float, state: Floats) -> Floats:
            return shaped(evaluate(self.f, "f", t, t, state), state.shape, "f")

        def divergence(t: float, state: Floats) -> Floats:
            if self.divergence is not None:
                return shaped(
                    evaluate(self.divergence, "divergence", t, t, state), (n,), "divergence"
                )
            slopes = differences(lambda shifted: velocity(t, shifted), state, spread)
            return np.sum([slope[:, axis] for axis, slope in enumerate(slopes)], axis=0)

        def derivative(t: float, flat: Any) -> Any:
            if not with_density:
                return velocity(t, (flat + origins).reshape(n, dims)).reshape(-1)
            state = origin + flat.reshape(n, -1)[:, :dims]
            return np.column_stack([velocity(t, state), -divergence(t, state)]).reshape(-1)

        # A state that stays far from 0 is measured from where it starts, to be as accurate as any.
        travel = np.abs(finite(velocity(0, start), "f", 0)).max(axis=0) * end
        middle = np.median(start, axis=0)
        origin = np.where(
            np.abs(middle) > 100 * np.maximum(np.ptp(start, axis=0), travel), middle, 0
        )
        origins = np.tile(origin, n)
        initial = np.column_stack([start - origin, np.zeros((n, int(with_density)))]).reshape(-1)
        finite(derivative(0, initial).reshape(n, -1), "the divergence", 0)
        # A state counts as 0 below a thousandth of its size, in whatever units it has.
        sizes = np.where((start != origin).any(axis=0), np.abs(start - origin).max(axis=0), travel)
        sizes = np.where(sizes > 0, sizes, sizes.max() or 1e-6)

        # LSODA bounds the largest error. DOP853 bounds the root mean square, of which one entry can
        # be √size times as much.
        rtol = max(self.rtol / (1 if self.stiff else math.sqrt(initial.size)), 1e-13)
        floors = np.maximum(1e-3 * rtol * sizes, np.spacing(np.abs(origin)))
        step = self.max_step or min(end / 20, np.diff(times, prepend=0).max()) or np.inf
        options: dict[str, Any] = {
            "rtol": rtol,
            "atol": np.tile(np.r_[floors, [100 * rtol] * with_density], n),
            "max_step": step,
        }
        if self.stiff:
            band = dims + with_density - 1  # The Jacobian is block diagonal.
            return LSODA(derivative, 0, initial, end, lband=band, uband=band, **options), origin
        return DOP853(derivative, 0, initial, end, **options), origin


@dataclass(frozen=True)
class SDE(System):
    """dx = drift(t, x) dt + diffusion(t, x) dW, in Itô's sense.

    The ensemble stands for the solution of the Fokker-Planck equation: no density is computed.

    Args:
        diffusion: a constant or a function. A number, (d,) or (n, d) drives each state by a Wiener
            process of its own; (d, w) or (n, d, w) mixes w of them.
        dt: the step. By default it is at most 1/200 of the last time, and short beside the rates
            at which the drift and the diffusion change.
    """

    drift: Callable[[float, Floats], Any]
    diffusion: Any
    output: Callable[[Floats], Any] | None = None
    _: KW_ONLY
    dt: float | None = None
    max_steps: int = 200_000

    def __post_init__(self) -> None:
        require_functions(drift=self.drift, output=self.output)
        if not callable(self.diffusion):
            as_finite(self.diffusion, "diffusion")
        if self.dt is not None:
            as_number(self.dt, "dt", at_least=np.finfo(float).tiny)
        as_count(self.max_steps, "max_steps")

    def _evolve(
        self, start: Floats, times: Floats, with_density: bool, rng: np.random.Generator
    ) -> Iterator[tuple[Floats, Floats | float]]:
        state, t, steps = start, 0.0, 0
        longest = self.dt or times[-1] / 200
        step = self.dt or longest / 2**14
        for time in times:
            while t < time:
                end = time if t + step > time - 1e-9 * step else t + step
                state, rate = self._step(state, t, end - t, rng)
                t, steps = end, steps + 1
                step = self.dt or min(longest, 2 * step, 1 / rate if rate > 0 else longest)
                if steps > self.max_steps or t + step == t:
                    raise ValueError(
                        f"the SDE took {steps:,} steps to reach t = "
                        f"{t:.6g}: it may blow up there, or be stiff"
                    )
            yield state, 0.0

    def _step(
        self, state: Floats, t: float, dt: float, rng: np.random.Generator
    ) -> tuple[Floats, float]:
        """Heun's rule for the drift and Euler's for the noise; and the steps needed per time."""
        drift, diffusion = self._coefficients(t, state)
        if diffusion.ndim == 3:
            noise = np.einsum(
                "ndw,nw->nd",
                diffusion,
                rng.normal(0, math.sqrt(dt), (len(state), diffusion.shape[2])),
            )
        else:
            noise = diffusion * rng.normal(0, math.sqrt(dt), state.shape)
        with np.errstate(all="ignore"):
            guess = finite(state + drift * dt + noise, "the state", t + dt)
            next_drift, next_diffusion = self._coefficients(t + dt, guess)
            # Each state is measured by its own spread, so that its units do not matter.
            weights = 1 / spread_of(guess)
            moved = np.sum(((guess - state) * weights) ** 2) or np.inf
            drift_rate = np.sqrt(np.sum(((next_drift - drift) * weights) ** 2) / moved)
            noise_rate = (
                np.sum(((next_diffusion - diffusion).swapaxes(1, -1) * weights) ** 2) / moved
            )
            result = guess + (next_drift - drift) * (dt / 2)
        return finite(result, "the state", t + dt), float(20 * drift_rate + 200 * noise_rate)

    def _coefficients(self, t: float, state: Floats) -> tuple[Floats, Floats]:
        drift = shaped(evaluate(self.drift, "drift", t, t, state), state.shape, "drift")
        given = self.diffusion
        values = (
            evaluate(given, "diffusion", t, t, state)
            if callable(given)
            else np.asarray(given, float)
        )
        each_alone = values.shape == state.shape and (
            callable(given) or len(values) != state.shape[1]
        )
        mixing = values.ndim == 3 or (values.ndim == 2 and not each_alone)
        shape = (*state.shape, values.shape[-1]) if mixing else state.shape
        diffusion = shaped(values, shape, "diffusion", shared=True)
        return finite(drift, "drift", t), finite(diffusion, "diffusion", t)
