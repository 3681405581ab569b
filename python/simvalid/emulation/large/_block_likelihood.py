"""The likelihood of a process that is exact within blocks of near runs, and of low rank between.

This is the partially independent conditional of Snelson and Ghahramani, "Local and Global Sparse
Gaussian Process Approximations". The low rank sees how smooth the process is under noise, and
across the gaps of a design. The blocks see its detail.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from scipy.linalg import lapack

from simvalid import _core
from simvalid._support.inputs import Floats, Indices
from simvalid._support.runtime import chunks, threads
from simvalid.emulation._covariances import Radial
from simvalid.emulation._likelihood import GaussianLikelihood, ProfileLikelihood
from simvalid.emulation._posterior import SingularCovariance
from simvalid.emulation.large._partitions import coarse_to_fine, compact_blocks

_BLOCK_SIZE = 128  # Smaller blocks are mostly edge, and larger ones cost as their square.
_BLOCKS_AT_ONCE = 64  # Their factors take 25 MB.
# How many of the coarsest runs a sample has.
_SPREAD = 512  # Four for each feature. More would tune the kernel to a coarser scale than predicts.
_SPREAD_IF_NOISE_FREE = 1500  # They may be all that is left, so as many as the exact search takes.
_RESOLVED = 30  # A variance counts only from this many times the jitter, which is then 3% of it.


class Level(NamedTuple):
    """What a likelihood finds of the process's mean and size."""

    constant: float
    precision: float  # Of the constant: 1ᵀ R⁻¹ 1.
    scale: float


class _Factors(NamedTuple):
    """Of some blocks, one after another. L Lᵀ is a block of D."""

    rows: Indices
    ends: Indices
    roots: Floats  # (Φ, L⁻¹), with a row for each run.
    whitened: Floats  # L⁻¹ (Φ, 1, y).
    gram: Floats  # The lower triangle of (Φ, 1)ᵀ D⁻¹ (Φ, 1).

    @property
    def precisions(self) -> Floats:
        """Of each run, given the centres and the earlier runs of its block."""
        rows, sizes = np.arange(len(self.rows)), np.diff(self.ends, prepend=0)
        places = rows - np.repeat(self.ends - sizes, sizes)
        return self.roots[rows, len(self.gram) - 1 + places] ** 2


class _BlockFit(NamedTuple):
    total: ProfileLikelihood
    level: Level
    lower: Floats  # The Cholesky factor of M = I + Φᵀ D⁻¹ Φ.
    combination: Floats  # (-β, -c, 1), which turns (Φ, 1, y) into the errors.


@dataclass(frozen=True)
class BlockLikelihood:
    """R = Φ Φᵀ + D. The features are Φ = K_xc L_c⁻ᵀ, where L_c L_cᵀ = K_cc for some centres c.
    D holds the nuggets, and K - Φ Φᵀ within each block.

    Blocks run side by side, so its users hold BLAS to one thread.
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
        parts = chunks(len(self.blocks), _BLOCKS_AT_ONCE)
        factors = (self._factored(parameters, self.blocks[part]) for part in parts)
        return self._solve(parameters, factors).total

    def evaluate(self, parameters: Floats) -> tuple[float, Floats, Level]:
        """As `GaussianLikelihood.evaluate`. The derivative is half of tr(W dR), where
        W = R⁻¹ - α αᵀ / s. Within blocks dR is dK, and between them it is d(Φ Φᵀ).
        """
        self.on_step()
        kernel = Radial(self.nu, np.exp(parameters[:-1]))
        factors = self._factored(parameters, self.blocks)
        total, level, lower, combination = self._solve(parameters, [factors])
        inverse_root, (slope, divisors) = _inverse(self._root(kernel)), kernel.slope()
        contractions, diagonal, among_centres = _core.block_slopes(
            slope,
            self.centres,
            self.data.points[factors.rows],
            factors.ends,
            factors.roots,
            factors.whitened,
            inverse_root,
            _inverse(lower),
            combination,
            total.scale,
            threads(),
        )
        among_centres = inverse_root.T @ among_centres @ inverse_root
        by_scales = contractions / divisors
        by_scales -= kernel.gradient(self.centres, (among_centres + among_centres.T) / 2)
        by_g = diagonal @ self.data.nuggets(parameters)[factors.rows]
        return total.value, np.r_[by_scales / 2, by_g / 2 + total.by_g], level

    def _fixed_rows(self, parameters: Floats) -> Indices:
        """Those whose variance, given the centres and the earlier runs of their block, is lost."""
        factors = self._factored(parameters, self.blocks)
        return factors.rows[factors.precisions * _RESOLVED * self.data.jitter > 1]

    def _root(self, kernel: Radial) -> Floats:
        """L_c."""
        matrix = kernel.matrix(self.centres, self.centres)
        return _cholesky(matrix + self.data.jitter * np.eye(len(matrix)))

    def _factored(self, parameters: Floats, blocks: list[Indices]) -> _Factors:
        data, kernel = self.data, Radial(self.nu, np.exp(parameters[:-1]))
        rows, ends = np.concatenate(blocks), np.cumsum([len(block) for block in blocks])
        own = data.subset(rows)
        found = _core.factor_blocks(
            kernel.compiled(),
            self.centres,
            own.points,
            ends,
            self._root(kernel),
            own.nuggets(parameters) + data.jitter,
            own.means,
            threads(),
        )
        if found is None:
            raise SingularCovariance
        return _Factors(rows, ends, *found)

    def _solve(self, parameters: Floats, parts: Iterable[_Factors]) -> _BlockFit:
        """By recursive least squares, which takes each part once and subtracts no large squares."""
        rank = len(self.centres)
        gram, combination = np.diag(np.r_[np.ones(rank), 0]), np.r_[np.zeros(rank + 1), 1]
        squares = log_determinant = 0.0
        for part in parts:
            earlier, gram = gram, gram + part.gram + np.tril(part.gram, -1).T
            lower, errors = _cholesky(gram), part.whitened @ combination
            step = lapack.dpotrs(lower, errors @ part.whitened[:, :-1], lower=1)[0]
            combination[:-1] -= step
            squares += step @ earlier @ step + np.sum((part.whitened @ combination) ** 2)
            log_determinant -= np.log(part.precisions).sum()
        log_determinant += 2 * np.log(lower.diagonal()[:-1]).sum()
        total = self.data.total(parameters, float(squares), float(log_determinant))
        level = Level(-float(combination[rank]), float(lower[-1, -1]) ** 2, total.scale)
        return _BlockFit(total, level, lower[:-1, :-1], combination)


def is_noise_free(data: GaussianLikelihood, parameters: Floats) -> bool:
    """Whether the noise, stated or estimated, is lost beside the jitter."""
    return bool(np.median(data.nuggets(parameters)) < _RESOLVED * data.jitter)


def _cholesky(matrix: Floats) -> Floats:
    lower, failed = lapack.dpotrf(matrix, lower=1)
    if failed:
        raise SingularCovariance
    return np.asarray(lower)


def _inverse(lower: Floats) -> Floats:
    return np.asarray(lapack.dtrtri(lower, lower=1)[0])
