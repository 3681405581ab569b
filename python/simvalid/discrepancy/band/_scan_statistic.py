"""Peaks too narrow for the smooth band, and too faint to call for the local one."""

import numpy as np
from scipy.special import ndtri

from simvalid._support.inputs import Floats, Indices, Mask


def scan_for_faults(
    residuals: Floats, misses: Floats, order: Indices, limits: Floats, level: float
) -> Mask:
    """The points in any run along `order` that departs from the band's centre, by its `misses`, and
    that may be past the limits. It only withholds a verdict, so it can afford false alarms.
    """
    n, pooled = len(order), misses.std()
    flagged, centre = np.zeros(n, bool), misses.mean()
    centred = misses[order] - centre
    # Sums over runs of half the size. Two neighbours make a run, from either start.
    halves = np.array([centred, centred**2, residuals[order], limits[order]])
    for size in 2 ** np.arange(2, n.bit_length() - 1):
        halves = _in_pairs(halves)
        for start in 0, 1:
            means, squares, sizes, allowed = _in_pairs(halves[:, start:]) / size
            variances = (squares - means**2) * (size / (size - 1))
            noise = np.sqrt(np.maximum(variances, pooled**2) / size)
            critical = -ndtri((1 - level) / (8 * len(means)))
            departs = np.abs(means + centre) > critical * noise
            firsts = np.flatnonzero(departs & (np.abs(sizes) + 2 * noise > allowed)) * size
            flagged[order[firsts[:, None] + start * size // 2 + np.arange(size)]] = True
    return flagged


def _in_pairs(rows: Floats) -> Floats:
    return rows[:, :-1:2] + rows[:, 1::2]
