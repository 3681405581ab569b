"""Whether a simulation reaches a reading. Nothing is extrapolated."""

import numpy as np
from scipy.spatial import ConvexHull, QhullError

from simvalid._support.inputs import Box, Floats, Mask
from simvalid._support.runtime import chunks

_MOST_HULL_DIMS = 4  # In more, a hull has too many faces, and the box around the points serves.
_FACES_AT_ONCE = 64  # Bounds the memory, which is this many values for each reading.
_SLACK = 1e-9  # Of the range, as in the interpolation: the ends may have been rounded.


def is_reached(readings: Floats, simulated: Floats) -> Mask:
    """Whether each reading lies in the convex hull of the simulation's points."""
    return lie_inside(readings, Box.around(simulated)) & _lie_in_hull(readings, simulated)


def lie_inside(points: Floats, box: Box) -> Mask:
    slack = _SLACK * (box.high - box.low)
    return np.asarray(((points >= box.low - slack) & (points <= box.high + slack)).all(axis=1))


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
