"""Maximum likelihood from several starts."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, NamedTuple, Protocol, TypeVar

import numpy as np
from scipy.optimize import minimize

from simvalid._support.inputs import Floats
from simvalid.emulation._likelihood import Likelihood, Regression
from simvalid.emulation._posterior import Posterior, Singular

LENGTH_SCALES = (math.log(2e-3), math.log(1e4))  # On the unit box.
_SCOUTING_POINTS = 300
_MAX_ITERATIONS = 1000


class LogRange(NamedTuple):
    """Where to search for a likelihood's last parameter, which is a logarithm."""

    lowest: float
    likely: float
    highest: float

    @classmethod
    def of(cls, *values: float) -> "LogRange":
        return cls(*map(math.log, values))


INVERSE_SIGNAL = LogRange(-20, 0, 20)  # What the last parameter is when the noise is known.


P = TypeVar("P")
P_co = TypeVar("P_co", covariant=True)


@dataclass(frozen=True)
class Optimum(Generic[P]):
    value: float
    parameters: Floats
    posterior: P


class Differentiable(Protocol[P_co]):
    def evaluate(self, parameters: Floats) -> tuple[float, Floats, P_co]: ...


def maximize(likelihood: Likelihood, last: LogRange, n_starts: int) -> Optimum[Posterior]:
    """With many points, the starts are tried on a sample of them, and only the best goes on."""
    n, dims = likelihood.points.shape
    rng = np.random.default_rng(0)  # A fit is repeatable.
    scout = likelihood
    if n > 1.5 * _SCOUTING_POINTS:
        scout = likelihood.subset(rng.choice(n, _SCOUTING_POINTS, replace=False))
    optima = [refine(scout, start, last) for start in starting_points(dims, n_starts, last, rng)]
    best = min(optima, key=lambda optimum: optimum.value)
    if scout is likelihood:
        return best
    start = best.parameters
    if dims <= 3:  # A sample can take structure finer than its spacing for noise.
        fine = np.full(dims, -math.log(_SCOUTING_POINTS) / dims)
        candidates = [start, *(np.r_[fine, value] for value in {last.likely, 0.0})]
        start = min(candidates, key=lambda candidate: likelihood.evaluate(candidate)[0])
    return refine(likelihood, start, last)


def starting_points(
    dims: int, count: int, last: LogRange, rng: np.random.Generator
) -> list[Floats]:
    starts = [np.full(dims, math.log(scale * math.sqrt(dims))) for scale in (0.5, 0.08)][:count]
    starts += [*rng.uniform(-2.5, 1, (max(count - 2, 0), dims)) + math.log(dims) / 2]
    return [np.r_[start, last.likely] for start in starts]


def maximize_with_jitter(
    likelihood: Regression, last: LogRange, n_starts: int
) -> Optimum[Posterior]:
    return with_jitter(
        likelihood, len(likelihood.points), lambda: maximize(likelihood, last, n_starts)
    )


def with_jitter(likelihood: Regression, matrix_size: int, search: Callable[[], P]) -> P:
    """Leaves in `likelihood.jitter` the least share of the variance that lets the search start."""
    for jitter in max(matrix_size, 100) * 1e-14 * 100.0 ** np.arange(4):
        likelihood.jitter = float(jitter)
        try:
            return search()
        except Singular:
            continue
    raise ValueError("the covariance matrix is singular: pass noise=True")


def refine(
    likelihood: Differentiable[P], start: Floats, last: LogRange, coarseness: float = 1
) -> Optimum[P]:
    """The best point that L-BFGS-B visits. It stops where rounding hides any further gain, or at
    `coarseness` times that.
    """
    bounds = np.array([LENGTH_SCALES] * (len(start) - 1) + [(last.lowest, last.highest)])
    start = np.clip(start, *bounds.T)
    value, gradient, posterior = likelihood.evaluate(start)
    best = Optimum(value, start, posterior)
    # The first step is as long as the gradient, so scale that to a modest change of the parameters.
    unit = max(2 * float(np.linalg.norm(gradient)), 1)

    def objective(parameters: Floats) -> tuple[float, Floats]:
        nonlocal best
        if np.array_equal(parameters, start):
            return 0.0, gradient / unit
        try:
            trial, slope, posterior = likelihood.evaluate(parameters)
        except Singular:
            return 1e3, np.zeros(len(parameters))
        if trial < best.value:
            best = Optimum(trial, parameters.copy(), posterior)
        return (trial - value) / unit, slope / unit

    options: dict[str, float] = {"maxiter": _MAX_ITERATIONS, "maxls": 8, "maxcor": 30}
    options |= {"gtol": 5e-3 * math.sqrt(coarseness) / unit, "ftol": 1e-5 * coarseness / unit}
    found = minimize(  # type: ignore[call-overload]
        objective, start, jac=True, method="L-BFGS-B", bounds=bounds, options=options
    )
    if found.nit >= _MAX_ITERATIONS:
        raise ValueError(f"the likelihood has not converged after {_MAX_ITERATIONS:,} iterations")
    return best
