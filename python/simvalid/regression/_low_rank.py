"""Kernel ridge fits from a factor K = FᵀF + E, grown until the error is within a tolerance.

With α the dual vector of the fit to FᵀF, its fitted values differ from the exact ones by
λ (K + λI)⁻¹ E α. The norm of that is at most ‖Eα‖ = ‖Kα - fitted‖, which one kernel sum gives.
"""

import math
from dataclasses import replace

import numpy as np
from scipy.linalg import lu_factor, lu_solve

from simvalid import _core
from simvalid._support.inputs import Floats
from simvalid._support.runtime import available_memory, require_memory, threads
from simvalid.regression._pivoted_cholesky import ROUNDING, PivotedCholesky
from simvalid.regression._ridge_path import LowRankPath, RidgeFit, smallest_ridge

_FIRST_RANK = 96  # Cheap at any n, and its fit shows how much more is needed.
_RANK_GROWTH = 4  # At most, between fits. A fit costs rank², so the earlier ones add little.
_MAX_WORK = 2e12  # n · rank², a minute or two.
_MAX_PAIRS = 1 << 30  # Kernel evaluations spent on one error bound.


def fit_low_rank(
    kernel: _core.Kernel,
    x: Floats,
    y: Floats,
    ridge: float | None,
    tolerance: float,
) -> tuple[RidgeFit, bool]:
    """The fit of lowest rank that is accurate enough and True, or the last one tried and False."""
    n = len(x)
    require_memory(16 * n * _FIRST_RANK, f"a low-rank fit to {n:,} points")
    max_rank = int(min(n / 2.5, math.sqrt(_MAX_WORK / n), available_memory() / (16 * n)))
    factor = PivotedCholesky(kernel, x, max_rank)
    factor.extend(ROUNDING, _FIRST_RANK)
    while True:
        fit = _solve(factor, x, y, ridge)
        allowed = tolerance * fit.ridge * _rms(fit.dual) + 1e-9 * _rms(y)
        bound = factor.likely_gain() * _rms(fit.dual)
        if bound <= 2 * allowed:
            bound = _error_bound(kernel, x, y, fit)
        if bound <= allowed:
            return replace(fit, error_bound=bound), True
        target = 0.5 * factor.residual.max() * allowed / bound
        grown = factor.extend(target, _RANK_GROWTH * len(factor.pivots))
        # Near the last rank, another solve is not worth its cost unless a likely ridge would pass.
        hopeful = factor.likely_gain() <= 2 * tolerance * (ridge or max(10 * fit.ridge, 1))
        if not grown or (len(factor.pivots) > max_rank / 2 and not hopeful):
            return replace(fit, error_bound=_error_bound(kernel, x, y, fit)), False


def _solve(factor: PivotedCholesky, x: Floats, y: Floats, ridge: float | None) -> RidgeFit:
    path = LowRankPath(factor.rows, y)
    if ridge is None:
        # FᵀF says nothing about ridges that are small beside E.
        ridge = path.best_ridge(max(smallest_ridge(len(x)), factor.residual.mean()))
    (dual,), (diagonal,) = path.terms(np.array([ridge]))
    # F = F[:, pivots]⁻ᵀ k(pivots, x), which turns the coefficients into weights on the pivots.
    weights = lu_solve(lu_factor(factor.rows[:, factor.pivots]), path.coefficients(ridge))
    return RidgeFit(x[factor.pivots], weights, ridge, dual, diagonal)


def _error_bound(kernel: _core.Kernel, x: Floats, y: Floats, fit: RidgeFit) -> float:
    """The root mean square of Eα: over every row, or past 32,768 points over a fixed sample."""
    n = len(x)
    n_rows = min(n, max(_MAX_PAIRS // n, 512))
    rows = np.random.default_rng(0).choice(n, n_rows, replace=False)
    fitted = y[rows] - fit.ridge * fit.dual[rows]
    return _rms(kernel.sum(x[rows], x, fit.dual, threads()) - fitted)


def _rms(values: Floats) -> float:
    return math.sqrt(np.mean(values**2))
