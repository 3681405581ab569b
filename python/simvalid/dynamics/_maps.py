"""Systems in discrete time, for which times count steps."""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from functools import partial
from itertools import pairwise
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from simvalid._support.inputs import Floats, as_count, first_row
from simvalid.dynamics._system import (
    CentralDifferences,
    Evolution,
    System,
    evaluate,
    finite,
    require_functions,
    require_reachable,
    shaped,
)

_MAX_STEPS = 10_000_000  # A later time is more likely a mistake of units than meant.


@dataclass(frozen=True)
class Map(System):
    """A system in discrete time, x' = step(x), for `propagate` and `certify`.

    Times count steps. The functions take and return all the samples at once, shaped (n, d). If the
    map is invertible, the density at x' is that at x over |det ∂step/∂x|.

    Parameters
    ----------
    step : callable
        The function step(x), which gives the next states.
    output : callable, optional
        A function from the states to what is measured, with a row for each sample. By default the
        states themselves are measured.
    jacobian : callable, optional
        A function from x to ∂step_i/∂x_j, shaped (n, d, d). By default it is taken by differences.
    max_steps : int, default 10000000
        The latest time that may be asked for.

    Examples
    --------
    >>> import simvalid as sv
    >>> halving = sv.Map(lambda x: x / 2)
    >>> sv.propagate(halving, [8.0], times=[1, 3]).states.ravel().tolist()
    [4.0, 1.0]
    """

    step: Callable[[Floats], ArrayLike]
    output: Callable[[Floats], ArrayLike] | None = None
    _: KW_ONLY
    jacobian: Callable[[Floats], ArrayLike] | None = None
    max_steps: int = _MAX_STEPS
    _has_density: ClassVar[bool] = True

    def __post_init__(self) -> None:
        require_functions(step=self.step, output=self.output, jacobian=self.jacobian)
        as_count(self.max_steps, "max_steps")

    def _evolve(
        self, start: Floats, times: Floats, with_density: bool, rng: np.random.Generator
    ) -> Evolution:
        state, change, differences = start, np.zeros(len(start)), None
        if with_density and self.jacobian is None:
            differences = CentralDifferences(partial(_advance, self.step, 1), start)
        for steps in _steps_between(times, self.max_steps):
            for t in steps:
                if with_density:
                    change = change - self._log_determinants(t, state, differences)
                state = _advance(self.step, t, state)
            yield state, change

    def _log_determinants(
        self, t: int, state: Floats, differences: CentralDifferences | None
    ) -> Floats:
        if self.jacobian is None:
            assert differences is not None
            columns = differences(partial(_advance, self.step, t), state)
            matrices = np.stack(list(columns), axis=2)
        else:
            given = evaluate(self.jacobian, "jacobian", t, state)
            matrices = shaped(given, (*state.shape, state.shape[1]), "jacobian", shared=True)
        signs, logs = np.linalg.slogdet(finite(matrices, "the Jacobian", t))
        if (folded := (signs == 0) | (signs != signs[0])).any():
            raise ValueError(
                f"the map is not invertible at t = {t}: its Jacobian determinant vanishes or "
                f"changes sign in row {first_row(folded)}. Propagate it without log_density"
            )
        return logs


@dataclass(frozen=True)
class StochasticMap(System):
    """A random system in discrete time, x' = step(x, rng), for `propagate` and `certify`.

    Times count steps. The functions take and return all the samples at once, shaped (n, d). The
    ensemble stands for the solution of the Chapman-Kolmogorov equation: no density is computed.

    Parameters
    ----------
    step : callable
        The function step(x, rng), which gives the next states. It must draw its noise from the
        NumPy generator `rng`.
    output : callable, optional
        A function from the states to what is measured, with a row for each sample. By default the
        states themselves are measured.
    max_steps : int, default 10000000
        The latest time that may be asked for.

    Examples
    --------
    >>> import numpy as np
    >>> import simvalid as sv
    >>> walk = sv.StochasticMap(lambda x, rng: x + rng.normal(size=x.shape))
    >>> ensemble = sv.propagate(walk, np.zeros(2000), times=[9], rng=0)
    >>> round(ensemble.states.std())
    3
    """

    step: Callable[[Floats, np.random.Generator], ArrayLike]
    output: Callable[[Floats], ArrayLike] | None = None
    _: KW_ONLY
    max_steps: int = _MAX_STEPS

    def __post_init__(self) -> None:
        require_functions(step=self.step, output=self.output)
        as_count(self.max_steps, "max_steps")

    def _evolve(
        self, start: Floats, times: Floats, with_density: bool, rng: np.random.Generator
    ) -> Evolution:
        state = start
        for steps in _steps_between(times, self.max_steps):
            for t in steps:
                state = _advance(self.step, t, state, rng)
            yield state, 0.0


def _steps_between(times: Floats, max_steps: int) -> list[range]:
    if len(fractional := times[times % 1 != 0]):
        raise ValueError(f"times must be whole numbers of steps for a map; got {fractional[0]}")
    require_reachable(times[-1], 1, max_steps)
    return [range(int(earlier) + 1, int(later) + 1) for earlier, later in pairwise([0, *times])]


def _advance(step: Callable[..., Any], t: int, state: Floats, *rng: np.random.Generator) -> Floats:
    moved = shaped(evaluate(step, "step", t, state, *rng), state.shape, "step")
    return finite(moved, "the state", t)
