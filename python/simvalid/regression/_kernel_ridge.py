"""The public estimator, and the choice between the exact and the low-rank route."""

import math
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from simvalid._support.estimator import Estimator
from simvalid._support.inputs import (
    Floats,
    as_number,
    as_points,
    as_values,
    magnitude_and_unit,
    names_of,
)
from simvalid._support.runtime import available_memory, using_workers
from simvalid._support.sklearn_errors import explaining_fit
from simvalid.kernels import Kernel, as_kernel, compile_kernel, kernel_sum
from simvalid.regression._dense import fit_dense
from simvalid.regression._low_rank import fit_low_rank
from simvalid.regression._ridge_path import RidgeFit, smallest_ridge

_ALWAYS_EXACT = 2000  # Points. Up to here a low rank would save little time.
_LARGEST_EXACT = 20_000  # Points, which take 6.4 GB. A larger exact fit must be asked for.


class KernelRidge(Estimator):
    """Kernel ridge regression, which can choose its own ridge.

    The fit is f(x) = k(x, X) (K + ridge · I)⁻¹ y. Neither x nor y is centred or scaled. Past 2,000
    points, K is replaced by a low-rank factor if one meets the `tolerance`.

    Parameters
    ----------
    kernel : Matern or Gaussian
        The kernel, with its length scales in the units of x.
    ridge : float, optional
        What to add to the diagonal of K. By default it minimises the mean square leave-one-out
        residual.
    tolerance : float, optional
        How far the low-rank fitted values may be from the exact ones, in root mean square and as a
        share of the residuals'. The default is n / 40 million, at most 0.01. Pass 0 to force
        the exact fit.
    workers : int, optional
        The number of threads. The default is the cores that this process may use.

    Attributes
    ----------
    ridge_ : float
        What `fit` added to the diagonal.
    loo_residuals_ : ndarray, shape (n,)
        Each value of y less its prediction from the other points.
    dof_ : float
        The degrees of freedom of the fit, which is the trace of the smoother matrix.
    noise_std_ : float
        The standard deviation of the noise, estimated as sqrt(RSS / (n - dof_)).
    rank_ : int
        The rank of the factor, or n for an exact fit.
    error_bound_ : float
        A bound on the root mean square error of the fitted values, or 0 for an exact fit.
    n_features_in_ : int
        The number of inputs.
    feature_names_in_ : ndarray of str
        Their names, if `x` was a data frame whose names are all text.

    Examples
    --------
    >>> import numpy as np
    >>> import simvalid as sv
    >>> x = np.linspace(0, 3, 200)
    >>> y = np.sin(x) + np.random.default_rng(0).normal(0, 0.1, 200)
    >>> fit = sv.KernelRidge(sv.Matern(nu=2.5, length_scale=2)).fit(x, y)
    >>> fit.predict([0.5, 1.5]).round(1)
    array([0.5, 1. ])
    >>> round(fit.noise_std_, 1)
    0.1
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
        """Fit the regression to data.

        Parameters
        ----------
        x : array_like, shape (n,) or (n, d)
            The points.
        y : array_like, shape (n,)
            The value at each point.

        Returns
        -------
        self
            This estimator, fitted.
        """
        with explaining_fit(x, y):
            points = as_points(x, "x").copy()
            values = as_values(y, "y", len(points))
        scale = float(np.abs(values).max()) or 1.0  # Keeps the squares within range.
        with using_workers(self.workers):
            fit = self._solve(points, values / scale)

        self._fitted_kernel, self._names = self.kernel, names_of(x)
        self._input_unit = magnitude_and_unit(x)[1]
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
        """The fitted function at some points.

        Parameters
        ----------
        x : array_like, shape (m,) or (m, d)
            The points. The columns of a data frame are matched to those of the fit by name.

        Returns
        -------
        ndarray, shape (m,)
            Its value at each point.
        """
        points = self._as_inputs(x)
        with using_workers(self.workers):
            return kernel_sum(
                self._fitted_kernel or self.kernel, points, self._centres, self._weights
            )

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "_centres")

    def _n_inputs(self) -> int:
        return self._centres.shape[1]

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
