"""The likelihood of a process that is exact within blocks of near runs, and of low rank between.

This is the partially independent conditional of Snelson and Ghahramani, "Local and Global Sparse
Gaussian Process Approximations". The low rank sees how smooth the process is under noise, and
across the gaps of a design. The blocks see its detail.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from scipy.linalg import blas, lapack

from simvalid._support.inputs import Floats, Indices
from simvalid.emulation._covariances import Radial
from simvalid.emulation._likelihood import GaussianLikelihood, ProfileLikelihood
from simvalid.emulation._posterior import SingularCovariance
from simvalid.emulation.large._partitions import coarse_to_fine, compact_blocks

_BLOCK_SIZE = 128  # Smaller blocks are mostly edge, and larger ones cost as their square.
# How many of the coarsest runs a sample has.
_SPREAD = 512  # Four for each feature. More would tune the kernel to a coarser scale than predicts.
_SPREAD_IF_NOISE_FREE = 1500  # They may be all that is left, so as many as the exact search takes.
_RESOLVED = 30  # A variance counts only from this many times the jitter, which is then 3% of it.


class Level(NamedTuple):
    """What a likelihood finds of the process's mean and size."""

    constant: float
    precision: float  # Of the constant: 1ᵀ R⁻¹ 1.
    scale: float


class _FactoredBlock(NamedTuple):
    rows: Indices
    features: Floats  # Φ, with a row for each run.
    inverse_root: Floats  # L⁻¹, where L Lᵀ is this block of D.
    whitened: Floats  # L⁻¹ (Φ, 1, y).


class _BlockFit(NamedTuple):
    total: ProfileLikelihood
    level: Level
    lower: Floats  # The Cholesky factor of M = I + Φᵀ D⁻¹ Φ.
    combination: Floats  # (-β, -c, 1), which turns (Φ, 1, y) into the errors.


@dataclass(frozen=True)
class BlockLikelihood:
    """R = Φ Φᵀ + D. The features are Φ = K_xc L_c⁻ᵀ, where L_c L_cᵀ = K_cc for some centres c.
    D holds the nuggets, and K - Φ Φᵀ within each block.
    """

    data: GaussianLikelihood
    nu: float
    centres: Floats
    blocks: list[Indices]
    on_step: Callable[[], object]

    @classmethod
    def of(
        cls,
        data: GaussianLikelihood,
        nu: float,
        parameters: Floats,
        rank: int,
        size: int,
        on_step: Callable[[], object],
    ) -> Self:
        """Of at most `size` runs. Nearness is in the length scales of these parameters.

        Such a sample has the coarsest runs, and then whole blocks, which keep the finest detail.
        It leaves out the fine runs that others fix to within the jitter. Their errors are far
        below the jitter, so they would drag the variance towards zero.
        """
        scaled = data.points / np.exp(parameters[:-1])
        order = coarse_to_fine(scaled)
        data, scaled = data.subset(order), scaled[order]

        def blocks_of(rows: Indices) -> list[Indices]:
            parts = compact_blocks(scaled[rows], max(_BLOCK_SIZE, rank))
            return [np.sort(part) for part in parts]

        rows, noise_free = np.arange(len(order)), is_noise_free(data, parameters)
        spread = min(_SPREAD_IF_NOISE_FREE, size // 2) if noise_free else min(_SPREAD, size // 2)
        if len(rows) > size:
            blocks = compact_blocks(scaled, _BLOCK_SIZE)
            count = (size - spread) * len(blocks) // len(rows)
            chosen = np.random.default_rng(0).permutation(len(blocks))[:count]
            rows = np.union1d(rows[:spread], np.concatenate([blocks[k] for k in chosen]))
        if noise_free:
            whole = cls(data.subset(rows), nu, data.points[:rank], blocks_of(rows), on_step)
            fixed = rows[whole._fixed_rows(parameters)]
            rows = np.setdiff1d(rows, fixed[fixed >= spread])
        return cls(data.subset(rows), nu, data.points[:rank], blocks_of(rows), on_step)

    @classmethod
    def of_all(cls, data: GaussianLikelihood, nu: float, parameters: Floats, rank: int) -> Self:
        scaled = data.points / np.exp(parameters[:-1])
        centres = data.points[coarse_to_fine(scaled)[:rank]]
        return cls(data, nu, centres, compact_blocks(scaled, _BLOCK_SIZE), list)

    def profile(self, parameters: Floats) -> ProfileLikelihood:
        """The blocks are formed twice, so that only one is held at a time."""
        return self._solve(parameters, lambda: self._factored(parameters)).total

    def evaluate(self, parameters: Floats) -> tuple[float, Floats, Level]:
        """As `GaussianLikelihood.evaluate`. The derivative is half of tr(W dR), where
        W = R⁻¹ - α αᵀ / s. Within blocks dR is dK, and between them it is d(Φ Φᵀ).
        """
        kernel, points = Radial(self.nu, np.exp(parameters[:-1])), self.data.points
        self.on_step()
        inverse_root, blocks = _inverse(self._root(kernel)), list(self._factored(parameters))
        total, level, lower, combination = self._solve(parameters, lambda: blocks)
        rank, nuggets = len(self.centres), self.data.nuggets(parameters)
        inverse_lower, beta = _inverse(lower), -combination[:rank]
        by_scales, by_g = np.zeros(points.shape[1]), 0.0
        among_centres: Floats = np.zeros((rank, rank), order="F")
        for rows, features, root, whitened in blocks:
            solved = blas.dtrmm(1.0, root, whitened, lower=1, trans_a=1)
            alpha = blas.dgemv(1.0, solved, combination)
            half = _times_transpose(solved[:, :rank], inverse_lower)
            within = blas.dgemm(1.0, root, root, trans_a=1) - blas.dgemm(1.0, half, half, trans_b=1)
            within -= np.outer(alpha / total.scale, alpha)
            # R⁻¹ Φ = D⁻¹ Φ M⁻¹ and Φᵀ α = β give W Φ, from which this block's own part is taken.
            between = _times(half, inverse_lower) - blas.dgemm(1.0, within, features)
            between = blas.dger(-1 / total.scale, alpha, beta, a=between, overwrite_a=1)
            among_centres = blas.dgemm(
                1.0, between, features, 1.0, among_centres, trans_a=1, overwrite_c=1
            )
            weights = np.hstack([2 * _times(between, inverse_root), within])
            own = points[rows]
            by_scales += kernel.cross_gradient(own, np.vstack([self.centres, own]), weights)
            by_g += float(np.sum(within.diagonal() * nuggets[rows]))
        among_centres = _times(_times(among_centres, inverse_root).T, inverse_root)
        by_scales -= kernel.gradient(self.centres, (among_centres + among_centres.T) / 2)
        return total.value, np.r_[by_scales / 2, by_g / 2 + total.by_g], level

    def _fixed_rows(self, parameters: Floats) -> Indices:
        """Those whose variance, given the centres and the earlier runs of their block, is lost."""
        least = _RESOLVED * self.data.jitter
        blocks = self._factored(parameters)
        return np.concatenate([b.rows[b.inverse_root.diagonal() ** -2 < least] for b in blocks])

    def _root(self, kernel: Radial) -> Floats:
        """L_c."""
        return _cholesky(kernel.matrix(self.centres, self.centres), self.data.jitter)

    def _factored(self, parameters: Floats) -> Iterator[_FactoredBlock]:
        data, kernel, rank = self.data, Radial(self.nu, np.exp(parameters[:-1])), len(self.centres)
        nuggets, lower = data.nuggets(parameters) + data.jitter, self._root(kernel)
        for rows in self.blocks:
            own = data.points[rows]
            matrix = kernel.matrix(np.vstack([self.centres, own]), own).T
            features = blas.dtrsm(1.0, lower, matrix[:, :rank], side=1, lower=1, trans_a=1)
            rest = blas.dsyrk(-1.0, features, 1.0, matrix[:, rank:], lower=1)
            root = _inverse(_cholesky(rest, nuggets[rows]))
            columns = np.vstack([features.T, np.ones(len(rows)), data.means[rows]]).T
            yield _FactoredBlock(rows, features, root, blas.dtrmm(1.0, root, columns, lower=1))

    def _solve(
        self, parameters: Floats, blocks: Callable[[], Iterable[_FactoredBlock]]
    ) -> _BlockFit:
        rank = len(self.centres)
        gram = np.zeros((rank + 2, rank + 2), order="F")
        for block in blocks():
            gram = blas.dsyrk(1.0, block.whitened, 1.0, gram, trans=1, lower=1, overwrite_c=1)
        lower = _cholesky(gram[:-1, :-1], np.r_[np.ones(rank), 0])
        combination = np.r_[-lapack.dpotrs(lower, gram[-1, :-1], lower=1)[0], 1]
        squares, log_determinant = np.sum(combination[:rank] ** 2), 0.0
        for block in blocks():
            squares += np.sum(blas.dgemv(1.0, block.whitened, combination) ** 2)
            log_determinant -= 2 * np.log(block.inverse_root.diagonal()).sum()
        log_determinant += 2 * np.log(lower.diagonal()[:-1]).sum()
        total = self.data.total(parameters, float(squares), float(log_determinant))
        level = Level(-float(combination[rank]), float(lower[-1, -1]) ** 2, total.scale)
        return _BlockFit(total, level, lower[:-1, :-1], combination)


def is_noise_free(data: GaussianLikelihood, parameters: Floats) -> bool:
    """Whether the noise, stated or estimated, is lost beside the jitter."""
    return bool(np.median(data.nuggets(parameters)) < _RESOLVED * data.jitter)


def _cholesky(matrix: Floats, diagonal: Floats | float) -> Floats:
    """Of the lower triangle, with this added to its diagonal."""
    matrix = np.array(matrix, order="F")
    matrix.flat[:: len(matrix) + 1] += diagonal
    lower, failed = lapack.dpotrf(matrix, lower=1, overwrite_a=1)
    if failed:
        raise SingularCovariance
    return np.asarray(lower)


def _inverse(lower: Floats) -> Floats:
    return np.asarray(lapack.dtrtri(lower, lower=1)[0])


def _times(matrix: Floats, lower: Floats) -> Floats:
    return np.asarray(blas.dtrmm(1.0, lower, matrix, side=1, lower=1))


def _times_transpose(matrix: Floats, lower: Floats) -> Floats:
    return np.asarray(blas.dtrmm(1.0, lower, matrix, side=1, lower=1, trans_a=1))
