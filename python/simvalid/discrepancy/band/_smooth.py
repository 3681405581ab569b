"""A simultaneous confidence band for a smooth discrepancy.

Its centre is a ridge fit that smooths less than cross-validation would. Its variance has two terms:
the noise passed through the fit, with the noise level estimated locally, and the squared bias that
the fit would have on a function drawn from the kernel's own prior. The second grows wherever data
are lacking. The multiplier is simulated from the largest standardised error over the domain.
"""

import math
from collections.abc import Callable
from copy import deepcopy
from dataclasses import replace
from functools import cached_property, lru_cache

import numpy as np
from scipy.spatial import KDTree

from simvalid._support.inputs import Floats, Indices, points_out_to_the_faces
from simvalid._support.runtime import chunks, require_memory, threads
from simvalid.discrepancy.band._stated_noise import StatedNoise
from simvalid.discrepancy.smoothing._design import Sites
from simvalid.discrepancy.smoothing._estimate import Estimate
from simvalid.discrepancy.smoothing._ridge_path import RidgeLadder

# Cross-validation balances bias against noise, and a band must have the noise dominate.
_UNDERSMOOTHING = 1.5
_DRAWS = 4000  # These put the 95% multiplier within 1%.
HIGHEST_LEVEL = 1 - 4 / _DRAWS  # Four draws must lie beyond it.
_LINE_NODES = 400  # About eight to each degree of freedom that a fit on a line can have.
_FEWEST_UNITS = 3  # Points or groups, without which the noise is unknown.
# The noise is estimated among 2√n neighbours. Under 20 give it too roughly, and over 2,000 add
# nothing. It changes slowly, so 512 neighbourhoods follow it.
_FEWEST_NEIGHBOURS = 20
_MOST_NEIGHBOURS = 2000
_MAX_NEIGHBOURHOODS = 512
# A tree's shape decides between equally near points, which shows in a stored result of few points.
MANY_POINTS = 50_000  # With more it is lost among the neighbours, and one tree serves all.
QUIETEST = 0.5  # Of the mean variance. A quiet stretch may be luck, and a fit reaches beyond it.
_NOISE_IN_DETAIL = 0.5  # Of the half-width: about two sds of the change between two fits.
_CORNER_SAFETY = 1.5  # Makes up for taking that noise off a real corner too.
_LEAST_KEPT = 0.2  # Of a group's error. One that alone decides a fit would divide by 0.


class SmoothBand:
    def __init__(
        self,
        unit: Floats,
        residuals: Floats,
        estimate: Estimate,
        groups: Indices | None,
        known: StatedNoise | None,
        tree: Callable[[], KDTree],
    ) -> None:
        (n, dims), sites = unit.shape, Sites.of(unit)
        n_units = n if groups is None else groups.max() + 1
        self._unbounded = known is None and n_units < _FEWEST_UNITS
        ladder = RidgeLadder(sites, n)
        self._features = ladder.features
        fine = estimate
        if known is not None and known.is_correlated:  # Fine terms were picked as if it were not.
            fine = Estimate(fine.features, fine.coefficients)
        smooth = residuals - fine.fine_terms(unit)
        projection = self._features.project(sites.locations, sites.totals(smooth))
        if known is None:
            _, best_dof = ladder.best_fit(projection, float(smooth @ smooth))
        else:
            spread, self._freedom = known.spread(self._features, unit, sites), known.freedom
            _, best_dof = ladder.best_fit_under(projection, spread.diagonal())
        ridge = ladder.ridge_for(max(_UNDERSMOOTHING * best_dof, _fewest_dof(n, dims)))
        shrinkage = ladder.eigenvalues / (ladder.eigenvalues + ridge)
        self.centre = replace(fine, features=self._features, coefficients=shrinkage * projection)

        coarser = ladder.eigenvalues / (ladder.eigenvalues + ladder.ridge_for(shrinkage.sum() / 2))
        self._detail = Estimate(self._features, (shrinkage - coarser) * projection)
        used_up = _UNDERSMOOTHING * best_dof >= ladder.most_dof > _fewest_dof(n, dims)
        # A few waves give the detail of a ripple, but a corner takes many.
        self.wants_more_detail = used_up and fine.fine_indices is None

        self.errors = errors = residuals - self.centre(unit)
        freedom = n - float(np.sum(shrinkage * (2 - shrinkage)))
        variance = float(errors @ errors) / freedom
        if known is not None:
            variance = float(np.average(spread.diagonal(), weights=shrinkage * (1 - shrinkage)))
        elif groups is None:
            local, self._freedom = _local_variances(unit, errors**2 * (n / freedom), sites, tree)
            self._freedom *= freedom / n
            noise = sites.counts * np.maximum(local, QUIETEST * variance)
            spread = self._features.gram(sites.locations, noise)
        else:
            spread, self._freedom = self._between_groups(unit, errors, groups, shrinkage)
            spread += QUIETEST * variance * np.eye(len(spread))

        # The prior's variance is σ² / ridge; the fit misses 1 - shrinkage of each of its terms.
        self._prior, self._eigenvalues = variance / ridge, ladder.eigenvalues
        bias = np.diag(variance * shrinkage * (1 - shrinkage))
        strengths, axes = np.linalg.eigh(spread * np.outer(shrinkage, shrinkage) + bias)
        self._root = axes * np.sqrt(np.maximum(strengths, 0))
        # The square of a basis function is at most 2^d, and its coefficient has variance σ² / n.
        n_fine_terms = 0 if fine.fine_indices is None else len(fine.fine_indices)
        self._fine_variance = variance * 2**dims * n_fine_terms / n

    def corner_allowance(self, unit: Floats, widths: Floats) -> Floats:
        """How much more a corner could add, which the centre would have rounded off.

        At a corner the bias is in proportion to the resolution. So it is about as large as the
        change from a fit of half the resolution, less what noise explains.
        """
        return _CORNER_SAFETY * np.maximum(
            np.abs(self._detail(unit)) - _NOISE_IN_DETAIL * widths, 0
        )

    def _between_groups(
        self, unit: Floats, errors: Floats, groups: Indices, shrinkage: Floats
    ) -> tuple[Floats, float]:
        """The covariance of the projections, from each group's total. A group's share of the fit
        has been taken out of its errors, and is put back by its leverage.
        """
        from scipy.sparse import csr_array

        count = int(groups.max()) + 1
        require_memory(32 * count * len(shrinkage), f"a band for {count:,} groups")
        totals, masses = np.zeros((2, count, len(shrinkage)))
        for part, values in self._features.in_chunks(unit):
            present, rows = np.unique(groups[part], return_inverse=True)
            membership = csr_array((np.ones(len(rows)), (rows, np.arange(len(rows)))))
            totals[present] += np.asarray(membership @ (values * errors[part]).T)
            masses[present] += membership @ values.T
        leverages = masses**2 @ shrinkage / np.bincount(groups)
        totals /= np.maximum(1 - leverages[:, None], _LEAST_KEPT)
        return totals.T @ totals, max(count - 1, 1)

    @cached_property
    def _maxima(self) -> Floats:
        """Draws of the largest error over the domain, in estimated standard deviations."""
        dims = self._features.centres.shape[1]
        nodes = (
            np.linspace(0, 1, _LINE_NODES)[:, None] if dims == 1 else points_out_to_the_faces(dims)
        )
        loadings, variances = self._loadings(nodes)
        # What the features leave out is taken as independent of them, and as one smooth term.
        rest = np.sqrt(np.maximum(variances - np.sum(loadings**2, axis=1), 0))
        spreads = np.sqrt(np.maximum(variances, 1e-300))
        loadings = np.column_stack([loadings, rest]) / spreads[:, None]
        # Principal axes with fixed signs make the draws the same in any units.
        axes, strengths, _ = np.linalg.svd(loadings, full_matrices=False)
        direction, batches, generator = _normal_draws(*axes.shape)
        loadings, rng = axes * strengths * np.sign(direction @ axes), deepcopy(generator)
        errors = (loadings @ batch for batch in batches)
        maxima = np.concatenate([np.abs(each, out=each).max(axis=0) for each in errors])
        return maxima / np.sqrt(rng.chisquare(self._freedom, _DRAWS) / self._freedom)

    def _loadings(self, unit: Floats) -> tuple[Floats, Floats]:
        """Each point's error in terms of independent standard normals, and its whole variance."""
        values = self._features.at(unit)
        loadings = values.T @ self._root
        unexplained = self._prior * np.maximum(1 - self._eigenvalues @ values**2, 0)
        return loadings, np.sum(loadings**2, axis=1) + unexplained + self._fine_variance

    def __call__(self, unit: Floats, level: float) -> tuple[Floats, Floats, Floats]:
        """As for the local band, whose two estimates are here the same."""
        variances = [self._loadings(unit[part])[1] for part in chunks(len(unit), 1 << 13)]
        width = np.quantile(self._maxima, level) * np.sqrt(np.concatenate(variances))
        if self._unbounded:
            width[:] = np.inf
        centre = self.centre(unit)
        return centre, centre, width


@lru_cache(maxsize=2)  # Up to 8 MB each. The cells of a study have the same sizes.
def _normal_draws(n_nodes: int, rank: int) -> tuple[Floats, Floats, np.random.Generator]:
    """A direction among the nodes, the draws in batches, and the generator after them."""
    rng = np.random.default_rng(0)  # The band is repeatable.
    return rng.normal(size=n_nodes), rng.normal(size=(8, rank, _DRAWS // 8)), rng


def _fewest_dof(n: int, dims: int) -> float:
    """Enough to follow a discrepancy that is too faint for cross-validation to notice.

    That is one whole wave along each of two inputs, which takes three terms, and more as the band
    narrows. The bias of a fit with k terms falls as k^-2 or faster and its noise as √(k / n), so k
    need grow no faster than n^(1/4).
    """
    return (3 + 0.7 * n**0.25) ** min(dims, 2) * max(dims / 2, 1)


def _local_variances(
    unit: Floats, squares: Floats, sites: Sites, tree: Callable[[], KDTree]
) -> tuple[Floats, float]:
    """The mean of `squares` over the points nearest to each site, and the number of those."""
    n = len(unit)
    size = min(n, max(_FEWEST_NEIGHBOURS, int(2 * math.sqrt(n))), _MOST_NEIGHBOURS)
    anchors = unit[np.random.default_rng(0).permutation(n)[:_MAX_NEIGHBOURHOODS]]
    searched = KDTree(unit) if n <= MANY_POINTS else tree()
    neighbours = np.reshape(searched.query(anchors, size, workers=threads())[1], (-1, size))
    return squares[neighbours].mean(axis=1)[KDTree(anchors).query(sites.locations)[1]], size
