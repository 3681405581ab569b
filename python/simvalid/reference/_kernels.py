"""Kernel matrices and the density estimate, from all the pairs at once."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from simvalid._support.inputs import Floats, as_matched, as_points, names_of


def _distances(x: ArrayLike, y: ArrayLike | None, length_scale: ArrayLike) -> Floats:
    rows = as_points(x, "x")
    columns = rows if y is None else as_matched(y, "y", rows.shape[1], names_of(x), "x")
    scales = np.broadcast_to(length_scale, rows.shape[1])
    axes = zip(rows.T, columns.T, scales, strict=True)
    return np.sqrt(sum((np.subtract.outer(a, b) / scale) ** 2 for a, b, scale in axes))


@dataclass(frozen=True)
class Gaussian:
    """The kernel k = exp(-r² / 2), as `simvalid.Gaussian` but in plain NumPy.

    Parameters
    ----------
    length_scale : float or array_like, default 1.0
        The length scale θ: a positive number, or one for each input.

    Examples
    --------
    >>> import simvalid as sv
    >>> sv.reference.Gaussian(length_scale=2.0)([0], [0, 2, 4]).round(3).tolist()
    [[1.0, 0.607, 0.135]]
    """

    length_scale: ArrayLike = 1.0

    def __call__(self, x: ArrayLike, y: ArrayLike | None = None) -> Floats:
        """Compute the kernel matrix between two sets of points.

        Parameters
        ----------
        x : array_like
            The points of the rows, shaped (n,) or (n, d).
        y : array_like, optional
            The points of the columns, shaped (m,) or (m, d). By default they are `x`.

        Returns
        -------
        ndarray
            The matrix of k(x_i, y_j), shaped (n, m).
        """
        return np.exp(-(_distances(x, y, self.length_scale) ** 2) / 2)


@dataclass(frozen=True)
class Matern:
    """The Matérn kernel, as `simvalid.Matern` but from SciPy's Bessel function.

    Parameters
    ----------
    nu : float, default 2.5
        The smoothness ν: up to a few thousand, or infinite.
    length_scale : float or array_like, default 1.0
        The length scale θ: a positive number, or one for each input.

    Examples
    --------
    >>> import simvalid as sv
    >>> sv.reference.Matern(nu=0.5)([0], [0, 1, 2]).round(3).tolist()  # This one is exp(-r).
    [[1.0, 0.368, 0.135]]
    """

    nu: float = 2.5
    length_scale: ArrayLike = 1.0

    def __call__(self, x: ArrayLike, y: ArrayLike | None = None) -> Floats:
        """Compute the kernel matrix between two sets of points.

        Parameters
        ----------
        x : array_like
            The points of the rows, shaped (n,) or (n, d).
        y : array_like, optional
            The points of the columns, shaped (m,) or (m, d). By default they are `x`.

        Returns
        -------
        ndarray
            The matrix of k(x_i, y_j), shaped (n, m).
        """
        if math.isinf(self.nu):
            return Gaussian(self.length_scale)(x, y)
        s = math.sqrt(2 * self.nu) * _distances(x, y, self.length_scale)
        if self.nu <= 2:
            return _bessel_form(self.nu, s)
        # K_ν overflows at large ν, so climb from two low orders by its recurrence.
        steps = math.ceil(self.nu) - 2
        first = self.nu - steps
        lower, current = _bessel_form(first - 1, s), _bessel_form(first, s)
        for order in first + np.arange(steps):
            lower, current = current, current + s**2 / (4 * order * (order - 1)) * lower
        return current


def _bessel_form(nu: float, s: Floats) -> Floats:
    positive = np.maximum(s, 1e-150)
    values = 2 ** (1 - nu) / special.gamma(nu) * positive**nu * special.kv(nu, positive)
    return np.where(s > 0, values, 1.0)


def reflected_density(
    targets: Floats, sources: Floats, weights: Floats, bandwidths: Floats
) -> Floats:
    """The product Epanechnikov estimate on the unit box, reflected in its faces."""
    product = np.ones((len(targets), len(sources)))
    for t, x, h in zip(targets.T, sources.T, bandwidths, strict=True):
        offsets = [np.subtract.outer(t, image) / h for image in (x, -x, 2 - x)]
        product *= sum(0.75 / h * np.maximum(1 - u**2, 0) for u in offsets)
    return product @ weights
