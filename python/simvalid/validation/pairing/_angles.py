"""Outputs that come round again after a period, as a direction does."""

import numpy as np

from simvalid._support.inputs import Floats


def nearest_turn(angles: Floats, targets: Floats, period: float) -> Floats:
    """Each angle, with the whole turns that bring it nearest to its target."""
    return angles + period * np.round((targets - angles) / period)


def on_one_turn(angles: Floats, period: float) -> Floats:
    """With the circle cut in the widest gap between the angles, so that few neighbours part."""
    if len(angles) == 0 or np.ptp(angles) <= period / 2:
        return angles
    around = np.sort(angles % period)
    gaps = np.diff(around, append=around[0] + period)
    middle = around[gaps.argmax()] + gaps.max() / 2 + period / 2
    return nearest_turn(angles, nearest_turn(middle, np.median(angles), period), period)
