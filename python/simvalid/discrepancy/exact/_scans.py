"""The unsmoothed rungs of the exact test: Σ_i r_i h_j(x_i), at frequencies that no fit reaches."""

import math
from functools import cached_property

import numpy as np

from simvalid import _core
from simvalid._support.inputs import Floats, Indices, cells_of
from simvalid._support.runtime import threads
from simvalid.discrepancy.exact._flips import Signs
from simvalid.discrepancy.smoothing._basis import (
    GRID_DIMS,
    Basis,
    grid_frequency,
    grid_side,
    point_sums,
)
from simvalid.discrepancy.smoothing._design import MAX_SITES, totals_by_label
from simvalid.discrepancy.smoothing._ridge_path import standardising_weights

_MAX_POINT_FUNCTIONS = 1024  # Each costs a pass over the points for every flip.


class PointScan:
    """Sums over the points themselves."""

    def __init__(self, basis: Basis, unit: Floats) -> None:
        self.basis, self.indices, self._unit = basis, basis.indices, unit
        variances = point_sums(basis.indices, unit, np.ones(len(unit)), power=2)
        self.weights = standardising_weights(basis, variances)

    def sums(self, residuals: Floats, rows: slice = slice(None)) -> Floats:
        return point_sums(self.indices, self._unit[rows], residuals)

    def weighted_functions(self) -> Floats:
        """One column for each point."""
        return _core.fourier_basis(self.indices, self._unit, threads()) * self.weights[:, None]


class GridScan:
    """Sums by FFT along some of the axes, with each point moved to the centre of its cell."""

    def __init__(self, basis: Basis, unit: Floats, axes: list[int]) -> None:
        self.basis, self._axes, self._dims = basis, axes, unit.shape[1]
        self._side = grid_side(basis.max_frequency)
        self._cells = cells_of(unit[:, axes], self._side)
        self._grid = _core.FourierGrid(basis.dims, self._side, basis.max_frequency)
        self.weights = standardising_weights(basis, self._variances())

    @cached_property
    def indices(self) -> Indices:
        indices = np.zeros((self.basis.size, self._dims), np.int64)
        indices[:, self._axes] = self.basis.indices
        return indices

    def sums(self, residuals: Floats) -> Floats:
        """For one set of residuals, or for each column of them."""
        sums = self._grid.sums(self._per_cell(residuals), threads())
        return sums[self.basis.tensor_positions].reshape(-1, *residuals.shape[1:])

    def leave_out(self, directions: Floats) -> None:
        """Drop the functions that lie noticeably along any of these unit vectors."""
        for direction in directions:
            self.weights[np.abs(self.sums(direction)) * self.weights > 0.1 * self.basis.decay] = 0

    def flipped_maxima(self, residuals: Floats, signs: Signs) -> Floats:
        weights = np.zeros((2 * self.basis.max_frequency + 1) ** self.basis.dims)
        weights[self.basis.tensor_positions] = self.weights
        return self._grid.flipped_maxima(residuals, self._cells, signs, weights, threads())

    def _per_cell(self, values: Floats) -> Floats:
        columns = values.reshape(len(values), -1)
        return totals_by_label(self._cells, columns, self._side**self.basis.dims)

    def _variances(self) -> Floats:
        """Σ_i h_j(x_i)², from 2 cos² θ = 1 + cos 2θ and 2 sin² θ = 1 - cos 2θ along each axis."""
        dims, top = self.basis.dims, self.basis.max_frequency
        doubled = _core.FourierGrid(dims, self._side, 2 * top)
        counts = self._per_cell(np.ones(len(self._cells)))
        sums = doubled.sums(counts, threads()).reshape((4 * top + 1,) * dims)
        index = np.arange(2 * top + 1)
        double_cosine = np.maximum(4 * ((index + 1) // 2) - 1, 0)
        sign = np.where(index % 2, 1, -np.sign(index)) / math.sqrt(2)
        for _ in range(dims):
            sums = np.moveaxis(sums[..., :1] + sign * sums[..., double_cosine], -1, 0)
        return sums.reshape(-1)[self.basis.tensor_positions]


def plan_scans(unit: Floats) -> tuple[PointScan | None, list[GridScan]]:
    """Scans up to frequency √n along each axis, and as far across axes as is affordable."""
    n, dims = unit.shape
    highest = math.isqrt(n)
    direct = Basis.within(dims, highest, min(n, _MAX_POINT_FUNCTIONS))
    if n <= MAX_SITES:
        return PointScan(direct, unit), []
    line = Basis(1, min(highest, grid_frequency(1, 2 * n)))
    scans = [GridScan(line, unit, [axis]) for axis in range(dims)]
    if dims > GRID_DIMS:
        return PointScan(direct, unit), scans
    if dims > 1:
        across = Basis(dims, max(direct.max_frequency, grid_frequency(dims, n)))
        scans.append(GridScan(across, unit, list(range(dims))))
    return None, scans
