"""Ordinary differential equations, with one solver for the whole ensemble."""

import math
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from functools import partial
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from simvalid._support.inputs import Floats, as_count, as_number, as_probability, as_values
from simvalid._support.reporting import warn
from simvalid.dynamics._flat_ensemble import FlatEnsemble
from simvalid.dynamics._notes import smaller_atol_fails
from simvalid.dynamics._stepper import Stepper
from simvalid.dynamics._system import (
    Evolution,
    System,
    require_functions,
    require_reachable,
)

_MAX_RETRIES = 6  # They reach a state that falls by 120 orders of magnitude.
_ATOL_FACTOR = 1e-20  # For each retry. It is bold, since each is a whole integration.
_AGREEMENT_TOLERANCE = 1e-5  # Of two runs, relative to a trajectory: the five digits it must keep.


@dataclass(frozen=True)
class ODE(System):
    """An ordinary differential equation dx/dt = f(t, x), for `propagate` and `certify`.

    The functions take and return all the samples at once, shaped (n, d). Along a trajectory, d
    log(density) / dt = -div f.

    Parameters
    ----------
    f : callable
        The function f(t, x), which gives the rate of change of each state.
    output : callable, optional
        A function from the states to what is measured, with a row for each sample. By default the
        states themselves are measured.
    divergence : callable, optional
        div f as a function of (t, x), shaped (n,). By default it is taken by differences.
    rtol : float, default 1e-8
        The relative error that each step may make in each single trajectory.
    atol : float or array_like, optional
        The error below which a state counts as 0: a number, or one for each state. By default it is
        `rtol` times a thousandth of the state's first size, or less if that proves coarse.
    max_step : float, optional
        The longest step. By default it is a twentieth of the last time, and no more than the widest
        gap between the times. A forcing much briefer than this can be missed.
    stiff : bool, default False
        Whether to use LSODA in place of Dormand and Prince's explicit method of order 8.
    max_steps : int, default 20000
        The number of steps after which the solver gives up with an error.

    References
    ----------
    Hairer, Nørsett and Wanner, "Solving Ordinary Differential Equations I".

    Examples
    --------
    >>> import simvalid as sv
    >>> decay = sv.ODE(lambda t, x: -x)
    >>> sv.propagate(decay, [1.0, 2.0], times=[1]).states.round(3).tolist()
    [[[0.368], [0.736]]]
    """

    f: Callable[[float, Floats], ArrayLike]
    output: Callable[[Floats], ArrayLike] | None = None
    _: KW_ONLY
    divergence: Callable[[float, Floats], ArrayLike] | None = None
    rtol: float = 1e-8
    atol: ArrayLike | None = None
    max_step: float | None = None
    stiff: bool = False
    max_steps: int = 20_000
    _has_density: ClassVar[bool] = True

    def __post_init__(self) -> None:
        require_functions(f=self.f, output=self.output, divergence=self.divergence)
        as_probability(self.rtol, "rtol")
        if self.atol is not None:
            if (atol := as_values(self.atol, "atol")).min() <= 0:
                raise ValueError(f"atol must be positive; got {atol.min():g}")
            object.__setattr__(self, "atol", tuple(atol.tolist()) if atol.size > 1 else atol.item())
        if self.max_step is not None:
            as_number(self.max_step, "max_step", at_least=np.finfo(float).tiny, finite=False)
        as_count(self.max_steps, "max_steps")

    def _evolve(
        self, start: Floats, times: Floats, with_density: bool, rng: np.random.Generator
    ) -> Evolution:
        require_reachable(times[-1], self.max_step or math.inf, self.max_steps)
        if self.atol is not None and np.size(self.atol) not in (1, start.shape[1]):
            raise ValueError(f"atol has {np.size(self.atol)} entries for {start.shape[1]} state(s)")
        flat = partial(FlatEnsemble, self.f, self.divergence, start, float(times[-1]), with_density)
        system = flat(self.atol)
        found = self._integrate(system, times)
        # The default atol suits a state's first size. One that shrinks and regrows needs less.
        for _ in range(_MAX_RETRIES):
            if self.atol is not None or not system.has_regrown:
                return iter(found)
            system = flat(_ATOL_FACTOR * system.floors(self.rtol)[: start.shape[1]])
            try:
                earlier, found = found, self._integrate(system, times)
            except ValueError:
                warn(smaller_atol_fails())
                return iter(found)
            before, after = (np.array([state for state, _ in run]) for run in (earlier, found))
            if (np.abs(after - before) <= _AGREEMENT_TOLERANCE * np.abs(after).max(axis=0)).all():
                return iter(found)
        raise ValueError(
            "a state of the ODE falls below its absolute tolerance and grows back, so the "
            "tolerance was lost. Set atol, or follow its logarithm"
        )

    def _integrate(
        self, system: FlatEnsemble, times: Floats
    ) -> list[tuple[Floats, Floats | float]]:
        end, found, steps = float(times[-1]), [], -len(times)
        step = self.max_step or min(end / 20, np.diff(times, prepend=0).max()) or np.inf
        with Stepper(system, end, self.rtol, step, self.stiff) as stepper:
            for time in times:
                while stepper.t < time:
                    stepper.step()
                    system.watch(stepper.t, stepper.y, self.rtol)
                    if (steps := steps + 1) > self.max_steps:
                        advice = "" if self.stiff else ", or be stiff (pass stiff=True)"
                        raise ValueError(
                            f"the ODE took max_steps={self.max_steps:,} to reach "
                            f"t = {stepper.t:.6g}: it may blow up there{advice}"
                        )
                found.append(system.unpack(stepper.at(time)))
        return found
