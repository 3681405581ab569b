"""A process that is smooth beside its noise, as a regression on features of its kernel.

What the features miss counts as noise of its own at each point, after Snelson and Ghahramani,
"Sparse Gaussian Processes using Pseudo-inputs".
"""

import math
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.linalg import blas, cho_solve, cholesky

from simvalid._support.inputs import Floats, Indices
from simvalid._support.runtime import one_blas_thread, require_memory
from simvalid.emulation._covariances import Radial
from simvalid.emulation._likelihood import GaussianLikelihood, ProfileLikelihood
from simvalid.regression import Landmarks

_MAX_CONDITION_NUMBER = 1e13  # Leaves three of the sixteen digits.
_FLOPS_WORTH_THREADS = 5e8  # A smaller product ends sooner than BLAS's threads stop spinning.
_SLABS = 8  # Along an input. Enough to show a wave and a half in the residuals.
_SUBSAMPLE_SIZE = 1000  # For the mean of what the features miss, which is needed only roughly.


@dataclass(frozen=True)
class LowRankPosterior:
    """The process is ψᵀβ, where ψ = (φ, 1). β has unit prior variances, but the constant none."""

    kernel: Radial
    landmarks: Landmarks
    points: Floats
    values: Floats
    noises: Floats  # The nuggets, plus what the features miss.
    lower: Floats  # The Cholesky factor of β's precision.
    coefficients: Floats
    scale: float
    lack_of_fit: float = 0.0  # As a share of the scale. Released pickles lack it.

    @classmethod
    def of(
        cls, kernel: Radial, landmarks: Landmarks, data: GaussianLikelihood, parameters: Floats
    ) -> tuple[ProfileLikelihood, Self]:
        rank, noises = landmarks.rank, data.nuggets(parameters) + data.jitter
        gram = np.zeros((rank + 2, rank + 2), order="F")
        with _blas_threads_for(landmarks, data.points):
            for part, features in landmarks.in_blocks(data.points):
                noises[part] += _missed(features)
                rows = np.vstack([features, np.ones(features.shape[1]), data.means[part]])
                rows /= np.sqrt(noises[part])
                gram = blas.dsyrk(1.0, rows.T, 1.0, gram, trans=1, lower=1, overwrite_c=1)
            gram[np.arange(rank), np.arange(rank)] += 1
            lower = cholesky(gram[:-1, :-1], lower=True, check_finite=False)
        beta = cho_solve((lower, True), gram[-1, :-1], check_finite=False)
        errors = data.means - beta[-1] - landmarks.combine(beta[:-1], data.points)
        squares = np.sum(errors**2 / noises) + np.sum(beta[:-1] ** 2)
        log_determinant = np.log(noises).sum() + 2 * np.log(lower.diagonal()[:-1]).sum()
        total = data.total(parameters, float(squares), float(log_determinant))
        return total, cls(
            kernel,
            landmarks,
            data.points,
            data.means,
            noises,
            lower,
            beta,
            total.scale,
            _lack_of_fit(data.points, errors / math.sqrt(total.scale), noises),
        )

    def with_scale(self, scale: float) -> Self:
        return replace(self, scale=scale)

    def mean(self, points: Floats) -> Floats:
        return self.coefficients[-1] + self.landmarks.combine(self.coefficients[:-1], points)

    def variance(self, points: Floats) -> Floats:
        return self.scale * (np.add(*self._parts_of_variance(points)) + self.lack_of_fit)

    def covariance(self, points: Floats) -> Floats:
        m = len(points)
        require_memory(8 * m * (3 * m + 3 * len(self.lower)), f"the covariance of {m:,} points")
        features = self.landmarks.at(points)
        doubts = self._doubts(features)
        matrix = self.kernel.matrix(points, points) - features.T @ features + doubts.T @ doubts
        np.fill_diagonal(matrix, np.sum(doubts**2, axis=0) + _missed(features) + self.lack_of_fit)
        return self.scale / 2 * (matrix + matrix.T)

    def leave_one_out(self, rows: Indices | None = None) -> tuple[Floats, Floats]:
        chosen = slice(None) if rows is None else rows
        points, values = self.points[chosen], self.values[chosen]
        uncertain, missed = self._parts_of_variance(points)
        kept = np.maximum(1 - uncertain / self.noises[chosen], math.ulp(1))  # 1 - leverage.
        return values - (values - self.mean(points)) / kept, self.scale * (
            uncertain / kept + missed + self.lack_of_fit
        )

    def _doubts(self, features: Floats) -> Floats:
        rows = np.vstack([features, np.ones(features.shape[1])])
        return np.asarray(
            blas.dtrsm(1.0, self.lower, rows.T, side=1, lower=1, trans_a=1, overwrite_b=1).T
        )

    def _parts_of_variance(self, points: Floats) -> tuple[Floats, Floats]:
        """That of ψᵀβ, and what the features miss."""
        uncertain, missed = np.empty((2, len(points)))
        with _blas_threads_for(self.landmarks, points):
            for part, features in self.landmarks.in_blocks(points):
                doubts, missed[part] = self._doubts(features), _missed(features)
                uncertain[part] = np.einsum("ri,ri->i", doubts, doubts)
        return uncertain, missed


def suits_rank(n: int, noise: float) -> bool:
    """Whether the normal equations can be solved, with this noise as a share of the signal."""
    return n < _MAX_CONDITION_NUMBER * noise


def missed_share(landmarks: Landmarks, points: Floats) -> float:
    """Of the process's variance, on average over some of the points."""
    sample = np.random.default_rng(1).permutation(len(points))[:_SUBSAMPLE_SIZE]
    return float(_missed(landmarks.at(points[sample])).mean())


def _lack_of_fit(points: Floats, errors: Floats, noises: Floats) -> float:
    """The variance of the errors' trends along each input, beyond what noise explains.

    The likelihood drops an input whose effect is far below the noise. With many runs, that effect
    can still be most of the error in the mean.
    """
    excess = 0.0
    for column in points.T:
        slabs = np.searchsorted(np.quantile(column, np.arange(1, _SLABS) / _SLABS), column)
        sums, weights = np.bincount(slabs, errors / noises), np.bincount(slabs, 1 / noises)
        filled = weights > 0
        excess += np.sum(sums[filled] ** 2 / weights[filled]) - (filled.sum() - 1)
    return max(float(excess / np.sum(1 / noises)), 0.0)


def _blas_threads_for(landmarks: Landmarks, points: Floats) -> AbstractContextManager[None]:
    return one_blas_thread(len(points) * landmarks.rank**2 < _FLOPS_WORTH_THREADS)


def _missed(features: Floats) -> Floats:
    return np.maximum(1 - np.einsum("ri,ri->i", features, features), 0)
