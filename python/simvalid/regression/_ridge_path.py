"""Ridge fits for every λ from one tridiagonal factorisation, and the choice among them."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
from scipy.linalg import blas, solveh_banded

from simvalid import _core
from simvalid._support.inputs import Floats
from simvalid._support.runtime import chunks, threads


@dataclass(frozen=True)
class RidgeFit:
    """f(x) = Σ_j weights_j k(x, centres_j), with its residuals and their leave-one-out terms."""

    centres: Floats
    weights: Floats
    ridge: float
    dual: Floats  # (K + λI)⁻¹ y, so that the residuals are λ · dual.
    inverse_diagonal: Floats  # Of K + λI.
    error_bound: float = 0.0


def smallest_ridge(n: int) -> float:
    """Below this, rounding errors in an n x n kernel matrix would show in the fit."""
    return 1e-13 * n


class RidgePath(ABC):
    def __init__(self, basis: Floats, band: Floats, y: Floats) -> None:
        self._basis, self._band, self._y = basis, band, y
        # SciPy's BLAS, as in the core: NumPy's has threads of its own that would contend with it.
        self._projection = blas.dgemv(1.0, basis.T, y, trans=1)

    @abstractmethod
    def terms(self, ridges: Floats) -> tuple[Floats, Floats]:
        """(K + λI)⁻¹ y and the diagonal of (K + λI)⁻¹: one row for each ridge."""

    def _forms(self, ridges: Floats) -> tuple[Floats, Floats]:
        return _core.ridge_path(self._basis, self._band, self._projection, ridges, threads())

    def best_ridge(self, lowest: float) -> float:
        """The ridge, from `lowest` to 1000 n, with the least mean square leave-one-out residual."""
        n = len(self._y)
        low, high = np.log10(lowest), np.log10(1e3 * n)
        exponents = np.linspace(low, high, int(2 * (high - low)) + 2)
        for _ in range(3):
            parts = chunks(len(exponents), (1 << 22) // n)
            scores = np.concatenate([self._scores(10 ** exponents[part]) for part in parts])
            best = int(np.argmin(scores))
            near = slice(max(best - 1, 0), best + 2)
            exponent, step = exponents[best], exponents[1] - exponents[0]
            exponents = np.linspace(exponents[near][0], exponents[near][-1], 7)
        if len(scores[near]) == 3:  # Move to the vertex of the parabola through the best three.
            left, middle, right = scores[near]
            exponent += step / 2 * (left - right) / ((left - middle) + (right - middle))
        return float(10**exponent)

    def _scores(self, ridges: Floats) -> Floats:
        residuals = np.divide(*self.terms(ridges))
        return np.einsum("ri,ri->r", residuals, residuals)


class DensePath(RidgePath):
    """K = Pᵀ T P. Construction destroys `matrix`."""

    def __init__(self, matrix: Floats, y: Floats) -> None:
        band, basis = _core.tridiagonalize(matrix)
        super().__init__(basis, band, y)

    def terms(self, ridges: Floats) -> tuple[Floats, Floats]:
        return self._forms(ridges)


class LowRankPath(RidgePath):
    """K ≈ FᵀF with F Fᵀ = T, so λ (K + λI)⁻¹ = I - Fᵀ (T + λI)⁻¹ F. Construction rotates F."""

    def __init__(self, factor: Floats, y: Floats) -> None:
        super().__init__(factor, _core.tridiagonalize_factor(factor), y)

    def terms(self, ridges: Floats) -> tuple[Floats, Floats]:
        fitted, leverages = self._forms(ridges)
        return (self._y - fitted) / ridges[:, None], (1 - leverages) / ridges[:, None]

    def coefficients(self, ridge: float) -> Floats:
        """β, where the fitted values are Fᵀβ."""
        band = self._band + np.array([[ridge], [0.0]])
        return solveh_banded(band[: len(self._projection)], self._projection, lower=True)
