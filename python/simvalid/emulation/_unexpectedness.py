"""P(Z ≤ observed) for four sample moments of r replicates, under the emulator's predictions."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from scipy import special

from simvalid._support.inputs import Floats, as_number
from simvalid._support.runtime import chunks
from simvalid.distributions import Distribution, LawLike, as_law, is_distribution

ToleranceLike: TypeAlias = float | LawLike  # A half-width, or a distribution on a line.


@dataclass(frozen=True)
class MomentTolerance:
    """The law of a true value that is as good as the emulator's, by its quantile function."""

    quantile: Callable[[Floats], Floats]

    @classmethod
    def of(
        cls, given: ToleranceLike, name: str, centre: float, limits: tuple[float, float]
    ) -> "MomentTolerance":
        if is_distribution(given):
            law = as_law(given, name)
            if not isinstance(law, Distribution) or not law.univariate:
                raise TypeError(f"{name} must be a number or a distribution on a line")
            quantile: Callable[[Floats], Floats] = law.quantile
        else:
            width = as_number(given, name, at_least=0)
            quantile = lambda u: centre + width * (2 * u - 1)  # noqa: E731
        low, high = quantile(np.array([1e-4, 1 - 1e-4]))
        if not limits[0] < low <= high < limits[1]:
            raise ValueError(f"{name} must keep within {limits}; it spans {low:.3g} to {high:.3g}")
        return cls(lambda u: np.clip(quantile(u), low, high))


def mean_probability(
    gaps: Floats, mean_variance: Floats, sample_variance: Floats, r: int
) -> Floats:
    """P(N(0, mean_variance) + t_{r-1} S / √r ≤ gap), as a mean over the χ² inside the t.

    That integrand is smooth whichever of the two terms is the larger.
    """
    shape = (r - 1) / 2
    low, high = special.gammaincinv(shape, 1e-11), special.gammainccinv(shape, 1e-13)
    logs = np.linspace(math.log(low), math.log(high), 40 + 120 // (r - 1))
    stretches = shape / r * np.exp(-logs)
    weights = special.softmax(shape * logs - np.exp(logs))
    result = np.empty(len(gaps))
    for part in chunks(len(gaps), 1 << 11):
        variances = mean_variance[part, None] + sample_variance[part, None] * stretches
        with np.errstate(divide="ignore", invalid="ignore"):
            scores = np.where(gaps[part, None] == 0, 0, gaps[part, None] / np.sqrt(variances))
        result[part] = np.einsum("ij,j->i", special.ndtr(scores), weights)
    return result


def variance_probability(ratios: Floats, r: int, tolerance: MomentTolerance) -> Floats:
    """The mean of χ²_{r-1} cdf((r - 1) ratio / f²) over the factor f on the standard deviation."""
    nodes, weights = special.roots_legendre(24 + 4 * math.isqrt(r))
    factors = tolerance.quantile((nodes + 1) / 2)
    result = np.empty(len(ratios))
    for part in chunks(len(ratios), 1 << 11):
        below = special.chdtr(r - 1, (r - 1) * ratios[part, None] / factors**2)
        result[part] = np.einsum("ij,j->i", below, weights / 2)
    return result


def standardized_moment(rows: Floats, power: int) -> Floats:
    """NaN for a row whose values are all equal."""
    with np.errstate(invalid="ignore"):
        centred = (rows - rows[:, :1]) / np.ptp(rows, axis=1, keepdims=True)
    centred -= centred.mean(axis=1, keepdims=True)
    squares = centred * centred
    moment = np.mean(squares * (centred if power == 3 else squares), axis=1)
    return moment / squares.mean(axis=1) ** (power / 2)


def shape_probability(
    rows: Floats, power: int, tolerance: MomentTolerance, rng: np.random.Generator
) -> Floats:
    """The rank of each row's skewness (power 3) or kurtosis (4) in one simulated reference law."""
    n, r = rows.shape
    count = max(min(max(20 * n, 20_000), 400_000, 20_000_000 // r), 2000)
    draw = _skew_normal if power == 3 else _generalized_normal
    shapes = tolerance.quantile((np.arange(count) + 0.5) / count)
    batches = (draw(shapes[part], r, rng) for part in chunks(count, (1 << 18) // r))
    reference = np.sort(np.concatenate([standardized_moment(batch, power) for batch in batches]))
    observed = standardized_moment(rows, power)
    ranks = np.where(np.isnan(observed), np.nan, np.searchsorted(reference, observed))
    return (ranks + 0.5) / (count + 1)


def _skew_normal(skewness: Floats, r: int, rng: np.random.Generator) -> Floats:
    """δ|Z| + sqrt(1 - δ²) Z', of skewness (4 - π)/2 · (m / sqrt(1 - m²))³, where m = δ √(2/π)."""
    ratio = np.cbrt(2 * skewness / (4 - math.pi))
    delta = (math.sqrt(math.pi / 2) * ratio / np.sqrt(1 + ratio**2))[:, None]
    folded, plain = rng.normal(size=(2, len(skewness), r))
    return delta * np.abs(folded) + np.sqrt(1 - delta**2) * plain


def _generalized_normal(excess: Floats, r: int, rng: np.random.Generator) -> Floats:
    """With density ∝ exp(-|x|^(1/a)), whose excess kurtosis is Γ(5a) Γ(a) / Γ(3a)² - 3."""
    grid = np.geomspace(0.01, 3, 2000)
    logs = special.gammaln(5 * grid) + special.gammaln(grid) - 2 * special.gammaln(3 * grid)
    a = np.interp(excess + 3, np.exp(logs), grid)[:, None]
    return rng.uniform(-1, 1, (len(excess), r)) * rng.gamma(1 + a, size=(len(excess), r)) ** a
