"""A stated uncertainty as a band sees it: noise that a fit averages, and errors that it cannot."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from simvalid._support.inputs import Floats, cells_of
from simvalid.discrepancy.smoothing._design import Features, Sites, mode_coefficients
from simvalid.uncertainty import ErrorCovariance, NoiseLaw

_CERTAIN = 1e9  # Degrees of freedom for a stated size.
_POINTS_PER_GROUP = 8  # In a cell, to count the groups that meet there.
_SAMPLED = 2000  # Points that show how many shapes the shared errors have.


@dataclass(frozen=True)
class StatedNoise:
    """Noise that need not be estimated from the scatter about the band's centre."""

    independent: Floats  # Variances.
    dense: Floats | None
    law: NoiseLaw | None
    variances: Floats  # Of all three, at each point.

    @classmethod
    def of(
        cls,
        errors: ErrorCovariance,
        estimated_sd: float,
        law: NoiseLaw | None,
        group_shares: Floats,
    ) -> "StatedNoise | None":
        if errors.estimated and law is None and errors.dense is None:
            return None
        # Where groups meet, their own systematic errors scatter the points like noise.
        variances = np.sum(errors.systematic**2, axis=1) * (1 - group_shares)
        if law is not None:
            return cls(
                0 * variances, errors.dense, law, _total(variances + estimated_sd**2, errors)
            )
        variances += estimated_sd**2 + (0 if errors.independent is None else errors.independent)
        return cls(variances, errors.dense, None, _total(variances, errors))

    @property
    def is_correlated(self) -> bool:
        return self.dense is not None or self.law is not None

    @property
    def freedom(self) -> float:
        # The t law has no variance below 3, and the doubt about a noise law is not that wide.
        return _CERTAIN if self.law is None else max(self.law.freedom, 3)

    def spread(self, features: Features, unit: Floats, sites: Sites) -> Floats:
        """The covariance of its projections on these features."""
        total = features.gram(sites.locations, sites.totals(self.independent))
        if self.dense is not None:
            values = features.at(unit)
            total += values @ self.dense @ values.T
        if self.law is not None:
            total += self.law.spread(mode_coefficients(self.law.modes.design, features))
        return total


def _total(variances: Floats, errors: ErrorCovariance) -> Floats:
    return variances if errors.dense is None else variances + errors.dense.diagonal()


def group_shares(errors: ErrorCovariance, unit: Floats) -> Floats:
    """At each point, the share of a systematic variance that is left in a mean over the groups."""
    n, dims = unit.shape
    if errors.groups is None or errors.systematic.size == 0:
        return np.ones(n)
    count = int(errors.groups.max()) + 1
    cells = cells_of(unit, max(int((n / (_POINTS_PER_GROUP * count)) ** (1 / dims)), 1))
    _, pair_of, sizes = np.unique(cells * count + errors.groups, False, True, True)
    return np.bincount(cells, sizes[pair_of])[cells] / np.bincount(cells)[cells] ** 2


class SharedErrorWidth:
    """Systematic errors, an ensemble's and error bars. They widen the band in quadrature."""

    def __init__(self, errors: ErrorCovariance, group_shares: Floats) -> None:
        loadings = np.hstack(
            [errors.systematic * np.sqrt(group_shares)[:, None], errors.across_groups]
        )
        self._variances = np.sum(loadings**2, axis=1)
        self._bars = np.zeros(len(loadings)) if errors.bars is None else errors.bars
        sample = loadings[:: -(-len(loadings) // _SAMPLED)]
        powers = np.linalg.svd(sample, compute_uv=False) ** 2
        self._rank = max(int(np.count_nonzero(powers > 1e-3 * powers.sum())), 1)
        if errors.groups is not None:  # Groups that lie apart have an error each.
            self._rank *= max(round((errors.groups.max() + 1) * group_shares.mean()), 1)

    def half_widths(self, level: float) -> Floats:
        """At the points, and at all of them at once: by Scheffé's bound or by Bonferroni's."""
        pointwise = special.chdtri(1, (1 - level) / len(self._bars))
        shared = min(special.chdtri(self._rank, 1 - level), pointwise)
        return np.sqrt(shared * self._variances + pointwise * self._bars)
