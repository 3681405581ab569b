"""The Fourier maximum modulus test with dense matrices: no low rank, no binning and no FFT.

It shares with `simvalid.fmmt` only the input checks and the random draws. The two agree closely
while the compiled one neither bins nor caps its rank.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from simvalid._support.inputs import (
    Box,
    Floats,
    Indices,
    Seed,
    as_choice,
    as_domain,
    as_points,
    as_values,
)
from simvalid.discrepancy.exact._flips import count_flips, draw_flips
from simvalid.discrepancy.inputs._regions import Region, Subdomains, as_regions
from simvalid.discrepancy.inputs._residuals import ModelLike, predictions_of, residuals_of
from simvalid.reference._fourier import (
    basis_up_to,
    decay,
    flipped,
    fourier_basis,
    integration_nodes,
)
from simvalid.reference._kernels import Matern, reflected_density
from simvalid.uncertainty._outliers import Outliers


@dataclass(frozen=True)
class Test:
    n: int
    statistic: float
    pvalue: float
    adjusted_pvalue: float
    subdomains: tuple["Test", ...] = ()


def fmmt(
    x: ArrayLike,
    y: ArrayLike,
    model: ModelLike,
    *,
    domain: ArrayLike | None = None,
    subdomains: Subdomains = None,
    method: str = "exact",
    correction: str = "holm",
    n_resamples: int = 999,
    rng: Seed = None,
) -> Test:
    """Run `simvalid.fmmt` at alpha = 0.05, with dense matrices.

    Parameters
    ----------
    x : array_like
        The inputs, shaped (n,) or (n, d).
    y : array_like
        The n measurements.
    model : callable, object or array_like
        A function of all the points at once, an object with `predict`, or n predictions.
    domain : array_like, optional
        (low, high), or one such pair for each input. By default it is the range of `x`.
    subdomains : int, tuple, list or dict, optional
        As in `simvalid.fmmt`. The asymptotic method takes boxes, but no masks.
    method : {"exact", "asymptotic"}, default "exact"
        Whether to flip the residuals' signs, or to use the published approximation.
    correction : {"holm", "bonferroni", "bh"}, default "holm"
        The correction over the subdomains.
    n_resamples : int, default 999
        The number of sign flips.
    rng : int or numpy.random.Generator, optional
        The seed of the flips or the folds. The same one gives the draws of `simvalid.fmmt`.

    Returns
    -------
    Test
        It has `n`, `statistic`, `pvalue` and `adjusted_pvalue`, and the same for each of its
        `subdomains`.

    References
    ----------
    Li, Zhang and Tuo, "Statistical Validation of Computer Models: Global and Subdomain Hypothesis
    Testing".

    Examples
    --------
    >>> import numpy as np
    >>> import simvalid as sv
    >>> x = np.linspace(0, 1, 40)
    >>> y = x**2 + np.random.default_rng(0).normal(0, 0.05, 40)
    >>> sv.reference.fmmt(x, y, lambda x: x, rng=0).pvalue
    0.001
    """
    points = as_points(x, "x")
    residuals = residuals_of(as_values(y, "y", len(points)), predictions_of(model, x, points))
    residuals = Outliers.among(residuals).clipped(residuals)
    box, generator = as_domain(domain, points), np.random.default_rng(rng)
    regions = as_regions(subdomains, box, points, flat=np.ndim(x) < 2)
    exact = as_choice(method, "method", ("exact", "asymptotic")) == "exact"
    shared = None if exact else _SharedFit(_to_unit(points, box, points), residuals, generator)

    def test(region: Region) -> tuple[float, float]:
        assert region.box is not None
        if shared is None:  # A subdomain is tested on its own points only.
            own = points[region.rows]
            unit = _to_unit(own, region.box, own)
            return _exact(unit, residuals[region.rows], n_resamples, generator)
        if region.contains is not None:
            raise ValueError("the reference's asymptotic method takes no masks")
        return shared.test(*_to_unit(np.stack([region.box.low, region.box.high]), box, points))

    statistic, pvalue = test(Region("", box, np.arange(len(points))))
    # Flips of m points cannot give less than 2^(1-m), which is above 0.05 up to m = 5.
    parts = [test(r) if len(r.rows) > 5 else (math.nan, math.nan) for r in regions]
    adjusted = _adjusted([p for _, p in parts], correction)
    tests = (Test(len(r.rows), *parts[k], adjusted[k]) for k, r in enumerate(regions))
    return Test(len(points), statistic, pvalue, pvalue, tuple(tests))


def _to_unit(points: Floats, box: Box, data: Floats) -> Floats:
    """Maps the box to the unit box, without the inputs that are constant in the data."""
    varying = np.ptp(data, axis=0) > box.slack
    if not varying.any():
        return np.full((len(points), 1), 0.5)
    return (points - box.low)[:, varying] / (box.high - box.low)[varying]


def _adjusted(pvalues: list[float], correction: str) -> list[float]:
    """Over the m tests that were made, in which the k-th smallest p-value has rank k."""
    ranked = list(enumerate(sorted(p for p in pvalues if not math.isnan(p)), 1))
    m = len(ranked)

    def raised(p: float) -> float:
        if correction == "bonferroni":
            return m * p
        if correction == "holm":
            return max((m - k + 1) * q for k, q in ranked if q <= p)
        return min(m / k * q for k, q in ranked if q >= p)

    return [p if math.isnan(p) else min(raised(p), 1.0) for p in pvalues]


def _root_density(x: Floats, nodes: Floats) -> Floats:
    """√p̂. The bandwidth is sd · n^(-1/(d+4)), or wide enough for five points and for one node."""
    n, d = x.shape
    bandwidths = x.std(axis=0) * max(n ** (-1 / (d + 4)), 1.2 * 3**0.5 * (5 / n) ** (1 / d))
    bandwidths = np.minimum(np.maximum(bandwidths, 1.2 * len(nodes) ** (-1 / d)), 0.5)
    return np.sqrt(reflected_density(nodes, x, np.full(n, 1 / n), bandwidths))


def _ladder(gram: Floats, d: int) -> Floats:
    """21 ridges, whose degrees of freedom tr K (K + λI)⁻¹ rise geometrically from 2d to n/2.

    They are read off a table of 64 ridges. The top is lower if the table does not reach it, or if
    it is past 0.8 of the compiled test's greatest rank.
    """
    n = len(gram)
    table, eigenvalues = n * np.geomspace(10, 1e-10, 64), np.linalg.eigvalsh(gram)
    dof = np.array([np.sum(eigenvalues / (eigenvalues + ridge)) for ridge in table])
    top = min(n / 2, 0.999 * dof[-1], 0.8 * np.clip(n // 2, 64, 256))
    return np.exp(np.interp(np.geomspace(min(2 * d, top / 2), top, 21), dof, np.log(table)))


def _exact(x: Floats, r: Floats, n_resamples: int, rng: np.random.Generator) -> tuple[float, float]:
    n, d = x.shape
    flips = np.hstack([flipped(r, signs) for signs in draw_flips(n, n_resamples, rng)])
    flips = flips[:, : count_flips(n, n_resamples) + 1]  # Column 0 is the data.
    if not r.any():
        return 0.0, 1.0

    # 1. The ladder depends on the inputs alone. A fit is K (K + λI)⁻¹ r.
    kernel = Matern(3.5, min(0.5 * d, 1.0))
    gram = kernel(x)
    ridges = _ladder(gram, d)
    inverses = [np.linalg.inv(gram + ridge * np.eye(n)) for ridge in ridges]
    dof = n - ridges * np.array([np.trace(inverse) for inverse in inverses])

    # 2. Every fourth ridge is a rung, on which c_j = ∫ fit √p̂ h_j = a_j · r. A rung takes about
    # twice as many functions as it has degrees of freedom. One more rung is not smoothed.
    bases = [basis_up_to(d, math.isqrt(n), 2 * rung_dof + 3) for rung_dof in dof[::4]]
    nodes = integration_nodes(bases[-1], (128, 32, 12), 11)
    weighted = _root_density(x, nodes)[:, None] * kernel(nodes, x)
    rungs: list[tuple[Indices, Floats]] = [
        (basis, fourier_basis(basis, nodes) @ weighted @ inverse)
        for basis, inverse in zip(bases, inverses[::4], strict=True)
    ]
    unsmoothed = basis_up_to(d, math.isqrt(n), min(n, 1024))
    rungs.append((unsmoothed, fourier_basis(unsmoothed, x)))

    # 3. For each flip, σ̂ comes from the ridge that minimises RSS / (n - 1.4 dof)².
    rss = ridges[:, None] ** 2 * [np.sum((inverse @ flips) ** 2, axis=0) for inverse in inverses]
    best = np.argmin(rss / (n - 1.4 * dof[:, None]) ** 2, axis=0)
    noise = np.sqrt(np.maximum(rss[best, np.arange(len(best))], 1e-8 * r @ r) / (n - dof[best]))

    # 4. T = max ρ_j |z_j| over the rungs, with z_j = c_j / (σ̂ ‖a_j‖).
    maxima = np.zeros(flips.shape[1])
    for basis, a in rungs:
        norms = np.linalg.norm(a, axis=1)
        visible = norms > 1e-3 * norms.max()  # The design hides the others.
        z = (a[visible] @ flips) / norms[visible, None] / noise
        maxima = np.maximum(maxima, np.max(decay(basis)[visible, None] * np.abs(z), axis=0))
    return float(maxima[0]), float(np.mean(maxima >= (1 - 1e-9) * maxima[0]))


class _SharedFit:
    """The published test's one fit, with the ridge C / n chosen by five-fold cross-validation."""

    def __init__(self, x: Floats, r: Floats, rng: np.random.Generator) -> None:
        n = len(x)
        self.x, self.kernel = x, Matern(3.5, 1.0)
        gram, fold_of = self.kernel(x), rng.permutation(n) % 5

        def loss(ridge: float) -> float:
            total = 0.0
            for held in (fold_of == fold for fold in range(5)):
                system = gram[~held][:, ~held] + ridge * np.eye(np.sum(~held))
                fit = gram[held][:, ~held] @ np.linalg.solve(system, r[~held])
                total += np.sum((r[held] - fit) ** 2)
            return total

        ridge = min(np.geomspace(1e-9, 1, 10) / n, key=loss)
        inverse = np.linalg.inv(gram + ridge * np.eye(n))
        self.dual = inverse @ r
        self.noise = math.sqrt(np.sum((ridge * self.dual) ** 2) / (ridge * np.trace(inverse)))

    def test(self, low: Floats, high: Floats) -> tuple[float, float]:
        """T = √n max ρ_j |c_j| / σ̂ and p = 1 - Π (2Φ(T / ρ_j) - 1), on the box from low to high."""
        n, d = self.x.shape
        # The frequencies reach √n, as far as about 2^16 nodes, or 2,048 functions, allow.
        if d <= 3:
            basis = basis_up_to(d, min(math.isqrt(n), (round(2 ** (16 / d)) - 1) // 4))
        else:
            basis = basis_up_to(d, math.isqrt(n), 2048)
        unit = integration_nodes(basis, (1024, 64, 24), 14)
        nodes, volume = low + unit * (high - low), np.prod(high - low)
        integrand = (self.kernel(nodes, self.x) @ self.dual) * _root_density(self.x, nodes)
        orthonormal = fourier_basis(basis, unit) / math.sqrt(volume)
        coefficients, rho = volume * np.mean(orthonormal * integrand, axis=1), decay(basis)
        statistic = math.sqrt(n) * np.max(rho * np.abs(coefficients)) / (self.noise or 1)
        return float(statistic), float(1 - np.prod(2 * special.ndtr(statistic / rho) - 1))
