"""The test of a local fault in one record of a field: a scan of smoothed residuals, each against
their spread over the rest of the field.

A field has patches enough to show that spread, whatever the noise's correlation. Noise that is
louder in one place is rougher there too, and is forgiven by as much.
"""

import math

import numpy as np
from scipy import ndimage

from simvalid._support.inputs import Floats, cells_of
from simvalid.discrepancy.shape._shapes import ShapeScore
from simvalid.uncertainty import ErrorCovariance, robust_sd

_SIDES = {2: 32, 3: 16}  # Cells along an input. In a plane, one is about the default memory.
_FEWEST_ALONG = 12  # With fewer, a window is much of the field.
_POINTS_ALONG_A_CELL = 1.2  # So that few cells are empty.
_WIDTHS = 1, 2  # The sds of the windows, in cells. Wider faults are smooth ones.
_ROUGH = 0.7  # Cells. What a filter of this sd removes twice over is the roughness.
_WIDER = 1.5  # The roughness is averaged over a window so many times as wide.
_CLIP = 3  # Robust sds. Windows beyond it may hold the fault, and are left out of the spread.
_CLIPPED_SD = 0.9866  # Of a normal variable within that.
_EFFICIENCY = 0.7  # Of the spread that is so estimated.
_FEWEST_PATCHES = 8  # Degrees of freedom. With fewer there is no "elsewhere".
_TRIES_PER_PATCH = 3  # For a threshold near 4, by the Euler characteristic of a smooth field.


def scan_patches(
    unit: Floats, residuals: Floats, stated: ErrorCovariance | None
) -> list[ShapeScore]:
    """The window that stands out most, if the field can be scanned."""
    n, dims = unit.shape
    side = min(_SIDES.get(dims, 0), int(n ** (1 / dims) / _POINTS_ALONG_A_CELL))
    if side < _FEWEST_ALONG or not residuals.any():
        return []
    cells = _CellMeans(unit, side)
    means = cells.of(residuals)
    scores = [score for width in _WIDTHS if (score := _best_window(cells, means, width))]
    if not scores:
        return []
    best = min(scores, key=lambda score: (score.pvalue, -abs(score.value) / score.sd))
    return [best.allowing_for(stated)._replace(n_tries=len(scores) * best.n_tries)]


class _CellMeans:
    """Less their plane. A cell with few points counts for less, so that none is the noisier."""

    def __init__(self, unit: Floats, side: int) -> None:
        self._shape, self._cell_of = (side,) * unit.shape[1], cells_of(unit, side)
        counts = np.bincount(self._cell_of, minlength=math.prod(self._shape)).reshape(self._shape)
        self.is_held = counts > 0
        weights = np.sqrt(np.minimum(counts / np.median(counts[self.is_held]), 1))
        self._factors = weights / np.maximum(counts, 1)
        plane = np.array([weights, *(weights * np.indices(self._shape))]).reshape(-1, counts.size)
        self._plane = np.linalg.qr(plane.T)[0]

    def of(self, values: Floats) -> Floats:
        sums = np.bincount(self._cell_of, values, self.is_held.size).reshape(self._shape)
        return self._detrended(self._factors * sums)

    def weights_at_points(self, weights: Floats) -> Floats:
        """The adjoint of `of`."""
        return np.asarray((self._factors * self._detrended(weights)).ravel()[self._cell_of])

    def _detrended(self, values: Floats) -> Floats:
        trend = (self._plane @ (values.ravel() @ self._plane)).reshape(self._shape)
        return np.asarray((values - trend) * self.is_held)

    def smoothed(self, values: Floats, width: float) -> Floats:
        """A weighted mean over the cells that are held."""
        coverage = np.maximum(_blurred(1.0 * self.is_held, width), 1e-12)
        return np.asarray(_blurred(values, width) / coverage * self.is_held)


def _blurred(values: Floats, width: float) -> Floats:
    return np.asarray(ndimage.gaussian_filter(values, width, mode="constant"))


def _best_window(cells: _CellMeans, means: Floats, width: float) -> ShapeScore | None:
    held = cells.is_held
    # A Gaussian's square is one √2 times as narrow. So edges and holes leave the variance even.
    lengths = np.sqrt(np.maximum(_blurred(1.0 * held, width / math.sqrt(2)), 1e-12))
    sums = _blurred(means, width) / lengths * held
    is_quiet = held & (np.abs(sums) <= _CLIP * robust_sd(sums[held]))
    spread = math.sqrt(np.mean(sums[is_quiet] ** 2)) / _CLIPPED_SD
    if not spread or (patches := _count_patches(sums, is_quiet)) * _EFFICIENCY < _FEWEST_PATCHES:
        return None
    rough = means - cells.smoothed(means, _ROUGH)
    power = cells.smoothed((rough - cells.smoothed(rough, _ROUGH)) ** 2, _WIDER * width)
    sds = spread * np.sqrt(np.maximum(power / (np.median(power[held]) or 1), 1))
    place = np.unravel_index(np.argmax(np.abs(sums) / sds), sums.shape)
    window = np.zeros(sums.shape)
    window[place] = 1 / lengths[place]
    weights, tries = cells.weights_at_points(_blurred(window, width)), _TRIES_PER_PATCH * patches
    return ShapeScore(
        "patch", 0, weights, float(sums[place]), float(sds[place]), _EFFICIENCY * patches, tries
    )


def _count_patches(sums: Floats, used: np.ndarray) -> float:
    """The cells over Σ ρ², for a Gaussian correlation ρ with the one of neighbouring cells."""
    count = float(used.sum())
    for axis in range(sums.ndim):
        values, flags = np.moveaxis(sums, axis, 0), np.moveaxis(used, axis, 0)
        both = flags[1:] & flags[:-1]
        if not both.any():
            continue
        ahead, behind = values[1:][both], values[:-1][both]
        correlation = 2 * ahead @ behind / (ahead @ ahead + behind @ behind or 1)
        extent = math.sqrt(-math.pi / 2 / math.log(np.clip(correlation, 0.3, 1 - 1e-9)))
        count /= min(extent, len(values))
    return count
