"""The sums behind the MMD: over all pairs, or from a factor if that is faster."""

import math
from itertools import pairwise
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from simvalid import _core
from simvalid._support.inputs import Floats, Indices
from simvalid._support.runtime import require_memory, threads
from simvalid.kernels import Gaussian, Kernel, compile_kernel
from simvalid.regression import PivotedCholesky

Labels: TypeAlias = NDArray[np.uint32]

_MIN_FACTOR_POINTS = 1500  # Fewer have so few pairs that a low-rank factor saves little.
_MAX_FACTOR_DIMS = 3  # In more, the kernel matrix is seldom of low rank.
_MAX_FACTOR_BYTES = 1 << 29  # Half a gigabyte. The direct sums need only linear memory.
_STATISTIC_TOLERANCE = 1e-13  # On diag(K - FᵀF). The error in MMD² is at most four times this.
_TEST_TOLERANCE = 1e-11  # Looser, as a permutation test is exact for any kernel.


class PooledSample:
    """Two samples as one set of points, in an order that does not depend on which is whose."""

    def __init__(self, x: Floats, y: Floats, order: Indices | None = None) -> None:
        points = np.concatenate([x, y])
        if not np.isfinite(extent := np.ptp(points / 2, axis=0).max() * 2):
            raise ValueError("the samples span more than a double can hold")
        self._unit = 2.0 ** math.frexp(extent)[1] / 2
        if order is None:
            direction = np.sqrt(np.arange(2, points.shape[1] + 2) + math.pi)
            order = np.argsort(((points - points.min(axis=0)) / self._unit * direction).sum(axis=1))
        self.points, self.in_x = points[order], order < len(x)
        self._order = order
        self.m, self.n = len(x), len(y)

    def median_kernel(self) -> Gaussian:
        """Its length scale is the median distance, or if that is 0, that of the positive ones."""
        return self._median_kernel(self.points)

    def _median_kernel(self, points: Floats) -> Gaussian:
        if (points == points[0]).all():
            return Gaussian(1.0)
        scaled = points / self._unit
        median = _core.median_distance(scaled, False, threads())
        return Gaussian(self._unit * (median or _core.median_distance(scaled, True, threads())))

    def witness_terms(self, kernel: Kernel) -> tuple[Floats, Floats]:
        """Points and weights, whose kernel sum is the witness function."""
        return self.points, np.where(self.in_x, 1 / self.m, -1 / self.n)

    def pair_means(self, kernel: Kernel, distinct: tuple[bool, bool]) -> float:
        """Mean k within x + mean k within y - 2 mean k across. `distinct` leaves out i = j."""
        compiled = compile_kernel(kernel, self.points.shape[1])
        if (factor := self._factor(compiled, _STATISTIC_TOLERANCE, 1)) is not None:
            a, b = (np.einsum("ri,i->r", factor, side) for side in (self.in_x, ~self.in_x))
            within, across = [a @ a, b @ b], a @ b
        else:
            x, y = self.points[self.in_x], self.points[~self.in_x]
            within = [2 * compiled.pair_sum(side, threads()) + len(side) for side in (x, y)]
            across = compiled.sum(x, y, np.ones(self.n), threads()).sum()
        means = [
            (total - size) / (size * (size - 1)) if leave_out else total / size**2
            for total, size, leave_out in zip(within, (self.m, self.n), distinct, strict=True)
        ]
        return float(sum(means) - 2 * across / (self.m * self.n))

    def block_means(self, kernel: Kernel, block_of: Indices) -> Floats:
        """The mean of k between every two blocks. `block_of` labels the rows of x, then of y."""
        compiled, labels = compile_kernel(kernel, self.points.shape[1]), block_of[self._order]
        sizes = np.bincount(labels)
        if (factor := self._factor(compiled, _TEST_TOLERANCE, 1)) is not None:
            means = np.array([np.bincount(labels, row) for row in factor]) / sizes
            return means.T @ means
        points = self.points[np.argsort(labels, kind="stable")]
        starts, totals = np.r_[0, np.cumsum(sizes)], np.zeros((len(sizes),) * 2)
        for k, (start, stop) in enumerate(pairwise(starts)):
            sums = compiled.sum(
                points[start:], points[start:stop], np.ones(stop - start), threads()
            )
            totals[k, k:] = totals[k:, k] = np.add.reduceat(sums, starts[k:-1] - start)
        return totals / np.outer(sizes, sizes)

    def draw_splits(self, n_resamples: int, rng: np.random.Generator) -> Labels:
        """The true split, then random ones, marking the smaller side: see cpp/mmd/labels.hpp."""
        size = len(self.points)
        purpose = f"n_resamples={n_resamples:,} on {size:,} points"
        require_memory(n_resamples * (size // 4 + 5000), purpose)
        seeds = rng.integers(2**64, size=n_resamples + 1, dtype=np.uint64)
        labels = _core.random_labels(size, min(self.m, self.n), seeds, threads())
        marked = np.r_[self.in_x == (self.m <= self.n), np.zeros(-size % 32, bool)]
        labels[:, 0] = np.packbits(marked, bitorder="little").view("<u4")
        return labels

    def split_statistics(self, kernel: Kernel, labels: Labels) -> Floats:
        """MMD² for each split: unbiased, unless one side has a single point.

        A pair's coefficient depends on the sides of its two points, and can be written as
        gain · w_i w_j + offset, with w = mark - centre. The offset's part never changes.
        """
        small, large = sorted((self.m, self.n))
        unbiased = small > 1
        both = 1 / (small * (small - unbiased))
        neither = 1 / (large * (large - unbiased))
        mixed = -1 / (small * large)
        gain = both + neither - 2 * mixed
        centre = (neither - mixed) / gain
        forms, total = self._forms(kernel, labels, centre)
        diagonal = 0 if unbiased else 1 / small + 1 / large
        return gain * forms + (neither - gain * centre**2) * total + diagonal

    def _forms(self, kernel: Kernel, labels: Labels, centre: float) -> tuple[Floats, float]:
        """Σ w_i w_j k_ij for each split, and Σ k_ij, both over i ≠ j."""
        compiled = compile_kernel(kernel, self.points.shape[1])
        factor = self._factor(compiled, _TEST_TOLERANCE, labels.shape[1])
        if factor is None:
            return _core.split_quadratic_forms(compiled, self.points, labels, centre, threads())
        products = _core.split_products(factor, labels, centre, threads())
        forms = np.einsum("rp,rp->p", products, products) - self._sum_of_squares(centre)
        return forms, np.sum(factor.sum(axis=1) ** 2) - len(self.points)

    def _sum_of_squares(self, centre: float) -> float:
        """Σ w_i², which is the same in every split."""
        return min(self.m, self.n) * (1 - centre) ** 2 + max(self.m, self.n) * centre**2

    def _factor(self, kernel: _core.Kernel, tolerance: float, n_splits: int) -> Floats | None:
        """F with K - FᵀF within the tolerance, if a small share of the direct cost finds one."""
        size, dims = self.points.shape
        max_rank = int(min(math.sqrt(size * (4 + n_splits / 40)), _MAX_FACTOR_BYTES / (8 * size)))
        if dims > _MAX_FACTOR_DIMS or size < _MIN_FACTOR_POINTS:
            return None
        factor = PivotedCholesky(kernel, self.points, max_rank)
        factor.extend(tolerance, max_rank // 3)
        if factor.residual.max() < 1e-2:
            factor.extend(tolerance, max_rank)
        return factor.rows if factor.residual.max() <= tolerance else None
