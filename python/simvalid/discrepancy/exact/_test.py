"""The exact test: T = max ρ_j |z_j| over rungs and basis functions, against its sign flips."""

import math
from collections.abc import Iterator

import numpy as np

from simvalid import _core
from simvalid._support.inputs import Floats, Indices
from simvalid._support.numerics import resampling_pvalue
from simvalid._support.runtime import chunks, shared, threads
from simvalid.discrepancy.exact._flips import Signs, flips_of_points
from simvalid.discrepancy.exact._scans import GridScan, PointScan, plan_scans
from simvalid.discrepancy.smoothing._design import Sites
from simvalid.discrepancy.smoothing._estimate import Estimate, RegionOutcome
from simvalid.discrepancy.smoothing._ridge_path import LEAST_RSS, RidgeLadder

_MAX_FINE_TERMS = 128  # Beyond the kernel fit. Their joint fit costs the square of this.


class ExactTest:
    """Built from the inputs alone, so that each flip is treated exactly as the data are.

    If the model was fitted along some orthonormal `directions`, its residuals lack their noise
    there. Each flip then loses its part along them too, which makes the test a wild bootstrap.
    """

    def __init__(
        self, unit: Floats, directions: Floats | None = None, one_of_many: bool = False
    ) -> None:
        self._unit = unit
        self._sites = Sites.of(unit, one_of_many)
        self._ladder = RidgeLadder(self._sites, len(unit))
        self._point_scan, self._grid_scans = plan_scans(unit)
        self._directions = np.empty((0, len(unit))) if directions is None else directions.T.copy()
        for scan in self._grid_scans:
            scan.leave_out(self._directions)

    @staticmethod
    def of(
        unit: Floats, directions: Floats | None = None, one_of_many: bool = False
    ) -> "ExactTest":
        """The same, but shared between the tests of a study where it can be."""
        if directions is None and not one_of_many:
            return shared(ExactTest, unit)
        return ExactTest(unit, directions, one_of_many)

    def run(
        self, residuals: Floats, groups: Indices | None, n_resamples: int, rng: np.random.Generator
    ) -> RegionOutcome:
        return RegionOutcome(*self.flip(residuals, groups, n_resamples, rng), *self.fit(residuals))

    def flip(
        self, residuals: Floats, groups: Indices | None, n_resamples: int, rng: np.random.Generator
    ) -> tuple[float, float, float, int]:
        """The first four fields of a RegionOutcome."""
        count, batches = flips_of_points(len(residuals), groups, n_resamples, rng)
        tested = residuals - (self._directions @ residuals) @ self._directions
        # A residual's variance is short of the noise's by its leverage.
        flipped = tested / np.sqrt(np.maximum(1 - np.sum(self._directions**2, axis=0), 1e-6))
        statistics = np.concatenate([self.statistics(flipped, signs) for signs in batches])
        if len(self._directions):
            statistics[0] = self.statistics(tested, np.zeros((1, len(tested)), np.uint8))[0]
        pvalue = resampling_pvalue(statistics[0], statistics[1 : count + 1])
        return float(statistics[0]), pvalue, 1 / (count + 1), count

    def maxima(self, columns: Floats) -> Floats:
        """T for each column of residuals whose σ is known to be 1."""
        totals = self._sites.column_totals(columns)
        projections = sum(at @ totals[part] for part, at in self._features_at_sites)
        maxima = _column_maxima(self._ladder.contrasts @ projections)
        for scan in self._scans:
            maxima = np.maximum(maxima, _column_maxima(scan.sums(columns) * scan.weights[:, None]))
        return maxima

    @property
    def _features_at_sites(self) -> Iterator[tuple[slice, Floats]]:
        return self._ladder.features.in_chunks(self._sites.locations)

    @property
    def _scans(self) -> list[PointScan | GridScan]:
        return [scan for scan in (self._point_scan, *self._grid_scans) if scan is not None]

    def statistics(self, residuals: Floats, signs: Signs) -> Floats:
        """T under each flip, with σ estimated afresh for each."""
        if not residuals.any():
            return np.zeros(8 * len(signs))
        total = float(residuals @ residuals)
        projections, sums = self._project(residuals, signs)
        squares = np.full(8 * len(signs), total)
        for direction in self._directions:
            one_cell = np.zeros(len(residuals), np.int64)
            (along,) = _core.flipped_sums(residuals * direction, one_cell, signs, 1, threads())
            own_projections, own_sums = self._project(direction, np.zeros_like(signs[:1]))
            projections -= own_projections[:, :1] * along
            sums -= own_sums[:, :1] * along
            squares = np.maximum(squares - along**2, LEAST_RSS * total)

        smoothed = self._ladder.contrasts @ projections
        maxima = np.maximum(_column_maxima(sums), _column_maxima(smoothed))
        for scan in self._grid_scans:
            maxima = np.maximum(maxima, scan.flipped_maxima(residuals, signs))
        return maxima / np.sqrt(self._ladder.noise_variances(projections, squares))

    def statistics_of_each(self, columns: Floats, signs: Signs) -> Floats:
        """The same for each column of residuals, as (flips, columns), without fitted directions."""
        if self._grid_scans:
            return np.column_stack([self.statistics(each.copy(), signs) for each in columns.T])
        assert self._point_scan is not None
        ladder, scan = self._ladder, self._point_scan.weighted_functions()
        design = ladder.features.at(self._unit), scan, ladder.contrasts, *ladder.criterion
        return _core.flipped_statistics(*design, LEAST_RSS, columns, signs, threads())

    def smooth_fits(self, columns: Floats) -> Floats:
        """The kernel part of `fit` at the points, for each column of residuals."""
        features, totals = self._ladder.features, self._sites.column_totals(columns)
        projections = sum(at @ totals[part] for part, at in self._features_at_sites)
        coefficients = self._ladder.best_fits(np.asarray(projections), np.sum(columns**2, axis=0))
        return np.concatenate([at.T @ coefficients for _, at in features.in_chunks(self._unit)])

    def _project(self, residuals: Floats, signs: Signs) -> tuple[Floats, Floats]:
        """The ladder's projections and the point scan's weighted sums, in one pass."""
        sites, scan = self._sites, self._point_scan
        projections = np.zeros((len(self._ladder.features.transform), 8 * len(signs)))
        sums = np.zeros((1 if scan is None else scan.basis.size, 8 * len(signs)))
        for part, features in self._features_at_sites:
            size = features.shape[1]
            rows, cells = part, np.arange(size)
            if sites.site_of is not None:  # Binned sites make one chunk, which holds every point.
                rows, cells = slice(None), sites.site_of
            totals = _core.flipped_sums(residuals[rows], cells, signs[:, rows], size, threads())
            projections += features @ totals
            if scan is not None:
                sums += scan.sums(totals, part)
        return projections, sums if scan is None else sums * scan.weights[:, None]

    def fit(self, residuals: Floats) -> tuple[float, Estimate, Floats]:
        """The sd of the noise, the discrepancy, and its values at the points."""
        features, sites = self._ladder.features, self._sites
        projection = features.project(sites.locations, sites.totals(residuals))
        coefficients, dof = self._ladder.best_fit(projection, float(residuals @ residuals))
        estimate = Estimate(features, coefficients)
        fitted = estimate(self._unit)

        leftover = residuals - fitted
        indices = self._outstanding(leftover, int((len(residuals) - dof) / 10))
        if len(indices):
            estimate = Estimate(features, coefficients, indices, self._fit_terms(indices, leftover))
            fitted = estimate(self._unit)
        rss = np.sum((residuals - fitted) ** 2)
        return math.sqrt(rss / (len(residuals) - dof - len(indices))), estimate, fitted

    def _outstanding(self, leftover: Floats, limit: int) -> Indices:
        """The basis functions whose coefficients in `leftover` are far beyond what noise gives."""
        scans = self._scans
        indices = np.concatenate([scan.indices for scan in scans])
        scores = np.concatenate(
            [np.abs(scan.sums(leftover)) * scan.weights / scan.basis.decay for scan in scans]
        )
        threshold = (math.sqrt(2 * math.log(len(scores))) + 1.5) * math.sqrt(np.mean(leftover**2))
        found = np.flatnonzero(scores > threshold)
        strongest = found[np.argsort(-scores[found])[: min(limit, _MAX_FINE_TERMS)]]
        return np.unique(indices[strongest], axis=0) if len(strongest) else indices[:0]

    def _fit_terms(self, indices: Indices, leftover: Floats) -> Floats:
        """Least squares, ignoring the combinations of terms that the design hardly sees."""
        gram, sums = np.zeros((len(indices),) * 2), np.zeros(len(indices))
        for part in chunks(len(leftover), 1 << 14):
            functions = _core.fourier_basis(indices, self._unit[part], threads())
            gram += functions @ functions.T
            sums += functions @ leftover[part]
        return np.linalg.lstsq(gram, sums, rcond=1e-2)[0]


def _column_maxima(values: Floats) -> Floats:
    return np.abs(values, out=values).max(axis=0)
