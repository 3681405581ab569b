"""The test against error bars, which holds for any correlation between normal errors."""

import math

import numpy as np
from scipy import special

from simvalid import _core
from simvalid._support.inputs import Floats
from simvalid._support.numerics import SMALLEST_PVALUE
from simvalid._support.runtime import threads
from simvalid.discrepancy.smoothing._basis import Basis
from simvalid.uncertainty import ErrorCovariance, NoiseLaw, Whitening, variances_of

# Székely and Bakirov, "Extremal Probabilities for Gaussian Quadratic Forms".
_BOUND_HOLDS_FROM = 1.54
_MAX_FUNCTIONS = 64  # Finer faults are left to the other parts.
_MAX_VALUES = 1 << 24  # Of those functions at the points: 128 MB.


def judge_bars(
    unit: Floats,
    residuals: Floats,
    errors: ErrorCovariance,
    noise_variance: float,
    law: NoiseLaw | None,
) -> tuple[float, float]:
    """The root mean square of z = residual / sd, and Bonferroni's p-value for it and for max |z|.

    Those two treat every source as a bar. So that other sources do not hide all faults, one more
    part whitens the shared ones away, and another lets the noise average out.
    """
    n, variances = len(residuals), errors.stated_variances + noise_variance
    scores = np.abs(residuals) / np.sqrt(np.where(variances > 0, variances, 1))
    mean_square = float(np.mean(scores**2))
    tails = [_quadratic_tail(mean_square), 2 * n * float(special.ndtr(-scores.max()))]
    if errors.dense is None and (rank := _shared_rank(errors)):
        # Whitening shrinks the bars' part, and leaves at most 1 in each shared direction.
        white = Whitening.of(errors, noise_variance).beside(errors.ensemble)(residuals)
        tails.append(_quadratic_tail(float(white @ white) / (n + rank)))
    if errors.estimated or errors.independent is not None or errors.dense is not None:
        tails.append(_fourier_tail(unit, residuals, errors, law or noise_variance, variances))
    return math.sqrt(mean_square), min(max(len(tails) * min(tails), SMALLEST_PVALUE), 1.0)


def _fourier_tail(
    unit: Floats,
    residuals: Floats,
    errors: ErrorCovariance,
    noise: float | NoiseLaw,
    variances: Floats,
) -> float:
    """Bonferroni's p-value over smooth coefficients, with the bars at their worst for each."""
    n, dims = unit.shape
    basis = Basis.within(dims, math.isqrt(n), min(_MAX_FUNCTIONS, _MAX_VALUES / n))
    weights = _core.fourier_basis(basis.indices, unit, threads()).T
    weights /= np.where(variances > 0, variances, np.inf)[:, None]
    spreads = np.sqrt(variances_of(weights, errors, noise))
    scores = np.abs(residuals @ weights) / np.where(spreads > 1e-9 * spreads.max(), spreads, np.inf)
    shares = 1 / np.arange(1, len(scores) + 1)  # The smoothest get the most.
    tails = 2 * special.stdtr(n / 2 if errors.estimated else np.inf, -scores)
    return float(np.min(tails / shares) * shares.sum())


def _quadratic_tail(value: float) -> float:
    """Bounds the tail of any sum of squares of normal variables whose mean is at most 1."""
    return float(special.chdtrc(1, value)) if value >= _BOUND_HOLDS_FROM else 1.0


def _shared_rank(errors: ErrorCovariance) -> int:
    n_groups = 1 if errors.groups is None else int(errors.groups.max()) + 1
    return errors.systematic.shape[1] * n_groups + errors.across_groups.shape[1]
