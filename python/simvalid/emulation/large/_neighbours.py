"""Kriging from runs near each target at every scale, for a process too rough for a low rank.

The nearest runs alone may all lie on one line or in one cluster. So some neighbours are taken from
ever thinner subsets of the runs.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.spatial import KDTree

from simvalid import _core
from simvalid._support.inputs import Floats, Indices
from simvalid._support.runtime import chunks, require_memory, threads
from simvalid.emulation._covariances import Radial
from simvalid.emulation._posterior import Posterior
from simvalid.emulation.large._block_likelihood import Level
from simvalid.emulation.large._partitions import nearest, search_tree
from simvalid.kernels import Matern, compile_kernel

_NEIGHBOURS = 96  # Enough to average noise away. The cost grows as the cube.
_FROM_SUBSETS = 32  # A third of them are shared among the thinned subsets.
_THINNING = 4  # Each subset has this many times fewer runs: twice the spacing, in a plane.
_TREND_POINTS = 2048  # Their Cholesky factor takes 34 MB, for a moment.
_PROBES = 1000  # Runs that are left out in turn. Their mean square is good to about 5%.
_TARGETS_AT_ONCE = 1 << 12  # Finding their neighbours takes 40 MB.
_VALUES_AT_ONCE = 1 << 22  # A block of the kernel matrix takes 34 MB.
_FARTHEST = 1e100  # Length scales. The square of a distance must not overflow.


@dataclass(frozen=True)
class Trend:
    """The exact posterior mean given some of the runs, less the constant."""

    rows: Indices
    weights: Floats
    at_runs: Floats  # At its own rows it is their values, with their noise.


@dataclass(frozen=True)
class NeighbourPosterior:
    """With weights b on the neighbours, the mean is c + t + bᵀ (y - c - t) for the trend t.

    The variances are those of the errors without the trend, so they allow for the runs that are
    left out. The trend takes from each error its expectation given some runs, so they bound the
    errors with it.
    """

    kernel: Radial
    points: Floats
    values: Floats
    nuggets: Floats
    level: Level
    order: Indices | None = None  # From coarse to fine. Released pickles lack these three.
    trend: Trend | None = None
    lack_of_fit: float = 0.0  # As a share of the scale.

    @cached_property
    def _trees(self) -> list[tuple[Indices, KDTree]]:
        """For all the runs, and then for each thinned subset."""
        scaled, subsets = self.points / self.kernel.length_scale, [np.arange(len(self.points))]
        if self.order is not None and len(self.points) > _NEIGHBOURS + 1:
            while (size := len(subsets[-1]) // _THINNING) >= _FROM_SUBSETS:
                subsets.append(self.order[:size])
        return [(rows, search_tree(scaled[rows])) for rows in subsets]

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_trees"}

    @property
    def scale(self) -> float:
        return self.level.scale

    def with_scale(self, scale: float) -> Self:
        return replace(self, level=self.level._replace(scale=scale))

    def with_trend(self) -> Self:
        """From the coarsest runs. It brings in what far runs tell of a smooth process."""
        assert self.order is not None
        rows, centred = self.order[:_TREND_POINTS], self.values - self.level.constant
        fit = Posterior.of(self.kernel, self.points[rows], centred[rows], self.nuggets[rows])
        weights = fit.weights + fit.constant * fit.unit_weights  # The constant is taken as known.
        at_runs = self.kernel.sum(self.points, fit.points, weights)
        at_runs[rows] = centred[rows]
        return replace(self, trend=Trend(rows, weights, at_runs))

    def with_lack_of_fit(self, jitter: float) -> Self:
        """For runs without noise. The jitter lets the fit pass over detail as if that were noise,
        so as much of it as left-out runs show belongs to the error.
        """
        rows = np.random.default_rng(0).permutation(len(self.points))[:_PROBES]
        means, variances = self.leave_one_out(rows)
        excess = np.mean((self.values[rows] - means) ** 2 - variances) / self.scale
        return replace(self, lack_of_fit=float(np.clip(excess, 0, jitter)))

    def given_only(self, kept: NDArray[np.bool_]) -> Self:
        """For these runs alone, and without a trend."""
        assert self.order is not None
        order = (np.cumsum(kept) - 1)[self.order[kept[self.order]]]
        runs = self.points[kept], self.values[kept], self.nuggets[kept]
        return type(self)(self.kernel, *runs, self.level, order)

    def mean(self, points: Floats) -> Floats:
        return self.moments(points)[0]

    def variance(self, points: Floats) -> Floats:
        return self.moments(points)[1]

    def leave_one_out(self, rows: Indices | None = None) -> tuple[Floats, Floats]:
        rows = np.arange(len(self.points)) if rows is None else rows
        return self.moments(self.points[rows], rows)

    def covariance(self, points: Floats) -> Floats:
        """K - B k - kᵀBᵀ + B R Bᵀ, where the rows of B are the weights."""
        m = len(points)
        require_memory(8 * m * (5 * m + 6 * _NEIGHBOURS), f"the covariance of {m:,} points")
        rows, weights, variances = map(np.concatenate, zip(*self._solved(points), strict=True))
        used, places = np.unique(np.maximum(rows, 0), return_inverse=True)  # -1 has no weight.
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
        np.fill_diagonal(matrix, np.maximum(variances, 0) + self.lack_of_fit)
        doubts = 1 - weights.sum(axis=1)
        return self.level.scale * (matrix + np.outer(doubts, doubts) / self.level.precision)

    def moments(self, points: Floats, left_out: Indices | None = None) -> tuple[Floats, Floats]:
        """The mean and the variance. `left_out` has a run for each point to do without."""
        (constant, precision, scale), trend = self.level, self.trend
        parts = []
        for rows, weights, unexplained in self._solved(points, left_out):
            mean = constant + np.einsum("ij,ij->i", weights, self.values[rows] - constant)
            variance = np.maximum(unexplained, 0) + (1 - weights.sum(axis=1)) ** 2 / precision
            kriged = np.einsum("ij,ij->i", weights, trend.at_runs[rows]) if trend else 0 * mean
            parts.append((mean, scale * (variance + self.lack_of_fit), kriged))
        means, variances, kriged = map(np.concatenate, zip(*parts, strict=True))
        if trend is not None:
            missed = self.kernel.sum(points, self.points[trend.rows], trend.weights) - kriged
            if left_out is not None:  # The trend has seen some of them.
                missed[np.isin(left_out, trend.rows)] = 0
            means += missed
        return means, variances

    def _solved(
        self, points: Floats, left_out: Indices | None = None
    ) -> Iterator[tuple[Indices, Floats, Floats]]:
        """For some targets at a time: their neighbours, the weights, and the variance left."""
        kernel, scaled = compile_kernel(Matern(self.kernel.nu), 1), self._trees[0][1].data
        for part in chunks(len(points), _TARGETS_AT_ONCE):
            targets = np.clip(points[part] / self.kernel.length_scale, -_FARTHEST, _FARTHEST)
            rows = self._neighbours(targets, None if left_out is None else left_out[part])
            found = _core.condition(kernel, scaled, self.nuggets, targets, rows, threads())
            if np.isnan(found[1]).any():
                raise ValueError(
                    "the runs near a point are too close to tell apart: pass noise=True"
                )
            yield rows, *found

    def _neighbours(self, targets: Floats, left_out: Indices | None) -> Indices:
        """The nearest runs, and then the nearest new ones of each subset; -1 where it has none."""
        n_subsets = len(self._trees) - 1
        each = _FROM_SUBSETS // max(n_subsets, 1)
        counts = [min(_NEIGHBOURS, len(self.points) - 1) - each * n_subsets, *[each] * n_subsets]
        taken = np.empty((len(targets), 0), np.int64) if left_out is None else left_out[:, None]
        for (subset, tree), count in zip(self._trees, counts, strict=True):
            spare = -(-taken.shape[1] // _THINNING)  # About so many of its nearest are taken.
            rows = subset[nearest(tree, targets, min(count + spare, len(subset)))]
            rows[(rows[:, :, None] == taken[:, None]).any(axis=2)] = -1
            new_first = np.argsort(rows < 0, axis=1, kind="stable")[:, :count]
            taken = np.hstack([taken, np.take_along_axis(rows, new_first, axis=1)])
        return np.ascontiguousarray(taken[:, left_out is not None :])
