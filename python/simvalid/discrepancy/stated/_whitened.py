"""The test on whitened residuals, which under a right model are independent standard normals.

Their pattern is judged as in the exact test. If every size was stated, so is their scatter.
"""

import math
from dataclasses import replace

import numpy as np
from scipy import special

from simvalid._support.inputs import Floats, Indices
from simvalid._support.numerics import SMALLEST_PVALUE
from simvalid.discrepancy.exact._test import ExactTest
from simvalid.discrepancy.smoothing._estimate import RegionOutcome
from simvalid.discrepancy.stated._monte_carlo_null import PATTERN_SHARE, MonteCarloTest
from simvalid.uncertainty import (
    ErrorCovariance,
    Whitening,
    between_groups_note,
    correlated_note,
    dependence_note,
    is_noise_free,
    noise_variance,
    scatter_note,
    singular_covariance,
)

_FEW_POINTS = 64  # Up to here a known σ adds power, which flips of the signs cannot use.
_HEAVIEST_KURTOSIS = 6  # Laplace's. Beyond it, far points count as faults and not as tails.


class WhitenedTest:
    def __init__(
        self, unit: Floats, residuals: Floats, errors: ErrorCovariance, free: Floats | None
    ) -> None:
        self._unit, self._residuals, self._errors = unit, residuals, errors
        self._n_fitted = 0 if free is None else free.shape[1]
        self._variance = noise_variance(errors, residuals, self._n_fitted)
        self._whitening = Whitening.of(errors, self._variance)
        self._white = self._whitening(residuals)
        self._free = None if free is None else np.linalg.qr(self._whitening(free))[0]
        self._exact = ExactTest.of(unit, self._free)

    def run(
        self, flipped: Indices | None, n_resamples: int, rng: np.random.Generator, checked: bool
    ) -> RegionOutcome:
        """`flipped` are groups whose signs go together. `checked` asks for notes."""
        errors, white, unexplained = self._errors, self._white, False
        few = not errors.estimated and flipped is None and len(white) <= _FEW_POINTS
        bare = errors.estimated and is_noise_free(self._variance, self._residuals)
        if few or bare or errors.members is not None or self._whitening.span is not None:
            members = None if errors.members is None else self._whitening(errors.members)
            drawn = MonteCarloTest(
                self._unit, self._exact, members, self._whitening.span, self._free
            )
            found = drawn.run(white, errors.estimated and not bare, flipped, n_resamples, rng)
            white, unexplained = drawn.whitened(white), drawn.misses_shapes or bare
        else:
            found = self._exact.flip(white, flipped, n_resamples, rng)
            if not errors.estimated:
                found = found[0], _either(found[1], self._scatter_pvalue(flipped)), 0.0, found[3]

        outcome = RegionOutcome(*found, *self._exact.fit(self._residuals))
        if not checked:
            return outcome
        left, _, trend = self._exact.fit(white)
        notes = [between_groups_note(errors, self._residuals, self._variance)]
        singular = self._whitening.span is not None
        if flipped is None and not (unexplained or singular):
            notes.append(correlated_note(dependence_note(self._unit, white, trend)))
        if errors.estimated:
            outcome = replace(outcome, estimated_sd=left * math.sqrt(self._variance))
        else:
            outcome = replace(outcome, scatter=math.sqrt(np.mean(white**2)))
            harm = singular_covariance() if singular else None
            notes.append(None if unexplained else scatter_note(left, len(white), singular, harm))
        return replace(outcome, notes=tuple(filter(None, notes)))

    def _scatter_pvalue(self, groups: Indices | None) -> float:
        """From χ², with fewer degrees of freedom if the tails are heavy or the groups differ."""
        white = self._white
        if self._free is not None:
            white = white - self._free @ (self._free.T @ white)
        freedom, squares = len(white) - self._n_fitted, white**2
        if not squares.any():
            return 1.0
        kurtosis = np.mean((squares / squares.mean()) ** 2)
        share = 2 / (np.clip(kurtosis, 3, _HEAVIEST_KURTOSIS) - 1)
        if groups is not None and groups.max() > 0:
            sums = np.bincount(groups, squares / squares.mean() - 1)
            share = min(share, 2 * len(white) / (len(sums) * sums.var(ddof=1) or 1))
        return float(special.chdtrc(share * freedom, share * squares.sum()))


def _either(pattern: float, scatter: float) -> float:
    """Tippett's p-value, with weights. Flips keep the scatter, so the two are independent."""
    with np.errstate(divide="ignore"):
        logs = np.log1p([-pattern, -scatter]) / [PATTERN_SHARE, 1 - PATTERN_SHARE]
    return max(-math.expm1(logs.max()), SMALLEST_PVALUE)
