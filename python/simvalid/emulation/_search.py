"""Maximum likelihood from several starts."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize

from simvalid._inputs import Floats
from simvalid.emulation._likelihoods import Likelihood
from simvalid.emulation._posterior import Posterior, Singular

_LENGTH_SCALES = (math.log(2e-3), math.log(1e4))  # On the unit box.
_SCOUTING_POINTS = 300
_MAX_ITERATIONS = 1000


@dataclass(frozen=True)
class Optimum:
    value: float
    parameters: Floats
    posterior: Posterior


def maximize(likelihood: Likelihood, last: tuple[float, float, float], n_starts: int) -> Optimum:
    """`last` holds the lowest, the likely and the highest value of the last parameter.

    With many points, the starts are tried on a sample of them, and only the best is continued.
    """
    n, dims = likelihood.points.shape
    rng = np.random.default_rng(0)  # A fit is repeatable.
    scout = (
        likelihood.subset(rng.choice(n, _SCOUTING_POINTS, replace=False))
        if n > 1.5 * _SCOUTING_POINTS
        else likelihood
    )
    starts = [np.full(dims, math.log(scale * math.sqrt(dims))) for scale in (0.5, 0.08)][:n_starts]
    starts += [*rng.uniform(-2.5, 1, (max(n_starts - 2, 0), dims)) + math.log(dims) / 2]
    optima = [refine(scout, np.r_[start, last[1]], last) for start in starts]
    best = min(optima, key=lambda optimum: optimum.value)
    if scout is likelihood:
        return best
    # A sample can take structure finer than its spacing for noise, so fine starts get a look too.
    fine = np.full(dims, -math.log(_SCOUTING_POINTS) / dims)
    candidates = [best.parameters, *(np.r_[fine, value] for value in {last[1], 0.0} if dims <= 3)]
    values = [likelihood.evaluate(start)[0] for start in candidates] if dims <= 3 else [0.0]
    return refine(likelihood, candidates[np.argmin(values)], last)


def refine(likelihood: Likelihood, start: Floats, last: tuple[float, float, float]) -> Optimum:
    """The best point that L-BFGS-B visits. It stops where rounding hides any further gain."""
    bounds = np.array([_LENGTH_SCALES] * (len(start) - 1) + [(last[0], last[2])])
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

    options = {
        "maxiter": _MAX_ITERATIONS,
        "maxls": 8,
        "maxcor": 30,
        "gtol": 5e-3 / unit,
        "ftol": 1e-5 / unit,
    }
    outcome = minimize(
        objective, start, jac=True, method="L-BFGS-B", bounds=bounds, options=options
    )  # type: ignore[call-overload]
    if outcome.nit >= _MAX_ITERATIONS:
        raise ValueError(f"the likelihood has not converged after {_MAX_ITERATIONS:,} iterations")
    return best
