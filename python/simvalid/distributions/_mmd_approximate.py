"""The MMD in near-linear time, with a simpler kernel in place of k.

That kernel comes from the pooled points in random order, and never from which sample they are in.
So each permutation is treated as the data are, and the p-value stays exact.
"""

from functools import cached_property

import numpy as np
from scipy.linalg import blas

from simvalid import _core
from simvalid._support.inputs import Floats, Indices
from simvalid._support.runtime import chunks, one_blas_thread, require_memory, threads
from simvalid.distributions._mmd_sums import Labels, PooledSample
from simvalid.kernels import Gaussian, Kernel, compile_kernel, kernel_sum
from simvalid.regression import Landmarks

MAX_EXACT_POINTS = 8192  # In both samples together. The exact MMD tests then take seconds.
_MAX_CELL_DIMS = 3  # In more, a cell is as wide as the kernel.
# By dimensions. There are 2^depth cells, and the work for each permutation is their square.
_TREE_DEPTHS = {1: 10, 2: 11, 3: 11}
_MEDIAN_POINTS = 1000  # They give the length scale to about 2%.
_BASE_LANDMARKS = 64  # The least rank of the Nyström kernel.
_LANDMARKS_PER_INPUT = 8  # The rank that a kernel needs grows with the dimensions.
_MAX_LANDMARKS = 512  # The work for each permutation is the points times the landmarks.
_LEAST_WORK = 1 << 23  # Points times landmarks: a quarter of the pairs of MAX_EXACT_POINTS.
_WORDS_AT_ONCE = 256  # Of 32 points' labels each. It bounds the kernel values that are held.
_MAX_GRID_DIMS = 2  # In more, few points share a cell of the witness's grid.
_CELLS_PER_LENGTH_SCALE = 32  # The witness is then right to 0.0003 for each dimension.
_MAX_DIRECT_TERMS = 30_000  # A direct sum over them has about a billion pairs.
_RESIDUAL_SAMPLE_SIZE = 4096  # Of each side. It gives what the landmarks miss to about 2%.


def approximate_pool(x: Floats, y: Floats, rng: np.random.Generator) -> "ApproximatePool":
    return (BinnedPool if x.shape[1] <= _MAX_CELL_DIMS else NystromPool)(x, y, rng)


class ApproximatePool(PooledSample):
    def __init__(self, x: Floats, y: Floats, rng: np.random.Generator) -> None:
        super().__init__(x, y, rng.permutation(len(x) + len(y)))

    def median_kernel(self) -> Gaussian:
        """Of a sample, unless all its points are equal."""
        sample = self.points[:_MEDIAN_POINTS]
        return self._median_kernel(sample if np.ptp(sample, axis=0).any() else self.points)

    def witness_terms(self, kernel: Kernel) -> tuple[Floats, Floats]:
        """In one or two dimensions, each sample's points in a cell of a grid are moved to their
        mean. For a Gaussian kernel that changes the witness by under 0.0003 for each dimension.
        """
        if self.points.shape[1] > _MAX_GRID_DIMS:
            return super().witness_terms(kernel)
        steps = np.asarray(kernel.length_scale) / _CELLS_PER_LENGTH_SCALE
        (x, a), (y, b) = (_merged(self.points[side], steps) for side in (self.in_x, ~self.in_x))
        return np.concatenate([x, y]), np.r_[a / self.m, -b / self.n]

    def pair_means(self, kernel: Kernel, distinct: tuple[bool, bool]) -> float:
        """Σ w_i f(x_i) for the witness f. Among many points, the landmarks give most of it, and
        what they miss is averaged over a sample.
        """
        points, weights = self.witness_terms(kernel)
        if len(points) <= _MAX_DIRECT_TERMS:
            biased = weights @ kernel_sum(kernel, points, points, weights)
        else:
            landmarks = Landmarks.given(kernel, self.points[:_MAX_LANDMARKS])
            mean = landmarks.project(points, weights)
            probes = [self.points[side][:_RESIDUAL_SAMPLE_SIZE] for side in (self.in_x, ~self.in_x)]
            missed = [
                kernel_sum(kernel, p, points, weights) - landmarks.combine(mean, p) for p in probes
            ]
            biased = mean @ mean + missed[0].mean() - missed[1].mean()
        for side, leave_out in zip((self.in_x, ~self.in_x), distinct, strict=True):
            if leave_out:  # The mean of k within a sample counts here only as 1 / size.
                own = self.points[side][:_MEDIAN_POINTS]
                within = kernel_sum(kernel, own, own, np.ones(len(own))).sum() - len(own)
                biased -= (1 - within / (len(own) * (len(own) - 1))) / side.sum()
        return float(biased)


class BinnedPool(ApproximatePool):
    """Each point stands at the median of its cell of a k-d tree. A split is then only a count for
    each cell, and random ones are hypergeometric.
    """

    @cached_property
    def _cells(self) -> tuple[Indices, Floats]:
        """Each point's cell, and the cells' centres."""
        scaled, cells = self.points / self._unit, [np.arange(len(self.points))]
        for _ in range(_TREE_DEPTHS[self.points.shape[1]]):
            cells = [half for cell in cells for half in _halves(scaled, cell)]
        cell_of = np.empty(len(scaled), np.int64)
        cell_of[np.concatenate(cells)] = np.repeat(np.arange(len(cells)), list(map(len, cells)))
        return cell_of, self._unit * np.array([np.median(scaled[cell], axis=0) for cell in cells])

    def draw_splits(self, n_resamples: int, rng: np.random.Generator) -> Labels:
        """A column of counts for each split."""
        cell_of, centres = self._cells
        require_memory(32 * n_resamples * len(centres), f"n_resamples={n_resamples:,}")
        marked = np.bincount(cell_of[self.in_x == (self.m <= self.n)], minlength=len(centres))
        drawn = rng.multivariate_hypergeometric(
            np.bincount(cell_of), min(self.m, self.n), n_resamples
        )
        return np.vstack([marked, drawn]).T.astype(np.uint32)

    def block_means(self, kernel: Kernel, block_of: Indices) -> Floats:
        (cell_of, centres), labels = self._cells, block_of[self._order]
        size = (labels.max() + 1) * len(centres)
        shares = np.bincount(labels * len(centres) + cell_of, minlength=size).reshape(
            -1, len(centres)
        )
        shares = shares / shares.sum(axis=1, keepdims=True)
        return np.asarray(shares @ self._matrix(kernel) @ shares.T)

    def _matrix(self, kernel: Kernel) -> Floats:
        centres = self._cells[1]
        return compile_kernel(kernel, centres.shape[1]).matrix(centres, centres, threads())

    def _forms(self, kernel: Kernel, labels: Labels, centre: float) -> tuple[Floats, float]:
        matrix, sizes = self._matrix(kernel), np.bincount(self._cells[0])
        weights = np.asfortranarray(labels - centre * sizes[:, None])
        forms = np.einsum("cp,cp->p", blas.dgemm(1.0, matrix.T, weights), weights)
        total = np.einsum("c,cd,d", sizes, matrix, sizes)
        return forms - self._sum_of_squares(centre), float(total) - len(self.points)


class NystromPool(ApproximatePool):
    """The kernel is projected on its values at some of the points, after Nyström."""

    def _landmarks(self, kernel: Kernel) -> Landmarks:
        size, dims = self.points.shape
        count = _BASE_LANDMARKS + _LANDMARKS_PER_INPUT * dims
        if size > MAX_EXACT_POINTS:  # So that power does not drop where the exact test ends.
            count = max(count, _LEAST_WORK // size)
        return Landmarks.given(kernel, self.points[: min(count, _MAX_LANDMARKS)])

    def block_means(self, kernel: Kernel, block_of: Indices) -> Floats:
        landmarks, labels = self._landmarks(kernel), block_of[self._order]
        blocks = np.split(self.points[np.argsort(labels)], np.cumsum(np.bincount(labels))[:-1])
        means = np.array([landmarks.project(b, np.full(len(b), 1 / len(b))) for b in blocks])
        return means @ means.T

    @one_blas_thread()
    def _forms(self, kernel: Kernel, labels: Labels, centre: float) -> tuple[Floats, float]:
        landmarks = self._landmarks(kernel)
        products, totals = np.zeros((len(landmarks.centres), labels.shape[1])), 0.0
        for words in chunks(len(labels), _WORDS_AT_ONCE):
            rows = landmarks.similarities(self.points[32 * words.start : 32 * words.stop])
            products += _core.split_products(rows, labels[words], centre, threads())
            totals += rows.sum(axis=1)
        products = landmarks.transform @ products
        # The projected k(x, x) is below 1. Its mean serves for all points, as it only shifts the
        # statistic; and it is taken where the landmarks are not, if there is any such place.
        diagonal = np.mean(np.sum(landmarks.at(self.points[-_MEDIAN_POINTS:]) ** 2, axis=0))
        forms = np.sum(products**2, axis=0) - diagonal * self._sum_of_squares(centre)
        return forms, float(
            np.sum((landmarks.transform @ totals) ** 2) - diagonal * len(self.points)
        )


def _halves(points: Floats, cell: Indices) -> list[Indices]:
    """Across the axis along which a sample of the cell's points lie furthest apart."""
    if len(cell) < 2:
        return [cell]
    sample, axis = points[cell[:: len(cell) // 64 + 1]], 0
    if points.shape[1] > 1:
        axis = int(np.abs(sample - sample.mean(axis=0)).sum(axis=0).argmax())
    order = cell[np.argpartition(points[cell, axis], len(cell) // 2)]
    return [order[: len(cell) // 2], order[len(cell) // 2 :]]


def _merged(points: Floats, steps: Floats) -> tuple[Floats, Floats]:
    """The mean of the points in each cell of a grid, and their number."""
    with np.errstate(over="ignore"):
        nodes = np.floor((points - np.median(points, axis=0)) / steps)
    if not np.abs(nodes).max() < 2**53:
        return points, np.ones(len(points))
    cell_of = np.zeros(len(points), np.int64)
    for column in nodes.T:
        levels, places = np.unique(column, return_inverse=True)
        cell_of = cell_of * len(levels) + places
    if points.shape[1] > 1:
        cell_of = np.unique(cell_of, return_inverse=True)[1]
    counts = np.bincount(cell_of).astype(float)
    shares = 1 / counts[cell_of]
    return np.column_stack([np.bincount(cell_of, shares * column) for column in points.T]), counts
