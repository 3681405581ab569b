"""The p-value of a resampling test, and the interval for a simulated rate."""

import numpy as np
from scipy.special import betaincinv

from simvalid._support.inputs import Floats

# Statistics that are equal in exact arithmetic can differ by this share after rounding.
_TIE_TOLERANCE = 1e-9
SMALLEST_PVALUE = float(np.finfo(float).tiny)  # A closed-form tail is never reported as 0.


def resampling_pvalue(observed: float, resampled: Floats, scale: float = 0.0) -> float:
    """(1 + resamples at least as large as `observed`) / (1 + resamples), ties counted.

    `scale` is the size of the terms in the statistic, for one that is a small difference of them.
    """
    threshold = observed - _TIE_TOLERANCE * max(abs(observed), scale)
    return (1 + int(np.count_nonzero(resampled >= threshold))) / (1 + resampled.size)


def step_down(statistics: Floats) -> tuple[Floats, Floats]:
    """Each test's `resampling_pvalue`, and Westfall and Young's adjustment of it. A test is a row:
    its observed statistic, and then those under resamples that all the tests share.

    Each test faces the largest score among itself and those that scored less. Raw statistics would
    let a test with a wide null law hide the others. So the score is minus the rank within the row,
    as in the rule of the least p-value; and as many tests share the top rank, a fraction that grows
    with the standardised statistic breaks the ties. Every column is scored alike, so this is exact.
    """
    count = statistics.shape[1]
    scores, ranks = np.empty_like(statistics), np.empty(len(statistics))
    means, units = statistics.mean(axis=1), 2 * count**0.5 * statistics.std(axis=1)
    for j, row in enumerate(statistics):
        order = np.argsort(row)
        ascending = row[order]
        below = np.searchsorted(ascending, ascending - _TIE_TOLERANCE * np.abs(ascending))
        fractions = (ascending[below] - means[j]) / (units[j] + _TIE_TOLERANCE * abs(means[j]) or 1)
        scores[j, order] = below + fractions  # No z exceeds √count, so no fraction exceeds 1/2.
        ranks[j] = count - below[order.argmin()]

    order = np.argsort(scores[:, 0])
    scores = scores[order]
    thresholds = scores[:, :1] - _TIE_TOLERANCE
    as_large = np.sum(np.maximum.accumulate(scores, out=scores) >= thresholds, axis=1)
    adjusted = np.maximum.accumulate(as_large[::-1])[::-1][np.argsort(order)]
    return ranks / count, adjusted / count


def binomial_interval(successes: np.ndarray, trials: int, confidence_level: float) -> Floats:
    """Clopper and Pearson's exact interval for each count, as (low, high) along a new last axis."""
    tail, failures = (1 - confidence_level) / 2, trials - successes
    low = np.where(successes > 0, betaincinv(np.maximum(successes, 1), failures + 1, tail), 0.0)
    high = np.where(failures > 0, betaincinv(successes + 1, np.maximum(failures, 1), 1 - tail), 1.0)
    return np.stack([low, high], axis=-1)
