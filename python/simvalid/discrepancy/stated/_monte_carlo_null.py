"""The null law by drawing whole sets of residuals, where flipping signs would not give it.

An ensemble's members stand in for reality in turn. Each is whitened by the others, so the draws
suffer from the ensemble's being finite just as the measurements do.
"""

import numpy as np

from simvalid._support.inputs import Floats, Indices
from simvalid._support.numerics import resampling_pvalue
from simvalid._support.runtime import chunks
from simvalid.discrepancy.exact._test import ExactTest

PATTERN_SHARE = 0.75  # Of the level. The scatter has the rest: it says less about a model.
# From so many, members are drawn as they are, and need not be normal. Fewer are too coarse a law,
# so random mixtures of them are drawn, which is the same for normal ones.
_MANY_MEMBERS = 100
_LOG_STEP = 0.7  # The trapezoidal rule in log t is then good to 0.1%,
_LOG_REACH = 7  # and so is the range that it covers.
_NOISE_FREE = 1e4  # Beside so little noise, even a faint nonlinearity stands out.
_BATCH_VALUES = 1 << 22  # Drawn at a time: 32 MB.


class MonteCarloTest:
    """All is in the units of whitened noise, in which only the ensemble is still to be whitened."""

    def __init__(
        self,
        unit: Floats,
        exact: ExactTest,
        members: Floats | None,
        span: Floats | None,
        free: Floats | None,
    ) -> None:
        self._exact, self._span, self._free = exact, span, free
        members = np.zeros((len(unit), 0)) if members is None else self._without_free(members)
        self._count = m = members.shape[1]
        axes, strengths, mixtures = np.linalg.svd(members, full_matrices=False)
        kept = strengths > 1e-9 * strengths.max(initial=0)
        self._axes, self._mixtures = axes[:, kept], mixtures[kept]
        # The sds of a new member about the mean of the m.
        self._sds = strengths[kept] * np.sqrt((m + 1) / max(m * (m - 1), 1))
        self._shrinkage = 1 / np.hypot(1, self._sds)

    @property
    def misses_shapes(self) -> bool:
        """Whether a new member would show shapes that these lack, above the noise."""
        all_differ = 0 < self._count - 1 == np.count_nonzero(self._sds > 0.1)
        return bool(all_differ or self._sds.max(initial=0) > _NOISE_FREE)

    def whitened(self, values: Floats) -> Floats:
        values = self._without_free(values)
        return values + self._axes * (self._shrinkage - 1) @ (self._axes.T @ values)

    def run(
        self,
        residuals: Floats,
        estimated: bool,
        flipped: Indices | None,
        n_resamples: int,
        rng: np.random.Generator,
    ) -> tuple[float, float, float, int]:
        """The first four fields of a RegionOutcome."""
        observed = self.whitened(residuals)
        own_noise = self._noise_in(observed) if estimated else None
        found = [self._statistics(observed[:, None])]
        for part in chunks(n_resamples, _BATCH_VALUES // len(observed)):
            noise = self._draw_noise(own_noise, flipped, part.stop - part.start, rng)
            found.append(self._statistics(self._whitened_draws(noise, rng)))
        patterns, scatters = np.hstack(found)
        extremes = patterns
        if not estimated:
            extremes = np.maximum(
                _rarity(patterns) * PATTERN_SHARE, _rarity(scatters) * (1 - PATTERN_SHARE)
            )
        pvalue = resampling_pvalue(extremes[0], extremes[1:])
        return float(patterns[0]), pvalue, 1 / (n_resamples + 1), n_resamples

    def _without_free(self, values: Floats) -> Floats:
        return values if self._free is None else values - self._free @ (self._free.T @ values)

    def _statistics(self, columns: Floats) -> Floats:
        scatters = np.einsum("ij,ij->j", columns, columns)
        return np.array([self._exact.maxima(columns), scatters])

    def _noise_in(self, white: Floats) -> Floats:
        """The best guess at each point's noise, scaled to the variance that it has."""
        guess = white + self._axes @ ((self._shrinkage - 1) * (white @ self._axes))
        kept = 1 - self._axes**2 @ (1 - self._shrinkage**2)
        if self._free is not None:
            kept -= np.sum(self._free**2, axis=1)
        return guess / np.sqrt(np.maximum(kept, 1e-12))

    def _draw_noise(
        self, own: Floats | None, flipped: Indices | None, count: int, rng: np.random.Generator
    ) -> Floats:
        n = len(self._axes)
        if self._span is not None:
            return self._span @ rng.normal(size=(self._span.shape[1], count))
        if own is None:
            return rng.normal(size=(n, count))
        signs = rng.integers(
            2, size=(n if flipped is None else flipped.max() + 1, count), dtype=bool
        )
        return np.where(signs if flipped is None else signs[flipped], own[:, None], -own[:, None])

    def _whitened_draws(self, noise: Floats, rng: np.random.Generator) -> Floats:
        """Adds a member to each column of noise, and whitens the sum by the other members.

        Along the axes their covariance is A = diag(1 + sd²) - z zᵀ, with z the member's share. Its
        root is A^(-1/2) = 2/π ∫ (A + t²)⁻¹ dt, and Sherman and Morrison give that inverse.
        """
        m, count = self._count, noise.shape[1]
        if len(self._sds) == 0:
            return self.whitened(noise)
        contrasts = rng.normal(size=(m, count))
        if m >= _MANY_MEMBERS:
            contrasts = 1.0 * (np.arange(m)[:, None] == rng.integers(m, size=count))
        contrasts -= contrasts.mean(axis=0)
        mixed = self._mixtures @ (contrasts / np.linalg.norm(contrasts, axis=0))
        z, before = self._sds[:, None] * mixed, self._axes.T @ self._without_free(noise)
        total = before + np.sqrt(m - 2) * z

        t = np.exp(np.arange(-_LOG_REACH, np.log(1 + self._sds[0]) + _LOG_REACH, _LOG_STEP))[
            :, None
        ]
        inverses = 1 / (1 + self._sds**2 + t**2)
        # This is 1 - zᵀ inverses z, without the cancellation.
        rest = np.maximum(1 - np.sum(mixed**2, axis=0), 0) + inverses * (1 + t**2) @ mixed**2
        weights = 2 / np.pi * _LOG_STEP * t * (inverses @ (z * total)) / rest
        after = self._shrinkage[:, None] * total + z * (inverses.T @ weights)
        return self._without_free(noise) + self._axes @ (after - before)


def _rarity(values: Floats) -> Floats:
    """One over the count of values that are as large."""
    as_large = len(values) - np.searchsorted(np.sort(values), values * (1 - 1e-9))
    return 1 / as_large
