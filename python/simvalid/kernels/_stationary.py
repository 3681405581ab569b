"""Kernels of the scaled distance r = sqrt(Σ ((x_k - y_k) / θ_k)²)."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from simvalid import _core
from simvalid._support.inputs import Floats, as_finite, as_matched, as_number, as_points, names_of
from simvalid._support.runtime import require_memory, sets_workers, threads
from simvalid.kernels import _matern

_SMALLEST_NU = 1e-3  # As ν falls to 0, the kernel becomes white noise.


class Kernel(ABC):
    """A kernel with k(x, x) = 1 and one length scale θ, or one for each input."""

    length_scale: Any

    @sets_workers
    def __call__(
        self, x: ArrayLike, y: ArrayLike | None = None, *, workers: int | None = None
    ) -> Floats:
        """Compute the kernel matrix between two sets of points.

        Parameters
        ----------
        x : array_like
            The points of the rows, shaped (n,) or (n, d).
        y : array_like, optional
            The points of the columns, shaped (m,) or (m, d). By default they are `x`.
        workers : int, optional
            The number of threads. By default it is the number of cores that the process may use.

        Returns
        -------
        ndarray
            The matrix of k(x_i, y_j), shaped (n, m).
        """
        rows = as_points(x, "x")
        columns = rows if y is None else as_matched(y, "y", rows.shape[1], names_of(x), "x")
        require_memory(8 * len(rows) * len(columns), f"a {len(rows):,} x {len(columns):,} matrix")
        return compile_kernel(self, rows.shape[1]).matrix(rows, columns, threads())

    @abstractmethod
    def _with_scales(self, inverse_scales: Floats) -> _core.Kernel: ...


@dataclass(frozen=True)
class Gaussian(Kernel):
    """The Gaussian, or squared exponential, kernel k = exp(-r² / 2).

    Here r = sqrt(Σ ((x_k - y_k) / θ_k)²) is the scaled distance. Calling the kernel gives its
    matrix.

    Parameters
    ----------
    length_scale : float or array_like, default 1.0
        The length scale θ: a positive number, or one for each input.

    References
    ----------
    Rasmussen and Williams, "Gaussian Processes for Machine Learning", chapter 4.

    Examples
    --------
    >>> import simvalid as sv
    >>> sv.Gaussian(length_scale=2.0)([0], [0, 2, 4]).round(3).tolist()
    [[1.0, 0.607, 0.135]]
    """

    length_scale: ArrayLike = 1.0

    def __post_init__(self) -> None:
        object.__setattr__(self, "length_scale", _as_length_scale(self.length_scale))

    def _with_scales(self, inverse_scales: Floats) -> _core.Kernel:
        return _core.Kernel.gaussian(inverse_scales)


@dataclass(frozen=True)
class Matern(Kernel):
    """The Matérn kernel k = 2^(1-ν) / Γ(ν) · s^ν K_ν(s), with s = sqrt(2ν) r.

    Here r = sqrt(Σ ((x_k - y_k) / θ_k)²) is the scaled distance. Calling the kernel gives its
    matrix.

    Parameters
    ----------
    nu : float, default 2.5
        The smoothness ν, from 0.001. At infinity the kernel is the Gaussian.
    length_scale : float or array_like, default 1.0
        The length scale θ: a positive number, or one for each input.

    References
    ----------
    Rasmussen and Williams, "Gaussian Processes for Machine Learning", chapter 4.

    Examples
    --------
    >>> import simvalid as sv
    >>> sv.Matern(nu=0.5)([0], [0, 1, 2]).round(3).tolist()  # This one is exp(-r).
    [[1.0, 0.368, 0.135]]
    """

    nu: float = 2.5
    length_scale: ArrayLike = 1.0

    def __post_init__(self) -> None:
        nu = as_number(self.nu, "nu", at_least=_SMALLEST_NU, finite=False)
        object.__setattr__(self, "nu", nu)
        object.__setattr__(self, "length_scale", _as_length_scale(self.length_scale))

    def _with_scales(self, inverse_scales: Floats) -> _core.Kernel:
        if self.nu > _matern.GAUSSIAN_BEYOND:
            return _core.Kernel.gaussian(inverse_scales)
        if _matern.has_closed_form(self.nu):
            coefficients = _matern.matern_polynomial(int(self.nu))
            return _core.Kernel.polynomial(inverse_scales, math.sqrt(2 * self.nu), coefficients)
        return _core.Kernel.tabulated(inverse_scales, *_matern.table(self.nu))


def _as_length_scale(value: ArrayLike) -> float | tuple[float, ...]:
    scales = as_finite(value, "length_scale")
    if scales.ndim > 1 or scales.min() < np.finfo(float).tiny:
        raise ValueError(f"length_scale must be a positive number, or one per input; got {value!r}")
    return tuple(scales.tolist()) if scales.ndim else float(scales)


def compile_kernel(kernel: Kernel, dims: int) -> _core.Kernel:
    """The core's form of it, for points with so many inputs."""
    scales = np.asarray(kernel.length_scale)
    if scales.ndim == 1 and len(scales) != dims:
        raise ValueError(f"length_scale has {len(scales)} entries for {dims} input(s)")
    return kernel._with_scales(np.ones(dims) / scales)


def kernel_sum(kernel: Kernel, x: Floats, y: Floats, weights: Floats) -> Floats:
    """k(x, y) · weights, without the matrix, for points that are already checked."""
    return compile_kernel(kernel, x.shape[1]).sum(x, y, weights, threads())


def as_kernel(kernel: Any) -> Kernel:
    if not isinstance(kernel, Kernel):
        raise TypeError(f"kernel must be a simvalid Matern or Gaussian instance; got {kernel!r}")
    return kernel
