"""Exact kernel ridge fits, from the whole n x n matrix."""

import numpy as np
from scipy.linalg import cho_solve

from simvalid import _core
from simvalid._support.inputs import Floats
from simvalid._support.reporting import warn
from simvalid._support.runtime import require_memory, threads
from simvalid.regression._path import DensePath, Fit, smallest_ridge


def fit_dense(kernel: _core.Kernel, x: Floats, y: Floats, ridge: float | None) -> Fit:
    n = len(x)
    require_memory((16 if ridge is None else 8) * n**2, f"an exact fit to {n:,} points")
    if ridge is None:
        path = DensePath(kernel.matrix(x, x, threads()), y)
        ridge = path.best_ridge(smallest_ridge(n))
        (dual,), (diagonal,) = path.terms(np.array([ridge]))
        return Fit(x, dual, ridge, dual, diagonal)

    lower = kernel.matrix(x, x, threads())
    lower.flat[:: n + 1] += ridge
    regular = _core.cholesky(lower) == n and lower.diagonal().min() ** 2 > smallest_ridge(n) / 100
    if not regular:
        raised = max(smallest_ridge(n), 10 * ridge)
        warn(
            f"the kernel matrix is singular to working precision with ridge={ridge:g}, as happens "
            f"with equal or close inputs; the ridge was raised to {raised:.3g}"
        )
        del lower
        return fit_dense(kernel, x, y, raised)
    dual = cho_solve((lower.T, False), y, check_finite=False)
    return Fit(x, dual, ridge, dual, _core.inverse_diagonal(lower))
