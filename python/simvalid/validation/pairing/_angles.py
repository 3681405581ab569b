"""Outputs that come round again after a period, as a direction does."""

import math

import numpy as np

from simvalid._support.inputs import Floats

_NEAR_A_TURN = 0.15  # Of a turn, within which a difference may be a whole one.
_LARGE = 0.125  # Of a turn. Smaller differences cannot be due to a jump.
_SPAN = 0.05  # Of a turn, by which readings that cross the cut may fall short of spanning it.
_MOST_LEFT = 0.25  # Of the root mean square, once whole turns are taken off.


def nearest_turn(angles: Floats, targets: Floats, period: float) -> Floats:
    """Each angle, with the whole turns that bring it nearest to its target."""
    return angles + period * np.round((targets - angles) / period)


def likely_period(x: Floats, measured: Floats, predicted: Floats, unit: str) -> float | None:
    """360 or 2π, if the differences are large, and come mostly of whole turns; or if the readings'
    steps do, as a simulation that is interpolated across its own jump errs by any part of a turn.
    """
    differences = (measured - predicted)[~np.isnan(predicted)]
    unit = unit.casefold().removesuffix("s") or unit
    for period, units in (360.0, ("deg", "degree", "°")), (2 * math.pi, ("rad", "radian")):
        if unit not in ("", *units) or not (np.abs(differences) > _LARGE * period).any():
            continue
        spans = abs(np.ptp(measured) / period - 1) < _SPAN
        if (unit or spans or period == 360) and _are_mostly_turns(differences, period):
            return period
        steps = np.diff(measured[np.argsort(x[:, 0])])
        if spans and x.shape[1] == 1 and _are_mostly_turns(steps, period):
            return period
    return None


def _are_mostly_turns(changes: Floats, period: float) -> bool:
    rest = nearest_turn(changes, 0 * changes, period)
    has_turn = (np.abs(np.abs(changes) / period - 1) < _NEAR_A_TURN).any()
    return bool(has_turn and np.hypot.reduce(rest) < _MOST_LEFT * np.hypot.reduce(changes))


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
