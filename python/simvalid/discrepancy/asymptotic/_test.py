"""The test as published: one cross-validated fit, whose coefficients are taken as normal."""

import math
from collections.abc import Callable

import numpy as np
from scipy import special

from simvalid._support.inputs import Floats, Mask
from simvalid._support.numerics import SMALLEST_PVALUE
from simvalid.discrepancy.smoothing._basis import (
    GRID_DIMS,
    Basis,
    Quadrature,
    grid_frequency,
    point_sums,
)
from simvalid.discrepancy.smoothing._design import MAX_SITES, Features, Sites, input_density
from simvalid.discrepancy.smoothing._estimate import Estimate, RegionOutcome
from simvalid.kernels import Matern

N_FOLDS = 5  # As in the paper.
_CONSTANTS = np.geomspace(1e-9, 1, 10)  # The ridge is C / n.
_MIN_SIDES = {1: 1024, 2: 64, 3: 24}  # Of the quadrature, which must resolve the density too.


class AsymptoticTest:
    """Every region is judged by the one fit to all the data."""

    def __init__(self, unit: Floats, residuals: Floats, rng: np.random.Generator) -> None:
        self._n, self._dims = unit.shape
        self._sites = Sites.of(unit)
        max_rank = 1024 if self._n <= MAX_SITES else 512
        features = Features.of(Matern(3.5, 1.0), self._sites, 1e-13, max_rank)
        coefficients, dof = self._cross_validated_fit(features, residuals, rng)
        self._estimate = Estimate(features, coefficients)
        self._fitted = self._estimate(unit)
        rss = np.sum((residuals - self._fitted) ** 2)
        self._noise_std = math.sqrt(rss / (self._n - dof if self._n > dof else self._n))
        self._noise_floor = 1e-12 * float(np.abs(residuals).max()) or 1.0

    def _cross_validated_fit(
        self, features: Features, residuals: Floats, rng: np.random.Generator
    ) -> tuple[Floats, float]:
        fold_of = rng.permutation(self._n) % N_FOLDS
        grams, projections = [], []
        for fold in range(N_FOLDS):
            counts = self._sites.totals((fold_of == fold).astype(float))
            totals = self._sites.totals(residuals * (fold_of == fold))[counts > 0]
            locations = self._sites.locations[counts > 0]
            grams.append(features.gram(locations, counts[counts > 0]))
            projections.append(features.project(locations, totals))
        gram, projection = np.sum(grams, axis=0), np.sum(projections, axis=0)

        # Each fold adds its held-out Σ (r - fit)², less the constant Σ r².
        ridges = _CONSTANTS / self._n
        losses = np.zeros(len(ridges))
        for held_gram, held_projection in zip(grams, projections, strict=True):
            fits, _ = _ridge_fits(gram - held_gram, projection - held_projection, ridges)
            losses += np.sum(fits * (fits @ held_gram - 2 * held_projection), axis=1)
        fits, dof = _ridge_fits(gram, projection, ridges)
        best = np.argmin(losses)
        return fits[best], float(dof[best])

    def run(
        self,
        rows: np.ndarray | slice,
        low: Floats,
        high: Floats,
        contains: Callable[[Floats], Mask] | None = None,
    ) -> RegionOutcome:
        """Test the part of the unit box from `low` to `high`, or of that where `contains` holds."""
        quadrature = asymptotic_quadrature(self._n, self._dims)
        basis, nodes = quadrature.basis, low + quadrature.nodes * (high - low)
        # The basis of the smaller box is that of the unit box over the root of its volume.
        weights = np.sqrt(np.prod(high - low) * input_density(self._sites, nodes))
        values = self._estimate(nodes) * weights
        norms = np.ones(basis.size)
        if contains is not None:
            # Cut down to the region, the functions are scaled back to norm 1. They are no longer
            # orthogonal, which by Šidák's inequality makes the p-value conservative.
            inside = contains(nodes)
            values *= inside
            shares = inside / len(nodes)
            squares = point_sums(basis.indices, quadrature.nodes, shares, power=2)
            norms = np.sqrt(np.maximum(squares, 1e-12))
        coefficients = quadrature.integrate(values[:, None])[:, 0] / norms

        largest = float(np.max(basis.decay * np.abs(coefficients)))
        statistic = math.sqrt(self._n) * largest / max(self._noise_std, self._noise_floor)
        pvalue = maximum_modulus_tail(statistic, basis.decay)
        return RegionOutcome(
            statistic, pvalue, 0.0, 0, self._noise_std, self._estimate, self._fitted[rows]
        )


def asymptotic_quadrature(n: int, dims: int) -> Quadrature:
    """For the basis up to frequency √n, or as near to that as is affordable."""
    if dims > GRID_DIMS:
        return Quadrature.on_sobol_points(Basis.within(dims, math.isqrt(n), 2048), 14)
    basis = Basis(dims, min(math.isqrt(n), grid_frequency(dims, 1 << 16)))
    return Quadrature.on_grid(basis, _MIN_SIDES[dims])


def _ridge_fits(gram: Floats, projection: Floats, ridges: Floats) -> tuple[Floats, Floats]:
    """(gram + ridge · I)⁻¹ projection in one row for each ridge, and the degrees of freedom."""
    eigenvalues, vectors = np.linalg.eigh(gram)
    eigenvalues = np.maximum(eigenvalues, 0)
    # Directions that the data do not span hold only rounding error.
    spanned = eigenvalues > np.finfo(float).eps * eigenvalues[-1]
    inverses = spanned / (eigenvalues + ridges[:, None])
    return (inverses * (projection @ vectors)) @ vectors.T, inverses @ eigenvalues


def maximum_modulus_tail(statistic: float, decay: Floats) -> float:
    """1 - Π_j (2Φ(T / ρ_j) - 1), in logs."""
    with np.errstate(divide="ignore"):
        log_product = np.sum(np.log1p(-2 * special.ndtr(-statistic / decay)))
    return max(-math.expm1(log_product), SMALLEST_PVALUE)
