"""The Fourier maximum modulus test with dense matrices: no low rank, no binning and no FFT.

It draws the same flips and folds as `simvalid.fmmt`, and takes the same basis functions and
quadrature nodes. So the two agree closely while the compiled one neither bins nor caps its rank.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from simvalid._domain import as_domain
from simvalid._inputs import Floats, as_choice, as_points, as_values
from simvalid._resampling import resampling_pvalue
from simvalid.discrepancy._asymptotic import asymptotic_quadrature
from simvalid.discrepancy._basis import Basis
from simvalid.discrepancy._corrections import adjust
from simvalid.discrepancy._flips import count_flips, draw_flips
from simvalid.discrepancy._ladder import ladder_quadrature, ladder_ridges
from simvalid.discrepancy._regions import Region, UnitMap, as_regions
from simvalid.discrepancy._residuals import predictions_of, residuals_of
from simvalid.reference._fourier import flipped, fourier_basis
from simvalid.reference._kernels import Matern, reflected_density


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
    model: Any,
    *,
    domain: ArrayLike | None = None,
    subdomains: Any = None,
    method: str = "exact",
    correction: str = "holm",
    n_resamples: int = 999,
    rng: Any = None,
) -> Test:
    """As `simvalid.fmmt` at alpha = 0.05. The asymptotic method takes boxes, but no masks."""
    points = as_points(x, "x")
    residuals = residuals_of(as_values(y, "y", len(points)), predictions_of(model, x, points))
    box, generator = as_domain(domain, points), np.random.default_rng(rng)
    regions = as_regions(subdomains, box, points, flat=np.ndim(x) < 2)
    exact = as_choice(method, "method", ("exact", "asymptotic")) == "exact"
    to_unit = UnitMap.of(box, points)
    shared = None if exact else _SharedFit(to_unit(points), residuals, generator)

    def test(region: Region) -> tuple[float, float]:
        assert region.box is not None
        if shared is None:
            own = points[region.rows]
            unit = UnitMap.of(region.box, own)(own)
            return _exact(unit, residuals[region.rows], n_resamples, generator)
        if region.contains is not None:
            raise ValueError("the reference's asymptotic method takes no masks")
        return shared.test(*to_unit(np.stack([region.box.low, region.box.high])))

    statistic, pvalue = test(Region("", box, np.arange(len(points))))
    parts = [test(r) if len(r.rows) > 5 else (math.nan, math.nan) for r in regions]
    adjusted = adjust(np.array([p for _, p in parts]), correction)
    tests = (Test(len(r.rows), *parts[k], adjusted[k]) for k, r in enumerate(regions))
    return Test(len(points), statistic, pvalue, pvalue, tuple(tests))


def _root_density(x: Floats, nodes: Floats) -> Floats:
    n, d = x.shape
    bandwidths = x.std(axis=0) * max(n ** (-1 / (d + 4)), 1.2 * 3**0.5 * (5 / n) ** (1 / d))
    bandwidths = np.minimum(np.maximum(bandwidths, 1.2 * len(nodes) ** (-1 / d)), 0.5)
    return np.sqrt(reflected_density(nodes, x, np.full(n, 1 / n), bandwidths))


def _exact(x: Floats, r: Floats, n_resamples: int, rng: np.random.Generator) -> tuple[float, float]:
    n, d = x.shape
    flips = np.hstack([flipped(r, signs) for signs in draw_flips(n, n_resamples, rng)])
    flips = flips[:, : count_flips(n, n_resamples) + 1]
    if not r.any():
        return 0.0, 1.0

    kernel = Matern(3.5, min(0.5 * d, 1.0))
    gram = kernel(x)
    ridges = ladder_ridges(np.linalg.eigvalsh(gram), n, d)
    inverses = [np.linalg.inv(gram + ridge * np.eye(n)) for ridge in ridges]
    dof = n - ridges * np.array([np.trace(inverse) for inverse in inverses])
    rss = ridges[:, None] ** 2 * [np.sum((inverse @ flips) ** 2, axis=0) for inverse in inverses]
    best = np.argmin(rss / (n - 1.4 * dof[:, None]) ** 2, axis=0)
    noise = np.sqrt(np.maximum(rss[best, np.arange(len(best))], 1e-8 * r @ r) / (n - dof[best]))

    # Row j of a rung's matrix is a_j, where c_j = a_j · r.
    bases = [Basis.within(d, math.isqrt(n), 2 * rung_dof + 3) for rung_dof in dof[::4]]
    nodes = ladder_quadrature(bases[-1]).nodes
    weighted = _root_density(x, nodes)[:, None] * kernel(nodes, x)
    rungs: list[tuple[Basis, Floats]] = [
        (basis, fourier_basis(basis.indices, nodes) @ weighted @ inverse)
        for basis, inverse in zip(bases, inverses[::4], strict=True)
    ]
    unsmoothed = Basis.within(d, math.isqrt(n), min(n, 1024))
    rungs.append((unsmoothed, fourier_basis(unsmoothed.indices, x)))

    maxima = np.zeros(flips.shape[1])
    for basis, a in rungs:
        norms = np.linalg.norm(a, axis=1)
        visible = norms > 1e-3 * norms.max()
        z = (a[visible] @ flips) / norms[visible, None] / noise
        maxima = np.maximum(maxima, np.max(basis.decay[visible, None] * np.abs(z), axis=0))
    return float(maxima[0]), resampling_pvalue(maxima[0], maxima[1:])


class _SharedFit:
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
        rule = asymptotic_quadrature(*self.x.shape)
        nodes, volume = low + rule.nodes * (high - low), np.prod(high - low)
        integrand = (self.kernel(nodes, self.x) @ self.dual) * _root_density(self.x, nodes)
        basis = fourier_basis(rule.basis.indices, rule.nodes) / math.sqrt(volume)
        coefficients = volume * np.mean(basis * integrand, axis=1)
        rho = rule.basis.decay
        statistic = math.sqrt(len(self.x)) * np.max(rho * np.abs(coefficients)) / (self.noise or 1)
        return float(statistic), float(1 - np.prod(2 * special.ndtr(statistic / rho) - 1))
