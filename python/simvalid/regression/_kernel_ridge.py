"""The public estimator, and the choice between the exact and the low-rank route."""

import math
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from simvalid._support.estimator import Estimator
from simvalid._support.inputs import Floats, as_number, as_points, as_values, names_of
from simvalid._support.runtime import available_memory, using_workers
from simvalid.kernels import Kernel, as_kernel, compile_kernel, kernel_sum
from simvalid.regression._dense import fit_dense
from simvalid.regression._low_rank import fit_low_rank
from simvalid.regression._ridge_path import RidgeFit, smallest_ridge

_ALWAYS_EXACT = 2000  # Points. Up to here a low rank would save little time.
_LARGEST_EXACT = 20_000  # Points, which take 6.4 GB. A larger exact fit must be asked for.


class KernelRidge(Estimator):
    """f(x) = k(x, X) (K + ridge · I)⁻¹ y, with neither centring nor scaling.

    `ridge=None` minimises the mean square leave-one-out residual. Past 2,000 points K is replaced
    by a low-rank factor, if one brings the fitted values within `tolerance` of the exact ones, in
    root mean square and as a share of the residuals'. The default is n / 40 million, at most 0.01;
    0 forces the exact fit.

    Attributes set by `fit`:
        ridge_: what was added to the diagonal.
        loo_residuals_: y_i less its prediction from the other points.
        dof_: the trace of the smoother matrix.
        noise_std_: sqrt(RSS / (n - dof_)).
        rank_: the rank of the factor; n for an exact fit.
        error_bound_: bounds the root mean square error of the fitted values; 0 for an exact fit.
    """

    _fitted_kernel: Kernel | None = None  # Released pickles lack it.

    def __init__(
        self,
        kernel: Kernel,
        ridge: float | None = None,
        *,
        tolerance: float | None = None,
        workers: int | None = None,
    ) -> None:
        self.kernel = as_kernel(kernel)
        self.ridge = None if ridge is None else as_number(ridge, "ridge", at_least=0)
        if tolerance is not None:
            tolerance = as_number(tolerance, "tolerance", at_least=0)
        self.tolerance, self.workers = tolerance, workers

    def fit(self, x: ArrayLike, y: ArrayLike) -> Self:
        points = as_points(x, "x").copy()
        values = as_values(y, "y", len(points))
        scale = float(np.abs(values).max()) or 1.0  # Keeps the squares within range.
        with using_workers(self.workers):
            fit = self._solve(points, values / scale)

        self._fitted_kernel, self._names = self.kernel, names_of(x)
        self._centres, self._weights = fit.centres, scale * fit.weights
        self.ridge_ = fit.ridge
        self.loo_residuals_ = scale * (fit.dual / fit.inverse_diagonal)
        trace = float(fit.inverse_diagonal.sum())
        self.dof_ = len(points) - fit.ridge * trace
        self.noise_std_ = scale * math.sqrt(np.sum(fit.ridge * fit.dual * fit.dual) / trace)
        self.rank_ = len(fit.centres)
        self.error_bound_ = scale * fit.error_bound
        return self

    def predict(self, x: ArrayLike) -> Floats:
        self._require_fitted()
        points = self._as_inputs(x, self._centres.shape[1])
        with using_workers(self.workers):
            return kernel_sum(
                self._fitted_kernel or self.kernel, points, self._centres, self._weights
            )

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "_centres")

    def _solve(self, x: Floats, y: Floats) -> RidgeFit:
        n, dims = x.shape
        kernel = compile_kernel(self.kernel, dims)
        tolerance = min(n / 4e7, 0.01) if self.tolerance is None else self.tolerance
        interpolating = self.ridge is not None and self.ridge < smallest_ridge(n) / 100
        if n > _ALWAYS_EXACT and tolerance > 0 and not interpolating:
            fit, accurate = fit_low_rank(kernel, x, y, self.ridge, tolerance)
            if accurate:
                return fit
            if n > _LARGEST_EXACT or 16 * n**2 > available_memory():
                reached = fit.error_bound / (fit.ridge * math.sqrt(np.mean(fit.dual**2)))
                raise ValueError(
                    f"a low-rank fit to {n:,} points reaches a relative error of {reached:.2g} at "
                    f"rank {len(fit.centres):,}, short of tolerance={tolerance:.2g}. Raise the "
                    "tolerance, the ridge or the length scale, or pass tolerance=0 for the exact "
                    f"fit, which needs up to {16 * n**2 / 1e9:,.0f} GB"
                )
        return fit_dense(kernel, x, y, self.ridge)

    def __repr__(self) -> str:
        return f"KernelRidge({self.kernel!r}, ridge={self.ridge!r})"
