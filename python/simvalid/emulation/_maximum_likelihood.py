"""Maximum likelihood from several starts."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, NamedTuple, Protocol, TypeVar

import numpy as np
from scipy.optimize import minimize

from simvalid._support.inputs import Floats
from simvalid.emulation._likelihood import GaussianLikelihood, Likelihood
from simvalid.emulation._posterior import Posterior, SingularCovariance

# On the unit box: from 1/500 of a side, to so long that the input has no effect.
LOG_LENGTH_SCALE_BOUNDS = (math.log(2e-3), math.log(1e4))
_SUBSAMPLE_SIZE = 300  # The starts are tried on so many points, as each step costs n³.
_MAX_ITERATIONS = 1000  # Ends a search that does not converge, with an error.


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
class LikelihoodOptimum(Generic[P]):
    value: float
    parameters: Floats
    posterior: P
    gain: float = 0.0  # Over the start of its search.


class Differentiable(Protocol[P_co]):
    def evaluate(self, parameters: Floats) -> tuple[float, Floats, P_co]: ...


def maximize(likelihood: Likelihood, last: LogRange, n_starts: int) -> LikelihoodOptimum[Posterior]:
    """With many points, the starts are tried on a sample of them, and only the best goes on."""
    n, dims = likelihood.points.shape
    rng = np.random.default_rng(0)  # A fit is repeatable.
    scout = likelihood
    if n > 1.5 * _SUBSAMPLE_SIZE:
        scout = likelihood.subset(rng.choice(n, _SUBSAMPLE_SIZE, replace=False))
    optima = [refine(scout, start, last) for start in starting_points(dims, n_starts, last, rng)]
    best = min(optima, key=lambda optimum: optimum.value)
    if scout is likelihood:
        return best
    start = best.parameters
    if dims <= 3:  # A sample can take structure finer than its spacing for noise.
        fine = np.full(dims, -math.log(_SUBSAMPLE_SIZE) / dims)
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
    likelihood: GaussianLikelihood, last: LogRange, n_starts: int
) -> LikelihoodOptimum[Posterior]:
    return with_jitter(
        likelihood, len(likelihood.points), lambda: maximize(likelihood, last, n_starts)
    )


def with_jitter(likelihood: GaussianLikelihood, matrix_size: int, search: Callable[[], P]) -> P:
    """Leaves in `likelihood.jitter` the least share of the variance that lets the search start."""
    for jitter in max(matrix_size, 100) * 1e-14 * 100.0 ** np.arange(4):
        likelihood.jitter = float(jitter)
        try:
            return search()
        except SingularCovariance:
            continue
    raise ValueError("the covariance matrix is singular: pass noise=True")


def refine(
    likelihood: Differentiable[P],
    start: Floats,
    last: LogRange,
    coarseness: float = 1,
    reach: float = math.inf,
) -> LikelihoodOptimum[P]:
    """The best point that L-BFGS-B visits. It stops where rounding hides any further gain, or at
    `coarseness` times that. No log length scale moves by more than `reach`.
    """
    bounds = np.array([LOG_LENGTH_SCALE_BOUNDS] * (len(start) - 1) + [(last.lowest, last.highest)])
    start = np.clip(start, *bounds.T)
    bounds[:-1] = np.clip(bounds[:-1], start[:-1, None] - reach, start[:-1, None] + reach)
    value, gradient, posterior = likelihood.evaluate(start)
    best = LikelihoodOptimum(value, start, posterior)
    # The first step is as long as the gradient, so scale that to a modest change of the parameters.
    unit = max(2 * float(np.linalg.norm(gradient)), 1)

    def objective(parameters: Floats) -> tuple[float, Floats]:
        nonlocal best
        if np.array_equal(parameters, start):
            return 0.0, gradient / unit
        try:
            trial, slope, posterior = likelihood.evaluate(parameters)
        except SingularCovariance:
            return 1e3, np.zeros(len(parameters))
        if trial < best.value:
            best = LikelihoodOptimum(trial, parameters.copy(), posterior, value - trial)
        return (trial - value) / unit, slope / unit

    options: dict[str, float] = {"maxiter": _MAX_ITERATIONS, "maxls": 8, "maxcor": 30}
    options |= {"gtol": 5e-3 * math.sqrt(coarseness) / unit, "ftol": 1e-5 * coarseness / unit}
    found = minimize(  # type: ignore[call-overload]
        objective, start, jac=True, method="L-BFGS-B", bounds=bounds, options=options
    )
    if found.nit >= _MAX_ITERATIONS:
        raise ValueError(f"the likelihood has not converged after {_MAX_ITERATIONS:,} iterations")
    return best
