"""Readings that only rounding puts beyond a simulation's points."""

from collections.abc import Iterable

import numpy as np

from simvalid._support.inputs import Floats, Indices

_SLACK = 1e-9  # Of the range. Arithmetic, such as a change of unit, moves a point by less.
_PRINTED = 5e-6  # The relative rounding of six digits, which many solvers print.
_PRINTED_SHARE = 0.01  # Of a step. Far from the origin, six digits would be many steps.
_SINGLE = float(np.finfo(np.float32).eps)
_SINGLE_SHARE = 0.5  # Of a step, for a number that is seen to be in single precision.


def rounding_slack(levels: Floats, nearest: Indices, points: Floats) -> Floats:
    """How far each point may be from the `nearest` of the rising `levels`, and still be at it."""
    own, steps = levels[nearest], np.diff(levels)
    step = np.minimum(np.r_[steps, np.inf], np.r_[np.inf, steps])[nearest]
    size = np.abs(own)
    if len(levels) == 1:
        return _SINGLE * size
    with np.errstate(over="ignore"):
        is_single = np.any([(v.astype(np.float32) == v) & (v % 1 != 0) for v in (own, points)], 0)
    printed = np.minimum(_PRINTED * size, _PRINTED_SHARE * step)
    single = np.minimum(_SINGLE * size, _SINGLE_SHARE * step) * is_single
    return np.maximum(np.maximum(printed, single), _SLACK * (levels[-1] - levels[0]))


def onto_rounded_ends(points: Floats, levels_of_each: Iterable[Floats]) -> Floats:
    """With the points that only rounding puts beyond the inputs' rising levels moved to them."""
    moved = points.copy()
    for levels, column in zip(levels_of_each, moved.T, strict=True):
        beyond = np.flatnonzero((column < levels[0]) | (column > levels[-1]))
        nearest = np.where(column[beyond] < levels[0], 0, len(levels) - 1)
        slack = rounding_slack(levels, nearest, column[beyond])
        is_near = np.abs(column[beyond] - levels[nearest]) <= slack
        column[beyond[is_near]] = levels[nearest[is_near]]
    return moved
