"""Outputs that come round again after a period, as a direction does."""

import math

import numpy as np

from simvalid._support.inputs import Floats

_NEAR_A_TURN = 0.15  # Of a turn, within which a difference may be a whole one.
_NEAR_AN_END = 0.02  # Of a turn. Numbers that may be radians must come this near both its ends.


def nearest_turn(angles: Floats, targets: Floats, period: float) -> Floats:
    """Each angle, with the whole turns that bring it nearest to its target."""
    return angles + period * np.round((targets - angles) / period)


def likely_period(measured: Floats, predicted: Floats, unit: str) -> float | None:
    """360 or 2π, if most of the squared difference comes of whole turns."""
    differences = (measured - predicted)[~np.isnan(predicted)]
    unit = unit.casefold().removesuffix("s")
    for period, units in (360.0, ("deg", "degree", "°")), (2 * math.pi, ("rad", "radian")):
        is_turn = np.abs(np.abs(differences) / period - 1) < _NEAR_A_TURN
        if unit not in ("", *units) or not is_turn.any():
            continue
        spans = abs(np.ptp(measured) / period - 1) < 2 * _NEAR_AN_END
        rest = nearest_turn(differences, 0 * differences, period)
        if (unit or spans or period == 360) and np.hypot.reduce(rest) < np.hypot.reduce(
            differences
        ) / 4:
            return period
    return None


def on_one_turn(angles: Floats, period: float) -> Floats:
    """With the circle cut in the widest gap between the angles, so that few neighbours part."""
    if len(angles) == 0 or np.ptp(angles) <= period / 2:
        return angles
    around = np.sort(angles % period)
    gaps = np.diff(around, append=around[0] + period)
    middle = around[gaps.argmax()] + gaps.max() / 2 + period / 2
    return nearest_turn(
        angles, middle + period * np.round((np.median(angles) - middle) / period), period
    )
