"""Maximum likelihood from several starts."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from simvalid._inputs import Floats
from simvalid.emulation._likelihood import Likelihood, Regression
from simvalid.emulation._posterior import Posterior, Singular

_LENGTH_SCALES = (math.log(2e-3), math.log(1e4))  # On the unit box.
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


@dataclass(frozen=True)
class Optimum:
    value: float
    parameters: Floats
    posterior: Posterior


def maximize(likelihood: Likelihood, last: LogRange, n_starts: int) -> Optimum:
    """With many points, the starts are tried on a sample of them, and only the best goes on."""
    n, dims = likelihood.points.shape
    rng = np.random.default_rng(0)  # A fit is repeatable.
    scout = likelihood
    if n > 1.5 * _SCOUTING_POINTS:
        scout = likelihood.subset(rng.choice(n, _SCOUTING_POINTS, replace=False))
    starts = [np.full(dims, math.log(scale * math.sqrt(dims))) for scale in (0.5, 0.08)][:n_starts]
    starts += [*rng.uniform(-2.5, 1, (max(n_starts - 2, 0), dims)) + math.log(dims) / 2]
    optima = [refine(scout, np.r_[start, last.likely], last) for start in starts]
    best = min(optima, key=lambda optimum: optimum.value)
    if scout is likelihood:
        return best
    start = best.parameters
    if dims <= 3:  # A sample can take structure finer than its spacing for noise.
        fine = np.full(dims, -math.log(_SCOUTING_POINTS) / dims)
        candidates = [start, *(np.r_[fine, value] for value in {last.likely, 0.0})]
        start = min(candidates, key=lambda candidate: likelihood.evaluate(candidate)[0])
    return refine(likelihood, start, last)


def maximize_with_jitter(likelihood: Regression, last: LogRange, n_starts: int) -> Optimum:
    """Leaves in `likelihood.jitter` the least share of the variance that lets the search start."""
    for jitter in max(len(likelihood.points), 100) * 1e-14 * 100.0 ** np.arange(4):
        likelihood.jitter = float(jitter)
        try:
            return maximize(likelihood, last, n_starts)
        except Singular:
            continue
    raise ValueError("the covariance matrix is singular: pass noise=True")


def refine(likelihood: Likelihood, start: Floats, last: LogRange) -> Optimum:
    """The best point that L-BFGS-B visits. It stops where rounding hides any further gain."""
    bounds = np.array([_LENGTH_SCALES] * (len(start) - 1) + [(last.lowest, last.highest)])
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
    options |= {"gtol": 5e-3 / unit, "ftol": 1e-5 / unit}
    found = minimize(  # type: ignore[call-overload]
        objective, start, jac=True, method="L-BFGS-B", bounds=bounds, options=options
    )
    if found.nit >= _MAX_ITERATIONS:
        raise ValueError(f"the likelihood has not converged after {_MAX_ITERATIONS:,} iterations")
    return best
