"""The p-value of a resampling test, and the interval for a simulated rate."""

import numpy as np
from scipy.special import betaincinv

from simvalid._inputs import Floats

# Statistics that are equal in exact arithmetic can differ by this share after rounding.
_TIE_TOLERANCE = 1e-9
SMALLEST_PVALUE = float(np.finfo(float).tiny)  # A closed-form tail is never reported as 0.


def resampling_pvalue(observed: float, resampled: Floats, scale: float = 0.0) -> float:
    """(1 + resamples at least as large as `observed`) / (1 + resamples), ties counted.

    `scale` is the size of the terms in the statistic, for one that is a small difference of them.
    """
    threshold = observed - _TIE_TOLERANCE * max(abs(observed), scale)
    return (1 + int(np.count_nonzero(resampled >= threshold))) / (1 + resampled.size)


class StepDown:
    """Westfall and Young's correction, by the largest statistic over tests that share resamples.

    Each test faces the largest among itself and those with smaller observed statistics. Resamples
    come in batches, as rows with a column for each test.
    """

    def __init__(self, observed: Floats) -> None:
        self._ascending = np.argsort(observed, kind="stable")
        self._thresholds = (observed - _TIE_TOLERANCE * np.abs(observed))[self._ascending]
        self._as_large = np.ones((2, len(observed)), np.int64)
        self._count = 1

    def add(self, resampled: Floats) -> None:
        own = resampled[:, self._ascending]
        self._as_large[0] += np.sum(own >= self._thresholds, axis=0)
        self._as_large[1] += np.sum(np.maximum.accumulate(own, axis=1) >= self._thresholds, axis=0)
        self._count += len(resampled)

    def pvalues(self) -> tuple[Floats, Floats]:
        """As `resampling_pvalue` gives them, and adjusted."""
        plain, adjusted = self._as_large / self._count
        places = np.argsort(self._ascending)
        return plain[places], np.maximum.accumulate(adjusted[::-1])[::-1][places]


def binomial_interval(successes: np.ndarray, trials: int, confidence_level: float) -> Floats:
    """Clopper and Pearson's exact interval for each count, as (low, high) along a new last axis."""
    tail, failures = (1 - confidence_level) / 2, trials - successes
    low = np.where(successes > 0, betaincinv(np.maximum(successes, 1), failures + 1, tail), 0.0)
    high = np.where(failures > 0, betaincinv(successes + 1, np.maximum(failures, 1), 1 - tail), 1.0)
    return np.stack([low, high], axis=-1)
