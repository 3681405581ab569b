"""A tensor grid, by SciPy's splines. Each axis gets the degree that best predicts its levels."""

import math
from collections.abc import Iterator, Sequence

import numpy as np
from scipy import ndimage
from scipy.interpolate import NdBSpline, make_interp_spline

from simvalid._support.inputs import Floats, Indices, Mask
from simvalid._support.runtime import chunks
from simvalid.fields._sampled import Sampled

_LEAST_FILL = 0.5  # Of the grid's nodes. A table with fewer rows is taken as scattered.
_MANY_LEVELS = 12  # From here every other level is held out at once, and below one at a time.
# Holding out a level doubles the step, so it multiplies the error by 4 for a line, and by up to 16
# for a cubic.
_LINEAR_GAIN = 4
_CUBIC_GAIN = 16
_NEEDED = 1e-9  # A masked node with less weight is only touched by rounding.
_POINTS_AT_ONCE = 1 << 16  # A few milliseconds, between which Ctrl-C is heard.


def places_on_grid(levels: Sequence[Floats], nodes: Floats) -> Indices | None:
    """In the flattened grid of their levels; None unless there are nodes for most of it."""
    if len(nodes) < _LEAST_FILL * math.prod(map(len, levels)):
        return None
    indices = [np.searchsorted(own, column) for own, column in zip(levels, nodes.T, strict=True)]
    return np.asarray(np.ravel_multi_index(indices, tuple(map(len, levels))))


class GridSampler:
    """The points must lie within the levels."""

    def __init__(self, levels: Sequence[Floats], places: Indices, points: Floats) -> None:
        self._levels, self._places, self._points = levels, places, points
        self._shape = tuple(map(len, levels))
        cells, self._midness = [], []
        for own, column in zip(levels, points.T, strict=True):
            cells.append(cell := np.searchsorted(own[1:-1], column))
            share = (column - own[cell]) / np.diff(own)[cell]
            self._midness.append(4 * share * (1 - share))
        self._cells = np.ravel_multi_index(cells, [count - 1 for count in self._shape])

    def lacks_a_node(self) -> Mask:
        """Whether each point needs a node for which the table has no row."""
        return self._needs(np.isnan(self._on_grid(np.zeros(len(self._places)))))

    def __call__(self, values: Floats) -> Sampled:
        """A spline would spread what stands in for a masked node, so with any it is linear."""
        grid = self._on_grid(values)
        masked, errors, degrees = np.isnan(grid), np.zeros(len(self._points)), []
        for axis, (levels, midness) in enumerate(zip(self._levels, self._midness, strict=True)):
            if not midness.any():  # The points lie on this axis's levels.
                degrees.append(1)
                continue
            degree, at_nodes = _best_degree(levels, np.moveaxis(grid, axis, 0), bool(masked.any()))
            in_cells = _at_cells(np.moveaxis(at_nodes, 0, axis))
            errors += (in_cells.ravel()[self._cells] * midness) ** 2
            degrees.append(degree)
        found = Sampled(self._spline(np.nan_to_num(grid), degrees), np.sqrt(errors))
        return found.where(~self._needs(masked))

    def _on_grid(self, values: Floats) -> Floats:
        grid = np.full(self._shape, np.nan)
        grid.flat[self._places] = values
        return grid

    def _needs(self, masked: Mask) -> Mask:
        if not masked.any():
            return np.zeros(len(self._points), bool)
        return self._spline(1.0 * masked, [1] * masked.ndim) > _NEEDED

    def _spline(self, grid: Floats, degrees: Sequence[int]) -> Floats:
        knots = []
        for axis, (levels, degree) in enumerate(zip(self._levels, degrees, strict=True)):
            line = make_interp_spline(levels, grid, degree, axis=axis, check_finite=False)
            grid = np.moveaxis(line.c, 0, axis)
            knots.append(line.t)
        spline = NdBSpline(tuple(knots), grid, tuple(degrees))
        parts = chunks(len(self._points), _POINTS_AT_ONCE)
        return np.concatenate([spline(self._points[rows]) for rows in parts])


def _best_degree(levels: Floats, lines: Floats, is_masked: bool) -> tuple[int, Floats]:
    """Along the first axis; and that degree's error midway between levels, as seen at each node."""
    linear = _held_out_errors(levels, lines, 1)
    if is_masked or len(levels) < 3 or not (rough := np.linalg.norm(linear)):
        return 1, linear / _LINEAR_GAIN
    cubic = _held_out_errors(levels, lines, 3)
    if (ratio := np.linalg.norm(cubic) / rough) > 1 + _NEEDED:
        return 1, linear / _LINEAR_GAIN
    # A cubic that is no better than a line has not reached its order, and gains no more.
    return min(3, len(levels) - 1), cubic * max(ratio / _LINEAR_GAIN, 1 / _CUBIC_GAIN)


def _held_out_errors(levels: Floats, lines: Floats, degree: int) -> Floats:
    """0 at the two ends, and where a masked node is needed."""
    errors = np.zeros(lines.shape)
    for held in _folds(len(levels)):
        if degree == 1 or len(levels) == 3:
            shares = (levels[held] - levels[held - 1]) / (levels[held + 1] - levels[held - 1])
            found = (lines[held - 1].T + shares * (lines[held + 1] - lines[held - 1]).T).T
        else:
            kept = np.delete(np.arange(len(levels)), held)
            fitted = make_interp_spline(levels[kept], lines[kept], min(degree, len(kept) - 1))
            found = fitted(levels[held])
        errors[held] = np.abs(found - lines[held])
    return np.nan_to_num(errors, copy=False)


def _folds(count: int) -> Iterator[Indices]:
    step = 2 if count >= _MANY_LEVELS else count
    return (np.arange(first, count - 1, step) for first in range(1, min(step + 1, count - 1)))


def _at_cells(at_nodes: Floats) -> Floats:
    """The largest at each cell's corners."""
    return ndimage.maximum_filter(at_nodes, 2)[(slice(1, None),) * at_nodes.ndim]
