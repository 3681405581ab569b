"""A Gaussian process with an unknown constant mean, conditioned on values with known noise."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy.linalg import blas, cho_solve, solve_triangular

from simvalid import _core
from simvalid._support.inputs import Floats
from simvalid._support.runtime import chunks, require_memory
from simvalid.emulation._covariances import Correlation


class SingularCovariance(ArithmeticError):
    """The covariance matrix is not positive definite to working precision."""


@dataclass(frozen=True)
class Posterior:
    """The values have covariance `scale` · R, where R = K + diag(nuggets) = L Lᵀ.

    With the mean integrated out, the precision is P = R⁻¹ - R⁻¹1 1ᵀR⁻¹ / 1ᵀR⁻¹1.
    """

    kernel: Correlation
    points: Floats
    values: Floats
    nuggets: Floats
    scale: float
    lower: Floats
    constant: float
    weights: Floats  # P · values.
    unit_weights: Floats  # R⁻¹ 1.

    @classmethod
    def of(
        cls,
        kernel: Correlation,
        points: Floats,
        values: Floats,
        nuggets: Floats,
        matrix: Floats | None = None,
    ) -> "Posterior":
        """With scale 1. `matrix` is K, if the caller has it."""
        lower = kernel.matrix(points, points) if matrix is None else matrix.copy()
        lower.flat[:: len(points) + 1] += nuggets
        if _core.cholesky(lower) < len(points):
            raise SingularCovariance
        sides = np.column_stack([values, np.ones(len(values))])
        plain, ones = cho_solve((lower.T, False), sides, check_finite=False).T
        constant = float(plain.sum() / ones.sum())
        weights = plain - constant * ones
        return cls(kernel, points, values, nuggets, 1.0, lower, constant, weights, ones)

    def with_scale(self, scale: float) -> Self:
        return replace(self, scale=scale)

    @property
    def fitted(self) -> Floats:
        return self.values - self.nuggets * self.weights

    @property
    def log_determinant(self) -> float:
        return 2 * float(np.log(self.lower.diagonal()).sum())

    @cached_property
    def precision_diagonal(self) -> Floats:
        return _core.inverse_diagonal(self.lower) - self.unit_weights**2 / self.unit_weights.sum()

    def leave_one_out(self) -> tuple[Floats, Floats]:
        """The mean and variance of the process at each point, given the values at the others."""
        variances = self.scale * np.maximum(1 / self.precision_diagonal - self.nuggets, 0)
        return self.values - self.weights / self.precision_diagonal, variances

    def mean(self, points: Floats) -> Floats:
        return self.constant + self.kernel.sum(points, self.points, self.weights)

    def variance(self, points: Floats) -> Floats:
        size = (1 << 21) // len(self.points)
        parts = (self._explain(points[part]) for part in chunks(len(points), size))
        shares = [1 - np.einsum("ij,ij->j", known, known) + doubt**2 for known, doubt in parts]
        return self.scale * np.maximum(np.concatenate(shares), 0)

    def covariance(self, points: Floats) -> Floats:
        m = len(points)
        require_memory(8 * m * (3 * m + 2 * len(self.points)), f"the covariance of {m:,} points")
        known, doubt = self._explain(points)
        matrix = self.kernel.matrix(points, points) + np.outer(doubt, doubt)
        matrix -= blas.dgemm(1.0, known, known, trans_a=True)
        np.fill_diagonal(matrix, np.maximum(matrix.diagonal(), 0))
        return self.scale / 2 * (matrix + matrix.T)

    def _explain(self, points: Floats) -> tuple[Floats, Floats]:
        """L⁻¹k, which the data explain, and the standard deviation that the unknown mean adds."""
        cross = self.kernel.matrix(points, self.points)
        ones = self.unit_weights
        doubt = (1 - np.einsum("ij,j->i", cross, ones)) / math.sqrt(ones.sum())
        known = solve_triangular(self.lower.T, cross.T, "T", overwrite_b=True, check_finite=False)
        return known, doubt

    def length_scale_gradient(self, sensitivity: Floats) -> Floats:
        """½ Σ_ij sensitivity_ij ∂K_ij / ∂ log θ_k, for each k."""
        return self.kernel.gradient(self.points, sensitivity) / 2
