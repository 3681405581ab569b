"""Nyström's features, for data too many to hold a factor of: φ(x)ᵀ φ(y) approximates k(x, y)."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.linalg import blas, lapack

from simvalid._support.inputs import Floats
from simvalid._support.runtime import chunks, threads
from simvalid.kernels import Kernel, compile_kernel, kernel_sum
from simvalid.regression._pivoted_cholesky import PivotedCholesky

_CANDIDATES_PER_LANDMARK = 8  # They are chosen from a sample, so the cost does not grow with n.
_BLOCK_VALUES = 1 << 21  # Features at a time: enough for BLAS, and few for the cache.
_RANK_TOLERANCE = 1e-10  # Of the largest eigenvalue. Smaller ones are mostly rounding error.


@dataclass(frozen=True)
class Landmarks:
    """φ(x) = transform · k(centres, x)."""

    kernel: Kernel
    centres: Floats
    transform: Floats

    @classmethod
    def pivoted(cls, kernel: Kernel, points: Floats, tolerance: float, max_rank: int) -> Self:
        """The pivots of a Cholesky factor, until 1 - |φ|² is within the tolerance on a sample."""
        n, dims = points.shape
        chosen = np.random.default_rng(0).permutation(n)[: _CANDIDATES_PER_LANDMARK * max_rank]
        sample = points[np.unique(np.r_[chosen, points.argmin(axis=0), points.argmax(axis=0)])]
        factor = PivotedCholesky(compile_kernel(kernel, dims), sample, min(max_rank, len(sample)))
        factor.extend(tolerance, max_rank)
        inverse = lapack.dtrtri(np.triu(factor.rows[:, factor.pivots]))[0]
        return cls(kernel, sample[factor.pivots], inverse.T)

    @classmethod
    def given(cls, kernel: Kernel, centres: Floats) -> Self:
        matrix = compile_kernel(kernel, centres.shape[1]).matrix(centres, centres, 1)
        values, vectors = np.linalg.eigh(matrix)
        kept = values > _RANK_TOLERANCE * values[-1]
        return cls(kernel, centres, (vectors[:, kept] / np.sqrt(values[kept])).T)

    @property
    def rank(self) -> int:
        return len(self.transform)

    def similarities(self, points: Floats) -> Floats:
        return compile_kernel(self.kernel, points.shape[1]).matrix(self.centres, points, threads())

    def at(self, points: Floats) -> Floats:
        """A column for each point. SciPy's BLAS is the core's; NumPy's would contend with it."""
        return blas.dgemm(1.0, self.similarities(points).T, self.transform.T).T

    def in_blocks(self, points: Floats) -> Iterator[tuple[slice, Floats]]:
        parts = chunks(len(points), _BLOCK_VALUES // len(self.centres))
        return ((part, self.at(points[part])) for part in parts)

    def project(self, points: Floats, weights: Floats) -> Floats:
        """Σ weights · φ over the points."""
        return self.transform @ kernel_sum(self.kernel, self.centres, points, weights)

    def combine(self, coefficients: Floats, points: Floats) -> Floats:
        """coefficients · φ at each point."""
        return kernel_sum(self.kernel, points, self.centres, coefficients @ self.transform)
