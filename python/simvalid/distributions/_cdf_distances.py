"""Distances between the distribution functions F of `p` and G of `q`, on a line.

Each of `p` and `q` is a sample or a SciPy distribution.
"""

import warnings
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from simvalid._inputs import Floats, as_choice, as_count, as_generator
from simvalid._results import Result, note_lines, warned
from simvalid.distributions._blocks import Blocks, ks_pvalue, plan_blocks
from simvalid.distributions._integration import integrate_line
from simvalid.distributions._laws import Atoms, Distribution, as_laws, as_tested_laws, on_line


@dataclass(frozen=True, eq=False, repr=False)
class KSResult(Result):
    statistic: float
    pvalue: float
    notes: tuple[str, ...] = ()

    def __str__(self) -> str:
        line = f"Kolmogorov-Smirnov test: distance {self.statistic:.3g}, p = {self.pvalue:.2g}"
        return "\n".join([line, *note_lines(self.notes)])


def kolmogorov(p: Any, q: Any) -> float:
    """sup |F - G|."""
    first, second = map(on_line, as_laws(p, q))
    atoms = [law.values for law in (first, second) if isinstance(law, Atoms)]
    if not atoms:
        return _largest_smooth_gap(first, second)
    x = np.concatenate(atoms)
    gaps = first.cdf(x) - second.cdf(x)
    gaps_before = gaps - first.mass_at(x) + second.mass_at(x)
    return min(float(np.abs([gaps, gaps_before]).max()), 1.0)


def _largest_smooth_gap(first: Distribution | Atoms, second: Distribution | Atoms) -> float:
    """Searches between every two breaks, closing in on the best point of each interval."""
    breaks = np.unique(np.concatenate([first.breaks, second.breaks]))
    breaks = breaks[np.isfinite(breaks)]
    low, high, rows = breaks[:-1], breaks[1:], np.arange(len(breaks) - 1)
    for _ in range(6):
        x = np.linspace(low, high, 17, axis=1)
        gaps = np.abs(first.cdf(x) - second.cdf(x))
        best = gaps.argmax(axis=1)
        low, high = x[rows, np.maximum(best - 1, 0)], x[rows, np.minimum(best + 1, 16)]
    return float(gaps.max())


def area_metric(p: Any, q: Any, *, part: str = "both") -> float:
    """∫ |F - G|, in the units of the data.

    With `p` the prediction, part="over" is the area where it is too high, ∫ max(G - F, 0), and
    part="under" the area where it is too low. Their difference is that of the means.
    """
    part = as_choice(part, "part", ("both", "over", "under"))
    over, under = area_parts(*map(on_line, as_laws(p, q)))
    return {"both": over + under, "over": over, "under": under}[part]


def area_parts(first: Distribution | Atoms, second: Distribution | Atoms) -> tuple[float, float]:
    if isinstance(first, Atoms) and isinstance(second, Atoms):
        x = np.union1d(first.values, second.values)
        areas = (second.cdf(x[:-1]) - first.cdf(x[:-1])) * np.diff(x)
        return float(areas[areas > 0].sum()), float(np.abs(areas[areas < 0].sum()))

    smooth = first if isinstance(first, Distribution) else second
    assert isinstance(smooth, Distribution)
    lower, middle, upper = smooth.quantile(np.array([0.25, 0.5, 0.75]))

    def integrand(x: Floats) -> Floats:
        gaps, left = np.empty(len(x)), x < middle
        gaps[left] = second.cdf(x[left]) - first.cdf(x[left])
        gaps[~left] = first.sf(x[~left]) - second.sf(x[~left])  # Precise in the upper tail.
        return np.maximum([gaps, -gaps], 0)

    over, under = integrate_line(integrand, [first, second], upper - lower)
    return float(over), float(under)


def ks_test(
    p: Any, q: Any, *, correlated: bool = False, n_resamples: int = 999, rng: Any = None
) -> KSResult:
    """The two-sided Kolmogorov-Smirnov test of two samples, or of a sample and a distribution.

    Ties, and discrete distributions, make it conservative.

    Args:
        correlated: each sample is a record in time order. Its blocks are then resampled, for which
            alone `n_resamples` and `rng` are used.
    """
    laws, count = as_tested_laws(p, q), as_count(n_resamples, "n_resamples")
    blocks, note = plan_blocks(laws, ("p", "q"), correlated)
    result = ks_of(p, q, blocks, count, as_generator(rng))
    return replace(result, notes=warned([note]))


def ks_of(p: Any, q: Any, blocks: Blocks | None, count: int, rng: np.random.Generator) -> KSResult:
    from scipy import stats  # Slow to import.

    laws, statistic = as_laws(p, q), kolmogorov(p, q)
    if blocks is not None:
        return KSResult(statistic, ks_pvalue(laws, blocks, count, rng))
    samples = [law[:, 0] for law in laws if not isinstance(law, Distribution)]
    if len(samples) == 1:
        return KSResult(statistic, float(stats.kstwo.sf(statistic, len(samples[0]))))
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*Switching to method=asymp")
        return KSResult(statistic, float(stats.ks_2samp(samples[0], samples[1]).pvalue))
