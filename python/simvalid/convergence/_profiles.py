"""Profiles on several grids, brought to the same points."""

from collections.abc import Sequence

import numpy as np

from simvalid._support.inputs import Box, Floats
from simvalid._support.reporting import warn
from simvalid.convergence import _notes
from simvalid.fields import interpolate


def on_coarsest_grid(profiles: Sequence[Floats], h: Floats) -> tuple[Floats, Floats]:
    """Those of the coarsest grid's points that all the grids span, and each grid's values there.

    A profile has a row for each point: its inputs, and then its value.
    """
    grids = [(profile[:, :-1], profile[:, -1]) for profile in profiles]
    x = grids[np.argmax(h)][0]
    outside = np.any([Box.around(points).excludes(x) for points, _ in grids], axis=0)
    if outside.all():
        raise ValueError("the grids have no range of the inputs in common")
    if outside.any():
        warn(_notes.points_not_spanned(int(outside.sum())))
    x = x[~outside]
    values = [
        own if np.array_equal(points, x) else interpolate(points, own, x)[0]
        for points, own in grids
    ]
    return x, np.array(values)
