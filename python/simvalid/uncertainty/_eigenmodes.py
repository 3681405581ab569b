"""The smoothest modes of a design.

All that a smooth fault or a fitted parameter shows is in these modes, so many points can be binned.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import linalg, sparse

from simvalid._support.inputs import Floats, Indices, cells_of
from simvalid._support.reporting import Note
from simvalid._support.runtime import one_blas_thread
from simvalid.kernels import Matern
from simvalid.uncertainty._notes import coarsely_binned

# The set-up grows with the square of the sites, and takes a second or two at these limits.
_SITES_ON_A_LINE = 512
_SITES_IN_SPACE = 2048
_FINEST_GRID = 1 << 22  # Cells, of which most are empty.
_MODES_ON_A_LINE = 128  # More add cost, and little about the slow noise.
_MODES_IN_SPACE = 192  # Half as many again, as they are shared between the axes.
_FEWEST_ALONG = 8  # Cells along an input. Fewer hold no more than a wave or two.
_RESOLVED = 1e-12  # Smaller eigenvalues, as a share of the trace, have vectors of rounding error.


@dataclass(frozen=True, eq=False)
class Design:
    """Sites, and functions that are orthonormal over their points: 1, the inputs, then rougher."""

    locations: Floats
    root_counts: Floats
    vectors: Floats  # (sites, modes), times the root counts.

    def coefficients(self, at_sites: Floats) -> Floats:
        """Of functions, given in columns."""
        return self.vectors.T @ (at_sites * self.root_counts[:, None])


@dataclass(frozen=True)
class Eigenmodes:
    design: Design
    site_of: Indices

    @classmethod
    def of(cls, unit: Floats) -> "Eigenmodes":
        site_of = sites_of(unit)
        counts = np.bincount(site_of).astype(float)
        locations = np.column_stack([np.bincount(site_of, column) / counts for column in unit.T])
        return cls(_design(locations.tobytes(), counts.tobytes()), site_of)

    @property
    def size(self) -> int:
        return self.design.vectors.shape[1]

    def binning_note(self) -> Note | None:
        count, dims = self.design.locations.shape
        along = round(count ** (1 / dims))
        is_binned = len(self.site_of) > max(_SITES_IN_SPACE, 2 * count)
        is_coarse = is_binned and count > _SITES_ON_A_LINE and along < _FEWEST_ALONG
        return coarsely_binned(dims, along) if is_coarse else None

    def coefficients(self, columns: Floats) -> Floats:
        """From (n, k) values at the points to (modes, k)."""
        roots = self.design.root_counts
        totals = np.empty((len(roots), columns.shape[1]))
        for k, column in enumerate(columns.T):
            totals[:, k] = np.bincount(self.site_of, column)
        return self.design.vectors.T @ (totals / roots[:, None])

    def coefficients_by_group(self, values: Floats, groups: Indices | None) -> Floats:
        """A column for each group, of the values at its points alone."""
        if groups is None:
            return self.coefficients(values[:, None])
        totals = sparse.csr_array((values, (groups, self.site_of)))
        return np.asarray(totals @ (self.design.vectors / self.design.root_counts[:, None])).T

    def at_points(self, coefficients: Floats) -> Floats:
        return (self.design.vectors @ coefficients / self.design.root_counts[:, None])[self.site_of]


def sites_of(unit: Floats) -> Indices:
    """Numbers the distinct points; or if they are many, the cells of a grid that hold any."""
    n, dims = unit.shape
    limit = _SITES_ON_A_LINE if dims == 1 else _SITES_IN_SPACE
    if n <= limit:
        return np.unique(unit, axis=0, return_inverse=True)[1].reshape(-1)
    side = limit if dims == 1 else int((limit / 2) ** (1 / dims) + 1e-9)
    while True:  # Points along a track or in clusters fill few cells, so can afford smaller ones.
        cells = cells_of(unit, side)
        filled = np.bincount(cells) > 0
        side *= 2
        if filled.sum() * 2**dims > limit or side**dims > _FINEST_GRID:
            return (np.cumsum(filled) - 1)[cells]


@lru_cache(maxsize=8)  # A band, another output or a power study meets the same design again.
def _design(locations: bytes, counts: bytes) -> Design:
    roots = np.sqrt(np.frombuffer(counts))
    sites = np.frombuffer(locations).reshape(len(roots), -1)
    with one_blas_thread(len(roots) <= _SITES_ON_A_LINE):
        return Design(sites, roots, _smoothest(sites, roots))


def _smoothest(sites: Floats, roots: Floats) -> Floats:
    """After the polynomials of degree 1, the eigenvectors of a Matérn 1.5 kernel."""
    size, dims = sites.shape
    plane = np.column_stack([np.ones(size), sites]) * roots[:, None]
    independent = [0]
    for k in range(1, dims + 1):
        if np.linalg.matrix_rank(plane[:, [*independent, k]], rtol=1e-8) > len(independent):
            independent.append(k)
    first = np.linalg.qr(plane[:, independent])[0]
    count = min(_MODES_ON_A_LINE if dims == 1 else _MODES_IN_SPACE, size) - len(independent)
    if count == 0:
        return first
    # Unequal scales part the equal eigenvalues of a square grid, whose vectors would be arbitrary.
    matrix = Matern(1.5, 0.5 + np.sqrt(np.arange(dims)) / 20)(sites) * np.outer(roots, roots)
    matrix -= first @ (first.T @ matrix)
    matrix -= (matrix @ first) @ first.T
    values, vectors = linalg.eigh(matrix, subset_by_index=(size - count, size - 1))
    resolved = vectors[:, values > _RESOLVED * (roots @ roots)][:, ::-1]
    vectors = np.linalg.qr(np.hstack([first, resolved]))[0]
    # Fixed signs make them the same in any units.
    return vectors * np.copysign(1, np.random.default_rng(0).normal(size=size) @ vectors)
