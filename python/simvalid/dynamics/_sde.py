"""Stochastic differential equations."""

import math
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass

import numpy as np
from numpy.typing import ArrayLike

from simvalid._support.inputs import Floats, as_count, as_finite, as_number
from simvalid.dynamics._system import (
    Evolution,
    System,
    evaluate,
    finite,
    require_functions,
    require_reachable,
    shaped,
    spread_of,
)


@dataclass(frozen=True)
class SDE(System):
    """A stochastic differential equation, for `propagate` and `certify`.

    It is dx = drift(t, x) dt + diffusion(t, x) dW, in Itô's sense. The functions take and return
    all the samples at once, shaped (n, d). The ensemble stands for the solution of the
    Fokker-Planck equation: no density is computed.

    Parameters
    ----------
    drift : callable
        The function drift(t, x).
    diffusion : float, array_like or callable
        A constant, or a function of (t, x). A number, or the shape (d,) or (n, d), drives each
        state by a Wiener process of its own. The shape (d, w) or (n, d, w) mixes w of them.
    output : callable, optional
        A function from the states to what is measured, with a row for each sample. By default the
        states themselves are measured.
    dt : float, optional
        The step. By default it is at most 1/200 of the last time, and short beside the rates at
        which the drift and the diffusion change. There is no error control, so halve it to check.
    max_steps : int, default 200000
        The number of steps after which the solver gives up with an error.

    Examples
    --------
    >>> import numpy as np
    >>> import simvalid as sv
    >>> system = sv.SDE(lambda t, x: -x, diffusion=1.0)
    >>> ensemble = sv.propagate(system, np.zeros(2000), times=[5], rng=0)
    >>> round(float(ensemble.states.var()), 1)  # It settles at 1/2.
    0.5
    """

    drift: Callable[[float, Floats], ArrayLike]
    diffusion: ArrayLike | Callable[[float, Floats], ArrayLike]
    output: Callable[[Floats], ArrayLike] | None = None
    _: KW_ONLY
    dt: float | None = None
    max_steps: int = 200_000

    def __post_init__(self) -> None:
        require_functions(drift=self.drift, output=self.output)
        if not callable(self.diffusion):
            constant = as_finite(self.diffusion, "diffusion")
            object.__setattr__(
                self, "diffusion", constant.copy() if constant.ndim else float(constant)
            )
        if self.dt is not None:
            as_number(self.dt, "dt", at_least=np.finfo(float).tiny)
        as_count(self.max_steps, "max_steps")

    def _evolve(
        self, start: Floats, times: Floats, with_density: bool, rng: np.random.Generator
    ) -> Evolution:
        require_reachable(times[-1], self.dt or math.inf, self.max_steps)
        state, t, steps = start, 0.0, 0
        longest = self.dt or times[-1] / 200
        step = self.dt or longest / 2**14
        for time in times:
            while t < time:
                end = time if t + step > time - 1e-9 * step else t + step
                state, rate = self._step(state, t, end - t, rng)
                t, steps = end, steps + 1
                step = self.dt or min(longest, 2 * step, 1 / rate if rate > 0 else longest)
                if steps > self.max_steps + len(times) or t + step == t:
                    raise ValueError(
                        f"the SDE took {steps:,} steps to reach t = {t:.6g}: "
                        "it may blow up there, or be stiff"
                    )
            yield state, 0.0

    def _step(
        self, state: Floats, t: float, dt: float, rng: np.random.Generator
    ) -> tuple[Floats, float]:
        """Heun's rule for the drift and Euler's for the noise; and the steps needed per time."""
        drift, diffusion = self._coefficients(t, state)
        if diffusion.ndim == 3:
            increments = rng.normal(0, math.sqrt(dt), (len(state), diffusion.shape[2]))
            noise = np.einsum("ndw,nw->nd", diffusion, increments)
        else:
            noise = diffusion * rng.normal(0, math.sqrt(dt), state.shape)
        with np.errstate(all="ignore"):
            guess = finite(state + drift * dt + noise, "the state", t + dt)
            next_drift, next_diffusion = self._coefficients(t + dt, guess)
            # Each state is measured by its own spread, so that its units do not matter.
            weights = 1 / spread_of(guess)
            moved = np.sum(((guess - state) * weights) ** 2) or np.inf
            drift_rate = np.sqrt(np.sum(((next_drift - drift) * weights) ** 2) / moved)
            diffusion_change = (next_diffusion - diffusion).swapaxes(1, -1)
            noise_rate = np.sum((diffusion_change * weights) ** 2) / moved
            result = guess + (next_drift - drift) * (dt / 2)
        return finite(result, "the state", t + dt), float(20 * drift_rate + 200 * noise_rate)

    def _coefficients(self, t: float, state: Floats) -> tuple[Floats, Floats]:
        drift = shaped(evaluate(self.drift, "drift", t, t, state), state.shape, "drift")
        if callable(self.diffusion):
            values = evaluate(self.diffusion, "diffusion", t, t, state)
            each_alone = values.shape == state.shape
        else:  # A square constant is a mixing matrix, even if there are d samples.
            values = np.asarray(self.diffusion, float)
            each_alone = values.shape == state.shape and len(values) != state.shape[1]
        mixing = values.ndim == 3 or (values.ndim == 2 and not each_alone)
        shape = (*state.shape, values.shape[-1]) if mixing else state.shape
        diffusion = shaped(values, shape, "diffusion", shared=True)
        return finite(drift, "drift", t), finite(diffusion, "diffusion", t)
