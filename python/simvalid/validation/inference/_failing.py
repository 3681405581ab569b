"""Where a rejected simulation is off."""

import numpy as np

from simvalid._support.inputs import Box, Floats, Mask


def stretches_of(x: Floats, failing: Mask) -> tuple[Box, ...]:
    """Along one input, each unbroken stretch; with more, one box around them all."""
    if not failing.any() or x.shape[1] > 1:
        return (Box.around(x[failing]),) if failing.any() else ()
    order = np.argsort(x[:, 0], kind="stable")
    edges = np.flatnonzero(np.diff(np.r_[False, failing[order], False]))
    ends = zip(order[edges[::2]], order[edges[1::2] - 1], strict=True)
    return tuple(Box(x[first], x[last]) for first, last in ends)
