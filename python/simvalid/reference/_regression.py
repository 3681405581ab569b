"""Kernel ridge regression from a full eigendecomposition."""

from collections.abc import Callable
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import minimize_scalar

from simvalid._support.inputs import Floats, as_matched, as_points, as_values, names_of
from simvalid._support.models import FittedModel


class KernelRidge(FittedModel):
    """Kernel ridge regression, as `simvalid.KernelRidge` but always exact.

    Parameters
    ----------
    kernel : callable
        Any function that gives the kernel matrix, as kernel(x) and kernel(x, y).
    ridge : float, optional
        The λ in (K + λI)⁻¹ y. By default it minimises the leave-one-out error.

    Attributes
    ----------
    ridge_ : float
        The ridge that was used.
    loo_residuals_ : ndarray
        Each value less its prediction from the other points.
    dof_ : float
        The degrees of freedom of the fit, tr K (K + λI)⁻¹.
    noise_std_ : float
        The estimated standard deviation of the noise.

    Examples
    --------
    >>> import numpy as np
    >>> import simvalid as sv
    >>> x = np.linspace(0, 3, 20)
    >>> fit = sv.reference.KernelRidge(sv.reference.Gaussian(), ridge=1e-6).fit(x, np.sin(x))
    >>> fit.predict([1.0]).round(2).tolist()
    [0.84]
    """

    def __init__(self, kernel: Callable[..., Floats], ridge: float | None = None) -> None:
        self.kernel, self.ridge = kernel, ridge

    def fit(self, x: ArrayLike, y: ArrayLike) -> Self:
        """Fit the regression, by a full eigendecomposition.

        Parameters
        ----------
        x : array_like
            The inputs, shaped (n,) or (n, d).
        y : array_like
            The values, shaped (n,).

        Returns
        -------
        KernelRidge
            This object, now fitted.
        """
        self._x, self._names = as_points(x, "x").copy(), names_of(x)
        n = len(self._x)
        eigenvalues, vectors = np.linalg.eigh(self.kernel(self._x))
        projection, squares = as_values(y, "y", n) @ vectors, vectors**2

        def solve(ridge: float) -> tuple[Floats, Floats]:
            """(K + λI)⁻¹ y, and the diagonal of (K + λI)⁻¹."""
            inverse = 1 / (eigenvalues + ridge)
            return vectors @ (inverse * projection), squares @ inverse

        def score(exponent: float) -> float:
            return float(np.mean(np.divide(*solve(n * 10**exponent)) ** 2))

        if self.ridge is None:
            start = min(np.linspace(-13, 3, 33), key=score)
            bounds = max(start - 0.5, -13), min(start + 0.5, 3)
            self.ridge_ = n * 10 ** float(minimize_scalar(score, bounds=bounds).x)
        else:
            self.ridge_ = self.ridge
        self._dual, diagonal = solve(self.ridge_)
        self.loo_residuals_ = self._dual / diagonal
        self.dof_ = float(np.sum(eigenvalues / (eigenvalues + self.ridge_)))
        self.noise_std_ = float(np.sqrt(self.ridge_ * np.sum(self._dual**2) / diagonal.sum()))
        return self

    def predict(self, x: ArrayLike) -> Floats:
        """Evaluate the fitted function.

        Parameters
        ----------
        x : array_like
            The inputs, shaped (m,) or (m, d).

        Returns
        -------
        ndarray
            The predictions, shaped (m,).
        """
        return (
            self.kernel(as_matched(x, "x", None, self._names, "the training data"), self._x)
            @ self._dual
        )


def pivoted_cholesky(matrix: Floats, pivots: ArrayLike) -> Floats:
    """The factor F, one row for each pivot, for which matrix - FᵀF is zero in the pivots' rows."""
    remainder, rows = matrix.copy(), []
    for pivot in np.asarray(pivots):
        rows.append(remainder[pivot] / np.sqrt(remainder[pivot, pivot]))
        remainder -= np.outer(rows[-1], rows[-1])
    return np.array(rows)
