"""What the tests need from the inputs alone: their density, and kernel features of them."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.sparse import csc_array

from simvalid import _core
from simvalid._support.inputs import Floats, Indices, cells_of
from simvalid._support.runtime import chunks, threads
from simvalid.discrepancy.smoothing._basis import GRID_DIMS
from simvalid.kernels import Matern, compile_kernel
from simvalid.uncertainty import Design

MAX_SITES = 4096  # Past it, binning is cheaper than kernel features at every point.
_SIDES = {1: 1024, 2: 64, 3: 16}  # Of the bins, by the inputs: at most MAX_SITES cells.
_FINEST_SIDE = 1024  # The kernel fit resolves nothing near so fine.
_COARSE_SIDES = {1: 1024, 2: 32, 3: 10}  # Still four sites to each of the ladder's features.
_FULL = 0.9  # Of a grid's cells.


@dataclass(frozen=True)
class Sites:
    """Where smooth fits see the data: at the points, or at the centroids of many points' cells."""

    locations: Floats
    counts: Floats
    site_of: Indices | None  # For each point; None if each is a site.
    is_standard: bool = False  # They fill the coarse grid, so its features suit them.

    @classmethod
    def of(cls, unit: Floats, one_of_many: bool = False) -> "Sites":
        """Many data sets that fill their boxes get a coarser grid, and can share its features."""
        n, dims = unit.shape
        if n <= MAX_SITES or dims > GRID_DIMS:
            return cls(unit, np.ones(n), None)
        cells = cells_of(unit, _COARSE_SIDES[dims]) if one_of_many else None
        is_full = (
            cells is not None
            and np.count_nonzero(np.bincount(cells)) >= _FULL * _COARSE_SIDES[dims] ** dims
        )
        site_of = _renumbered(cells) if cells is not None and is_full else _finest_bins(unit)
        counts = np.bincount(site_of).astype(float)
        totals = np.column_stack([np.bincount(site_of, column) for column in unit.T])
        return cls(totals / counts[:, None], counts, site_of, bool(is_full))

    def totals(self, values: Floats) -> Floats:
        """The sum of the points' values at each site."""
        return values if self.site_of is None else np.bincount(self.site_of, values).astype(float)

    def column_totals(self, columns: Floats) -> Floats:
        """The same for each column."""
        if self.site_of is None:
            return columns
        return totals_by_label(self.site_of, columns, len(self.counts))

    def thinned(self) -> "Sites":
        """At most MAX_SITES of these. The sample is fixed, and random so as to miss any period."""
        if len(self.counts) <= MAX_SITES:
            return self
        kept = np.random.default_rng(0).choice(len(self.counts), MAX_SITES, replace=False)
        return Sites(self.locations[kept], self.counts[kept], None)


def totals_by_label(labels: Indices, columns: Floats, n_labels: int) -> Floats:
    """The sum of the rows that have each label."""
    if columns.shape[1] == 1:
        return np.bincount(labels, columns[:, 0], n_labels).astype(float)[:, None]
    n = len(labels)
    return csc_array((np.ones(n), labels, np.arange(n + 1)), shape=(n_labels, n)) @ columns


def _finest_bins(unit: Floats) -> Indices:
    """Numbers the cells that hold points. Series, curves and clusters fill few of a grid's cells,
    which are then halved for as long as MAX_SITES allows.
    """
    axes = np.hsplit(unit, unit.shape[1])
    side, cells = _SIDES[len(axes)], np.zeros(len(unit), np.int64)

    def positions(axis: Floats, side: int) -> Indices:
        """From the finest grid, so that each cell lies wholly within a coarser one."""
        return cells_of(axis, _FINEST_SIDE) // (_FINEST_SIDE // side)

    for axis in axes:
        cells = side * cells + positions(axis, side)
    site_of = _renumbered(cells)
    while side < _FINEST_SIDE and 2 * (site_of.max() + 1) <= MAX_SITES:
        side, cells = 2 * side, site_of
        for axis in axes:
            cells = 2 * cells + positions(axis, side) % 2
        if np.count_nonzero(np.bincount(cells)) > MAX_SITES:
            break
        site_of = _renumbered(cells)
    return site_of


def _renumbered(cells: Indices) -> Indices:
    return (np.cumsum(np.bincount(cells) > 0) - 1)[cells]


def input_density(sites: Sites, nodes: Floats) -> Floats:
    """The boundary-corrected Epanechnikov estimate at `nodes`."""
    sample = sites.thinned()
    n, dims = sample.counts.sum(), nodes.shape[1]
    weights = sample.counts / n
    spread = np.sqrt(weights @ (sample.locations - weights @ sample.locations) ** 2)
    # The usual sd · n^(-1/(d+4)), widened where its window would hold under five points' worth of
    # weight: in many dimensions the estimate would otherwise vanish almost everywhere.
    bandwidths = spread * max(n ** (-1 / (dims + 4)), 1.2 * 3**0.5 * (5 / n) ** (1 / dims))
    # Nor may a window slip between the nodes.
    bandwidths = np.clip(bandwidths, min(1.2 * len(nodes) ** (-1 / dims), 0.5), 0.5)
    return _core.reflected_density(nodes, sample.locations, weights, bandwidths, threads())


@dataclass(frozen=True)
class Features:
    """Functions φ(t) = transform · k(centres, t), whose inner products approximate the kernel."""

    kernel: Matern
    centres: Floats
    transform: Floats

    @classmethod
    def of(cls, kernel: Matern, sites: Sites, tolerance: float, max_rank: int) -> "Features":
        if sites.is_standard:
            return _standard_features(kernel, sites.locations.shape[1], tolerance, max_rank)
        locations = sites.thinned().locations
        compiled = compile_kernel(kernel, locations.shape[1])
        max_rank = min(max_rank, len(locations))
        pivots, factor = _core.greedy_factor(compiled, locations, tolerance, max_rank)
        return cls(kernel, locations[pivots], np.linalg.inv(np.triu(factor[:, pivots])).T)

    def at(self, points: Floats) -> Floats:
        """One column for each point."""
        return self.transform @ self._compiled.matrix(self.centres, points, threads())

    def in_chunks(self, points: Floats) -> Iterator[tuple[slice, Floats]]:
        return ((part, self.at(points[part])) for part in chunks(len(points), MAX_SITES))

    def gram(self, locations: Floats, counts: Floats) -> Floats:
        """Σ counts · φ φᵀ over the locations."""
        total = np.zeros((len(self.transform),) * 2)
        for part, values in self.in_chunks(locations):
            values *= np.sqrt(counts[part])
            total += values @ values.T
        return total

    def project(self, locations: Floats, totals: Floats) -> Floats:
        """Σ totals · φ over the locations."""
        return self.transform @ self._compiled.sum(self.centres, locations, totals, threads())

    def combine(self, coefficients: Floats, points: Floats) -> Floats:
        """coefficients · φ at each point."""
        return self._compiled.sum(points, self.centres, coefficients @ self.transform, threads())

    @property
    def _compiled(self) -> _core.Kernel:
        return compile_kernel(self.kernel, self.centres.shape[1])


@lru_cache(maxsize=8)
def _standard_features(kernel: Matern, dims: int, tolerance: float, max_rank: int) -> Features:
    side = _COARSE_SIDES[dims]
    centres = (np.indices((side,) * dims).reshape(dims, -1).T + 0.5) / side
    return Features.of(
        kernel,
        Sites(np.ascontiguousarray(centres), np.ones(len(centres)), None),
        tolerance,
        max_rank,
    )


def mode_coefficients(design: Design, features: Features) -> Floats:
    """A column for each feature."""
    return design.coefficients(features.at(design.locations).T)
