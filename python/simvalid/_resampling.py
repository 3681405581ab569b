"""The resampling p-value that every test shares."""

import numpy as np

from simvalid._inputs import Floats

# Statistics that are equal in exact arithmetic can differ by this share after rounding.
_TIE_TOLERANCE = 1e-9


def resampling_pvalue(observed: float, resampled: Floats, scale: float = 0.0) -> float:
    """(1 + resamples at least as large as `observed`) / (1 + resamples), ties counted.

    `scale` is the size of the terms in the statistic, for one that is a small difference of them.
    """
    threshold = observed - _TIE_TOLERANCE * max(abs(observed), scale)
    return (1 + int(np.count_nonzero(resampled >= threshold))) / (1 + resampled.size)
