"""Whether a simulation reaches a reading. Nothing is extrapolated."""

import numpy as np
from scipy.spatial import ConvexHull, KDTree, QhullError

from simvalid._support.inputs import Box, Floats, Indices, Mask
from simvalid._support.runtime import chunks

_MOST_HULL_DIMS = 4  # In more, a hull has too many faces, and the box around the points serves.
_FACES_AT_ONCE = 64  # Bounds the memory, which is this many values for each reading.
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


def onto_rounded_ends(points: Floats, simulated: Floats) -> Floats:
    """With the points that only rounding puts beyond the simulation's ranges moved to them."""
    moved = points.copy()
    for own, column in zip(simulated.T, moved.T, strict=True):
        levels = np.unique(own)
        nearest = np.where(column < levels[0], 0, len(levels) - 1)
        inside = np.clip(column, levels[0], levels[-1])
        is_near = np.abs(column - inside) <= rounding_slack(levels, nearest, column)
        column[is_near] = inside[is_near]
    return moved


def is_reached(readings: Floats, simulated: Floats, gaps: Floats) -> Mask:
    """Whether each reading lies in the convex hull of the simulation's points, and is nearer to
    one of those than to any of the `gaps`, where it has no value.
    """
    box = Box.around(simulated)
    reached = ~box.excludes(readings) & _lie_in_hull(readings, simulated)
    if len(gaps):
        widths = np.where(box.high > box.low, box.high - box.low, 1)
        to_value, to_gap = (
            KDTree(a / widths).query(readings / widths)[0] for a in (simulated, gaps)
        )
        reached &= to_value <= to_gap * (1 + _SLACK)
    return reached


def _lie_in_hull(points: Floats, x: Floats) -> Mask:
    varying, inside = np.ptp(x, axis=0) > 0, np.ones(len(points), bool)
    if not 1 < varying.sum() <= _MOST_HULL_DIMS:
        return inside
    runs, places = (
        (a - x.min(axis=0))[:, varying] / np.ptp(x, axis=0)[varying] for a in (x, points)
    )
    try:
        faces = ConvexHull(runs).equations
    except QhullError:  # The runs lie along a line or in a plane.
        return inside
    for part in chunks(len(faces), _FACES_AT_ONCE):
        inside &= (places @ faces[part, :-1].T + faces[part, -1] <= _SLACK).all(axis=1)
    return inside
