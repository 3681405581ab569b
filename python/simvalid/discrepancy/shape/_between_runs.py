"""The test of shapes between repeated runs: a t test of each run's amount of each shape."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from simvalid._support.inputs import Floats, Indices, cells_of
from simvalid.discrepancy.shape._shapes import ShapeScore, ShapeTest, shapes_of
from simvalid.uncertainty import ErrorCovariance, Lattice, variances_of

# Of the level. The tests of the parts have few degrees of freedom, and can spare little.
_SHARE = 0.1
_PARTS = 8  # Of the domain. More would each need a larger t.
_LEAST_QUICK_SHARE = 1e-3  # Of a shape's variance. One wave over the domain leaves half as much.
_LEAST_STRENGTH = 0.1  # Of the strongest run's. A run that sees less of a shape is left out.
_ROUNDING = 1e-12  # Of an amount. Runs that scatter less are copies.


def parts_along_each(dims: int) -> int:
    return max(round(_PARTS ** (1 / dims)), 1)


def compare_runs_along_shapes(
    unit: Floats,
    residuals: Floats,
    predictions: Floats,
    runs: Indices,
    stated: ErrorCovariance | None,
    rivals: Sequence[Floats] = (),
) -> ShapeTest:
    """It holds for any correlation within a run. `stated` is what all the runs share.

    Each shape is taken less its trend in each part of the domain, since the parts are tested too.
    """
    if not residuals.any() or not (rivals or np.ptp(predictions)):
        return ShapeTest()
    lattice, scores = Lattice.of(unit), []
    parts = cells_of(unit, parts_along_each(unit.shape[1]))
    detrended = _detrender(unit, runs * (parts.max() + 1) + parts)
    for kind, number, on_lattice in shapes_of(lattice, predictions, rivals):
        whole = lattice.at_points(on_lattice)
        shape = detrended(whole)
        strengths = np.bincount(runs, shape**2)
        seen = strengths > _LEAST_STRENGTH * strengths.max()
        if seen.sum() < 2 or strengths.sum() <= _LEAST_QUICK_SHARE * len(whole) * whole.var():
            continue
        weights = shape / np.where(seen, strengths, np.inf)[runs]
        amounts, count = np.bincount(runs, weights * residuals)[seen], int(seen.sum())
        variance, weights = amounts.var(ddof=1) / count, weights / count
        if stated is not None:
            variance += variances_of(weights[:, None], stated, 0.0)[0]
        if (sd := math.sqrt(variance)) > _ROUNDING * abs(amounts.mean()):
            scores.append(ShapeScore(kind, number, weights, float(amounts.mean()), sd, count - 1))
    return ShapeTest(tuple(scores), _SHARE)


def _detrender(unit: Floats, keys: Indices) -> Callable[[Floats], Floats]:
    """Takes from values their mean for each key, and then their slope along each input."""
    counts = np.maximum(np.bincount(keys), 1)

    def centred(values: Floats) -> Floats:
        return values - (np.bincount(keys, values) / counts)[keys]

    axes = [centred(axis) for axis in unit.T]
    squares = np.array([np.bincount(keys, axis**2) for axis in axes])
    squares[squares <= 1e-18] = np.inf

    def detrended(values: Floats) -> Floats:
        values = centred(values)
        for axis, own in zip(axes, squares, strict=True):
            values -= (np.bincount(keys, axis * values) / own)[keys] * axis
        return values

    return detrended
