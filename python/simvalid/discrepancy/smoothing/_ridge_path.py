"""The smoothed rungs of the exact test: kernel ridge fits with ridges fixed by the inputs."""

import math
from dataclasses import replace
from functools import cached_property

import numpy as np

from simvalid._support.inputs import Floats
from simvalid.discrepancy.smoothing._basis import GRID_DIMS, Basis, Quadrature
from simvalid.discrepancy.smoothing._design import Features, Sites, input_density
from simvalid.kernels import Matern

_RUNGS = 6  # Each has a few times the last one's degrees of freedom.
_STEPS_PER_RUNG = 4  # The noise is estimated on a finer ladder over the same range.
_CAUTION = 1.4  # Kim and Gu's charge for a degree of freedom, which curbs overfitting.
_TOLERANCE = 1e-11  # Of the kernel's factor: a tenth of the smallest ridge.
_SMALLEST_RIDGE = 1e-10  # For each point.
LEAST_RSS = 1e-8  # Of the sum of squares. A smaller difference drowns in rounding.
_MIN_SIDES = {1: 128, 2: 32, 3: 12}  # Of the quadrature, which must resolve the density too.


class RidgeLadder:
    """Works on projections u = Σ_i r_i q(x_i), where q are the kernel's eigenfunctions, orthonormal
    over the data. A fit is then Σ_k s_k u_k q_k, with shrinkage s_k = e_k / (e_k + ridge).
    """

    def __init__(self, sites: Sites, n: int) -> None:
        self._n, self._sites = n, sites
        dims = sites.locations.shape[1]
        raw = Features.of(Matern(3.5, min(0.5 * dims, 1.0)), sites, _TOLERANCE, _max_rank(n))
        eigenvalues, vectors = np.linalg.eigh(raw.gram(sites.locations, sites.counts))
        kept = eigenvalues > 1e-4 * _SMALLEST_RIDGE * n
        eigenvalues, vectors = eigenvalues[kept], vectors[:, kept]
        self.features = replace(raw, transform=(vectors / np.sqrt(eigenvalues)).T @ raw.transform)

        self.eigenvalues, self._ridges = eigenvalues, ladder_ridges(eigenvalues, n, dims)
        self._shrinkage = eigenvalues / (eigenvalues + self._ridges[:, None])
        self._dof = self._shrinkage.sum(axis=1)

    @cached_property
    def contrasts(self) -> Floats:
        """Rows a with a · u = ρ_j c_j / sd(c_j) under unit noise, where c_j = ∫ fit √p h_j."""
        dims = self._sites.locations.shape[1]
        # A fit holds nothing new at frequencies far beyond its degrees of freedom.
        highest = math.isqrt(self._n)
        bases = [Basis.within(dims, highest, 2 * dof + 3) for dof in self._dof[::_STEPS_PER_RUNG]]
        quadrature = ladder_quadrature(bases[-1])
        weights = np.sqrt(input_density(self._sites, quadrature.nodes))
        values = self.features.at(quadrature.nodes) * weights
        integrals = quadrature.integrate(values.T)

        rungs = []
        for basis, shrinkage in zip(bases, self._shrinkage[::_STEPS_PER_RUNG], strict=True):
            rows = integrals[: basis.size] * shrinkage
            rungs.append(rows * standardising_weights(basis, (rows**2).sum(axis=1))[:, None])
        return np.concatenate(rungs)

    @property
    def most_dof(self) -> float:
        return float(self._dof[-1])

    def ridge_for(self, dof: float) -> float:
        """The ridge with these degrees of freedom, or the nearest on the ladder."""
        return math.exp(np.interp(dof, self._dof, np.log(self._ridges)))

    def noise_variances(self, projections: Floats, sum_of_squares: Floats) -> Floats:
        """RSS / (n - dof) for each column of projections, at its own best ridge."""
        best, rss = self._cross_validate(projections, sum_of_squares)
        return rss / (self._n - self._dof[best])

    def best_fit(self, projection: Floats, sum_of_squares: float) -> tuple[Floats, float]:
        """The coefficients and degrees of freedom of the fit that cross-validates best."""
        (best,), _ = self._cross_validate(projection[:, None], sum_of_squares)
        return self._shrinkage[best] * projection, float(self._dof[best])

    def best_fits(self, projections: Floats, sums_of_squares: Floats) -> Floats:
        """The same coefficients for each column."""
        best, _ = self._cross_validate(projections, sums_of_squares)
        return self._shrinkage[best].T * projections

    def best_fit_under(self, projection: Floats, variances: Floats) -> tuple[Floats, float]:
        """The same by Mallows's criterion, where the projections' noise has known variances."""
        explained = (self._shrinkage * (2 - self._shrinkage)) @ projection**2
        best = np.argmin(2 * _CAUTION * self._shrinkage @ variances - explained)
        return self._shrinkage[best] * projection, float(self._dof[best])

    @cached_property
    def criterion(self) -> tuple[Floats, Floats, Floats]:
        """For each ridge: the share of each u² that it explains, and the divisors that turn its RSS
        into the score of generalised cross-validation and into a variance.
        """
        explained = self._shrinkage * (2 - self._shrinkage)
        return explained, (self._n - _CAUTION * self._dof) ** 2, self._n - self._dof

    def _cross_validate(
        self, projections: Floats, sum_of_squares: Floats | float
    ) -> tuple[np.ndarray, Floats]:
        explained, penalties, _ = self.criterion
        rss = np.maximum(sum_of_squares - explained @ projections**2, LEAST_RSS * sum_of_squares)
        best = np.argmin(rss / penalties[:, None], axis=0)
        return best, rss[best, np.arange(len(best))]


def standardising_weights(basis: Basis, variances: Floats) -> Floats:
    """ρ_j / sd_j, but 0 for a coefficient that the design hides, leaving only rounding error."""
    visible = variances > 1e-6 * variances.max()
    return basis.decay / np.sqrt(np.where(visible, variances, np.inf))


def ladder_quadrature(basis: Basis) -> Quadrature:
    if basis.dims > GRID_DIMS:
        return Quadrature.on_sobol_points(basis, 11)
    return Quadrature.on_grid(basis, _MIN_SIDES[basis.dims])


def ladder_ridges(eigenvalues: Floats, n: int, dims: int) -> Floats:
    """Ridges whose degrees of freedom rise geometrically from 2d to n/2, as far as they can."""
    candidates = n * np.geomspace(10, _SMALLEST_RIDGE, 64)
    dof = (eigenvalues / (eigenvalues + candidates[:, None])).sum(axis=1)
    most = min(n / 2, 0.8 * _max_rank(n), 0.999 * dof[-1])
    targets = np.geomspace(min(2 * dims, most / 2), most, (_RUNGS - 1) * _STEPS_PER_RUNG + 1)
    return np.exp(np.interp(targets, dof, np.log(candidates)))


def _max_rank(n: int) -> int:
    return min(max(n // 2, 64), 256)
