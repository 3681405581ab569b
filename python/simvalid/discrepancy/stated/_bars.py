"""The test against error bars, which holds for any correlation between normal errors."""

import math

import numpy as np
from scipy import special

from simvalid._inputs import Floats
from simvalid._resampling import SMALLEST_PVALUE
from simvalid.uncertainty._errors import Errors
from simvalid.uncertainty._whitening import Whitening

_BOUND_HOLDS_FROM = (
    1.54  # Székely and Bakirov, "Extremal Probabilities for Gaussian Quadratic Forms".
)


def judge_bars(residuals: Floats, errors: Errors, noise_variance: float) -> tuple[float, float]:
    """The root mean square of z = residual / sd, and Bonferroni's p-value for it and for max |z|.

    A large shared source would widen every bar, and hide all faults. So a third part looks at what
    is left after whitening such sources away.
    """
    n, variances = len(residuals), errors.stated_variances + noise_variance
    scores = np.abs(residuals) / np.sqrt(np.where(variances > 0, variances, 1))
    mean_square = float(np.mean(scores**2))
    tails = [_quadratic_tail(mean_square), 2 * n * float(special.ndtr(-scores.max()))]
    if errors.dense is None and (rank := _shared_rank(errors)):
        # Whitening shrinks the bars' part, and leaves at most 1 in each shared direction.
        white = Whitening.of(errors, noise_variance).beside(errors.ensemble)(residuals)
        tails.append(_quadratic_tail(float(white @ white) / (n + rank)))
    return math.sqrt(mean_square), min(max(len(tails) * min(tails), SMALLEST_PVALUE), 1.0)


def _quadratic_tail(value: float) -> float:
    """Bounds the tail of any sum of squares of normal variables whose mean is at most 1."""
    return float(special.chdtrc(1, value)) if value >= _BOUND_HOLDS_FROM else 1.0


def _shared_rank(errors: Errors) -> int:
    n_groups = 1 if errors.groups is None else int(errors.groups.max()) + 1
    return errors.systematic.shape[1] * n_groups + errors.ensemble.shape[1]
