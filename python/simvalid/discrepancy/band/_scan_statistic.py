"""Peaks too narrow for the smooth band, and too faint to call for the local one."""

import math

import numpy as np
from scipy.special import ndtri

from simvalid._support.inputs import Floats, Indices, Mask


def scan_for_faults(
    residuals: Floats, misses: Floats, order: Indices, limits: Floats, level: float
) -> Mask:
    """The points in any run along `order` that departs from the band's centre, by its `misses`, and
    that may be past the limits. It only withholds a verdict, so it can afford false alarms.
    """
    n = len(order)
    flagged, pooled = np.zeros(n, bool), misses.std()
    for size in 2 ** np.arange(2, n.bit_length() - 1):
        for start in (0, size // 2):
            runs = order[start : start + (n - start) // size * size].reshape(-1, size)
            noise = np.maximum(misses[runs].std(axis=1, ddof=1), pooled) / math.sqrt(size)
            critical = -ndtri((1 - level) / (8 * len(runs)))
            departs = np.abs(misses[runs].mean(axis=1)) > critical * noise
            reach = np.abs(residuals[runs].mean(axis=1)) + 2 * noise
            flagged[runs[departs & (reach > limits[runs].mean(axis=1))]] = True
    return flagged
