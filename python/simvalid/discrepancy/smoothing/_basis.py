"""The Fourier basis of the unit box, and integrals against it.

A basis function is a row of indices, one for each axis: 0 stands for 1, 2k - 1 for √2 cos 2πkt and
2k for √2 sin 2πkt. Its frequency is the sum of the k.
"""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from scipy.fft import next_fast_len

from simvalid import _core
from simvalid._support.inputs import Floats, Indices, sobol_points
from simvalid._support.runtime import chunks, threads

_DECAY = 0.7  # The paper's ℓ.
_MAX_CELLS = 1 << 18  # Of an FFT grid: 2 MB for each flip in hand.
GRID_DIMS = 3  # Grids are affordable up to this many inputs.


@dataclass(frozen=True)
class Basis:
    """Every basis function up to a frequency, in order of frequency."""

    dims: int
    max_frequency: int

    @classmethod
    def within(cls, dims: int, max_frequency: int, max_size: float) -> "Basis":
        """The largest basis within both limits, but never less than frequency 1."""
        sizes = (k for k in range(2, max_frequency + 1) if cls(dims, k).size > max_size)
        return cls(dims, max(next(sizes, max_frequency + 1) - 1, 1))

    @property
    def size(self) -> int:
        return sum(
            2**axes * math.comb(self.dims, axes) * math.comb(self.max_frequency, axes)
            for axes in range(self.dims + 1)
        )

    @property
    def indices(self) -> Indices:
        return _indices(self.dims, self.max_frequency)

    @cached_property
    def decay(self) -> Floats:
        """The paper's weights ρ = log(frequency + 2)^-0.7."""
        return np.log(_frequencies(self.indices) + 2.0) ** -_DECAY

    @cached_property
    def tensor_positions(self) -> Indices:
        """Where each function stands among the core's (2 max_frequency + 1)^dims grid sums."""
        return self.indices @ (2 * self.max_frequency + 1) ** np.arange(self.dims - 1, -1, -1)


def _frequencies(indices: Indices) -> Indices:
    return ((indices + 1) // 2).sum(axis=1)


@lru_cache(maxsize=64)
def _indices(dims: int, max_frequency: int) -> Indices:
    rows = np.zeros((1, 0), np.int64)
    for _ in range(dims):
        choices = 2 * (max_frequency - _frequencies(rows)) + 1
        last = np.arange(choices.sum()) - np.repeat(np.cumsum(choices) - choices, choices)
        rows = np.column_stack([np.repeat(rows, choices, axis=0), last])
    return rows[np.argsort(_frequencies(rows), kind="stable")]


def grid_side(max_frequency: int) -> int:
    """Fine enough to resolve the squares of the basis functions too."""
    return int(next_fast_len(4 * max_frequency + 1, real=True))


def grid_frequency(dims: int, n_cells: int) -> int:
    """About the highest frequency whose grid has at most `n_cells` cells, and is affordable."""
    return (round(min(n_cells, _MAX_CELLS) ** (1 / dims)) - 1) // 4


@dataclass(frozen=True)
class Quadrature:
    """Equally weighted nodes: the centres of a grid, or Sobol' points if `side` is None."""

    basis: Basis
    nodes: Floats
    side: int | None

    @classmethod
    def on_grid(cls, basis: Basis, min_side: int) -> "Quadrature":
        side = max(grid_side(basis.max_frequency), min_side)
        positions = np.indices((side,) * basis.dims).reshape(basis.dims, -1).T
        return cls(basis, np.ascontiguousarray((positions + 0.5) / side), side)

    @classmethod
    def on_sobol_points(cls, basis: Basis, log2_size: int) -> "Quadrature":
        return cls(basis, sobol_points(basis.dims, log2_size), None)

    def integrate(self, values: Floats) -> Floats:
        """∫ g h_j for each function h_j (rows) and each column g of `values` at the nodes."""
        if self.side is not None:
            grid = _core.FourierGrid(self.basis.dims, self.side, self.basis.max_frequency)
            return grid.sums(values, threads())[self.basis.tensor_positions] / len(self.nodes)
        return point_sums(self.basis.indices, self.nodes, values) / len(self.nodes)


def point_sums(indices: Indices, points: Floats, values: Floats, power: int = 1) -> Floats:
    """Σ_i h_j(points_i)^power values_i, in bounded memory."""
    total = np.zeros((len(indices), *values.shape[1:]))
    for part in chunks(len(points), (1 << 21) // len(indices)):
        functions = _core.fourier_basis(indices, points[part], threads())
        total += (functions if power == 1 else functions**power) @ values[part]
    return total
