"""Exact kernel ridge fits, from the whole n x n matrix."""

import numpy as np
from scipy.linalg import cho_solve

from simvalid import _core
from simvalid._support.inputs import Floats
from simvalid._support.reporting import warn
from simvalid._support.runtime import require_memory, threads
from simvalid.regression._notes import ridge_raised
from simvalid.regression._ridge_path import DensePath, RidgeFit, smallest_ridge


def fit_dense(kernel: _core.Kernel, x: Floats, y: Floats, ridge: float | None) -> RidgeFit:
    n = len(x)
    require_memory((16 if ridge is None else 8) * n**2, f"an exact fit to {n:,} points")
    if ridge is None:
        path = DensePath(kernel.matrix(x, x, threads()), y)
        ridge = path.best_ridge(smallest_ridge(n))
        (dual,), (diagonal,) = path.terms(np.array([ridge]))
        return RidgeFit(x, dual, ridge, dual, diagonal)

    lower = kernel.matrix(x, x, threads())
    lower.flat[:: n + 1] += ridge
    regular = _core.cholesky(lower) == n and lower.diagonal().min() ** 2 > smallest_ridge(n) / 100
    if not regular:
        raised = max(smallest_ridge(n), 10 * ridge)
        warn(ridge_raised(ridge, raised))
        del lower
        return fit_dense(kernel, x, y, raised)
    dual = cho_solve((lower.T, False), y, check_finite=False)
    return RidgeFit(x, dual, ridge, dual, _core.inverse_diagonal(lower))
