"""Kriging from each target's nearest runs, for a process too rough for a low rank."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from simvalid import _core
from simvalid._support.inputs import Floats, Indices
from simvalid._support.runtime import chunks, require_memory, threads
from simvalid.emulation._covariances import Radial
from simvalid.emulation.large._vecchia import Level, nearest
from simvalid.kernels import Matern, compile_kernel

_NEIGHBOURS = 96  # More than for the likelihood, as they also average the noise away.
_TARGETS_AT_ONCE = 1 << 14  # Their neighbours and weights take 25 MB.
_VALUES_AT_ONCE = 1 << 22  # A block of the kernel matrix takes 34 MB.
_FARTHEST = 1e100  # Length scales. The square of a distance must not overflow.


@dataclass(frozen=True)
class NeighbourPosterior:
    """The mean is c + bᵀ (y - c), with weights b on the neighbours. The variances are those of
    that predictor's errors, so they allow for the runs that it leaves out.
    """

    kernel: Radial
    points: Floats
    values: Floats
    nuggets: Floats
    level: Level

    @cached_property
    def _tree(self) -> KDTree:
        return KDTree(self.points / self.kernel.length_scale, balanced_tree=False)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_tree"}

    def mean(self, points: Floats) -> Floats:
        return self._moments(points)[0]

    def variance(self, points: Floats) -> Floats:
        return self._moments(points)[1]

    def leave_one_out(self, rows: Indices | None = None) -> tuple[Floats, Floats]:
        rows = np.arange(len(self.points)) if rows is None else rows
        return self._moments(self.points[rows], rows)

    def covariance(self, points: Floats) -> Floats:
        """K - B k - kᵀBᵀ + B R Bᵀ, where the rows of B are the weights."""
        m = len(points)
        require_memory(8 * m * (5 * m + 6 * _NEIGHBOURS), f"the covariance of {m:,} points")
        rows, weights, variances = map(np.concatenate, zip(*self._solved(points), strict=True))
        used, places = np.unique(rows, return_inverse=True)
        starts = np.arange(m + 1) * rows.shape[1]
        b = sparse.csr_array((weights.ravel(), places.ravel(), starts), (m, len(used)))
        by_column, known = b.tocsc(), self.points[used]
        matrix = self.kernel.matrix(points, points) + ((b * self.nuggets[used]) @ b.T).toarray()
        for part in chunks(len(used), _VALUES_AT_ONCE // max(len(used), m)):
            spread = (b @ self.kernel.matrix(known, known[part])).T
            touched = np.unique(by_column[:, part].indices)
            matrix[touched] += by_column[:, part][touched] @ (
                spread - 2 * self.kernel.matrix(known[part], points)
            )
        matrix = (matrix + matrix.T) / 2
        np.fill_diagonal(matrix, np.maximum(variances, 0))
        doubts = 1 - weights.sum(axis=1)
        return self.level.scale * (matrix + np.outer(doubts, doubts) / self.level.precision)

    def _moments(self, points: Floats, left_out: Indices | None = None) -> tuple[Floats, Floats]:
        (constant, precision, scale), means, variances = self.level, [], []
        for rows, weights, unexplained in self._solved(points, left_out):
            means.append(constant + np.einsum("ij,ij->i", weights, self.values[rows] - constant))
            variances.append(
                np.maximum(unexplained, 0) + (1 - weights.sum(axis=1)) ** 2 / precision
            )
        return np.concatenate(means), scale * np.concatenate(variances)

    def _solved(
        self, points: Floats, left_out: Indices | None = None
    ) -> Iterator[tuple[Indices, Floats, Floats]]:
        """For some targets at a time: their neighbours, the weights, and the variance left."""
        count, kernel = (
            min(_NEIGHBOURS, len(self.points) - 1),
            compile_kernel(Matern(self.kernel.nu), 1),
        )
        for part in chunks(len(points), _TARGETS_AT_ONCE):
            targets = np.clip(points[part] / self.kernel.length_scale, -_FARTHEST, _FARTHEST)
            rows = nearest(self._tree, targets, count + (left_out is not None))
            if left_out is not None:
                others_first = np.argsort(rows == left_out[part, None], axis=1, kind="stable")
                rows = np.take_along_axis(rows, others_first[:, :count], axis=1)
            found = _core.condition(kernel, self._tree.data, self.nuggets, targets, rows, threads())
            if np.isnan(found[1]).any():
                raise ValueError(
                    "the runs near a point are too close to tell apart: pass noise=True"
                )
            yield rows, *found
