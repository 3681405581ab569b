"""Distances between the distribution functions F of `p` and G of `q`, on a line.

Each of `p` and `q` is a sample or a SciPy distribution.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from simvalid._support.inputs import (
    Floats,
    Seed,
    as_choice,
    as_count,
    as_generator,
    as_probability,
    as_values,
    comparing,
)
from simvalid._support.reporting import Result, note_lines, warned
from simvalid.distributions._block_resampling import Blocks, ks_pvalue, plan_blocks
from simvalid.distributions._discrete import Atoms
from simvalid.distributions._laws import Law, LawLike, as_laws, as_tested_laws, on_line
from simvalid.distributions._quadrature import integrate_line
from simvalid.distributions._scipy_adapter import Distribution


@dataclass(frozen=True, eq=False, repr=False)
class KSResult(Result):
    """The result of `ks_test`.

    Attributes
    ----------
    statistic : float
        The largest gap between the two distribution functions, from 0 to 1.
    pvalue : float
        The chance of so large a gap if the distributions are the same.
    notes : tuple of str
        The text of each warning that an assumption looks wrong.
    """

    statistic: float
    pvalue: float
    notes: tuple[str, ...] = ()

    def __str__(self) -> str:
        line = f"Kolmogorov-Smirnov test: distance {self.statistic:.3g}, p = {self.pvalue:.2g}"
        return "\n".join([line, *note_lines(self.notes)])


@comparing("p q")
def kolmogorov(p: LawLike, q: LawLike) -> float:
    """Compute the Kolmogorov distance sup |F - G| between two distribution functions.

    Parameters
    ----------
    p, q : array_like or SciPy distribution
        Each is a sample, shaped (n,), or a univariate distribution such as `stats.norm(0, 1)`.

    Returns
    -------
    float
        The largest gap between the distribution functions F of `p` and G of `q`, from 0 to 1.

    References
    ----------
    Gardner, Lord and Barthorpe, "An Evaluation of Validation Metrics for Probabilistic Model
    Outputs".

    Examples
    --------
    >>> import simvalid as sv
    >>> sv.kolmogorov([1, 2, 3, 4], [3, 4, 5, 6])
    0.5
    """
    return largest_gap(*as_laws(p, q))


def largest_gap(p: Law, q: Law) -> float:
    has_sample = not (isinstance(p, Distribution) and isinstance(q, Distribution))
    first, second = (_beside_a_sample(law) if has_sample else on_line(law) for law in (p, q))
    atoms = [law.values for law in (first, second) if isinstance(law, Atoms)]
    if not atoms:
        return _largest_smooth_gap(first, second)
    x = np.concatenate(atoms)
    ours, theirs = (s.cdf(x) if isinstance(s, Atoms) else s.cdf_at_data(x) for s in (first, second))
    gaps_before = ours - theirs - first.mass_at(x) + second.mass_at(x)
    if np.isnan(gaps_before).any():
        raise ValueError("a distribution returned NaN inside its range")
    return min(float(np.abs([ours - theirs, gaps_before]).max()), 1.0)


def _beside_a_sample(law: Law) -> Distribution | Atoms:
    """The gap is then largest at the sample's values, so a long tail need not be listed."""
    if isinstance(law, Distribution) and law.discrete:
        return law.few_atoms() or law
    return on_line(law)


def _largest_smooth_gap(first: Distribution | Atoms, second: Distribution | Atoms) -> float:
    """Searches between every two breaks, closing in on the best point of each interval."""
    breaks = np.unique(np.concatenate([first.breaks, second.breaks]))
    breaks = breaks[np.isfinite(breaks)]
    low, high, rows = breaks[:-1], breaks[1:], np.arange(len(breaks) - 1)
    for _ in range(6):
        x = np.linspace(low, high, 17, axis=1)
        gaps = np.nan_to_num(np.abs(first.cdf(x) - second.cdf(x)))  # SciPy fails far out, at times.
        best = gaps.argmax(axis=1)
        low, high = x[rows, np.maximum(best - 1, 0)], x[rows, np.minimum(best + 1, 16)]
    return float(gaps.max())


@comparing("p q")
def area_metric(
    p: LawLike, q: LawLike, *, part: str = "both", confidence_level: float | None = None
) -> float:
    """Compute the area ∫ |F - G| between two distribution functions.

    Parameters
    ----------
    p, q : array_like or SciPy distribution
        Each is a sample, shaped (n,), or a univariate distribution such as `stats.norm(0, 1)`. F
        belongs to `p`, the prediction, and G to `q`.
    part : {"both", "over", "under"}, default "both"
        "over" gives only the area where the prediction is too high, ∫ max(G - F, 0), and "under"
        the area where it is too low. Their difference is that of the means.
    confidence_level : float, optional
        Widens the area for few measurements, which `q` must then be. They are moved up by the
        half-width of Student's interval of their mean for "under", and down by it for "over".

    Returns
    -------
    float
        The area, in the units of the data. It is infinite if the integral diverges.

    References
    ----------
    Ferson, Oberkampf and Ginzburg, "Model Validation and Predictive Capability for the Thermal
    Challenge Problem".

    Whiting, Roy, Duque, Lawrence and Oberkampf, "Assessment of Model Validation, Calibration, and
    Prediction Approaches in the Presence of Uncertainty".

    Examples
    --------
    >>> import simvalid as sv
    >>> predicted, observed = [2, 3, 4, 5], [1, 2, 3, 7]
    >>> sv.area_metric(predicted, observed)
    1.25
    >>> sv.area_metric(predicted, observed, part="over")
    0.75
    """
    part = as_choice(part, "part", ("both", "over", "under"))
    if confidence_level is None:
        over, under = area_parts(*map(on_line, as_laws(p, q)))
    else:
        ends = _moved_by_their_error(q, as_probability(confidence_level, "confidence_level"))
        (over, _), (_, under) = (area_parts(*map(on_line, as_laws(p, end))) for end in ends)
    return {"both": over + under, "over": over, "under": under}[part]


def _moved_by_their_error(q: LawLike, level: float) -> tuple[Floats, Floats]:
    if hasattr(q, "cdf") or len(values := as_values(q, "q")) < 2:
        raise ValueError("with a confidence_level, q must be a sample of two measurements or more")
    half = (
        special.stdtrit(len(values) - 1, (1 + level) / 2) * values.std(ddof=1) / len(values) ** 0.5
    )
    return values - half, values + half


def area_parts(first: Distribution | Atoms, second: Distribution | Atoms) -> tuple[float, float]:
    long = [isinstance(law, Atoms) and law.is_cut_short for law in (first, second)]
    if any(long):
        return _beside_a_long_tail(first, second, long)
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


def _beside_a_long_tail(
    first: Distribution | Atoms, second: Distribution | Atoms, long: list[bool]
) -> tuple[float, float]:
    """The area is infinite where masses fall no faster than 1 / x², and the other law ends."""
    heavy, other = (first, second) if long[0] else (second, first)
    if isinstance(heavy, Atoms) and isinstance(other, Atoms) and not all(long):
        middle = len(heavy.values) // 2
        if heavy.masses[-1] > 0.999 * heavy.masses[middle] / 4:
            cut = Atoms(heavy.values, heavy.masses)
            over, under = area_parts(*((cut, other) if long[0] else (other, cut)))
            return (math.inf, under) if long[0] else (over, math.inf)
    raise ValueError("a discrete distribution's tail is too heavy for the area to be summed")


@comparing("p q")
def ks_test(
    p: LawLike, q: LawLike, *, correlated: bool = False, n_resamples: int = 999, rng: Seed = None
) -> KSResult:
    """Run the two-sided Kolmogorov-Smirnov test that two distributions are the same.

    Ties, and discrete distributions, make it conservative.

    Parameters
    ----------
    p, q : array_like or SciPy distribution
        Each is a sample, shaped (n,), or a univariate distribution such as `stats.norm(0, 1)`. At
        least one must be a sample.
    correlated : bool, default False
        Whether each sample is a record in time order. Its blocks are then resampled.
    n_resamples : int, default 999
        The number of resamples. It is used only if `correlated`.
    rng : int or numpy.random.Generator, optional
        The seed of the resamples. It is used only if `correlated`.

    Returns
    -------
    KSResult
        It has the `statistic` and the `pvalue`.

    Examples
    --------
    >>> import simvalid as sv
    >>> from scipy import stats
    >>> result = sv.ks_test([0.1, 0.9, 1.3, 1.8, 2.4, 2.9], stats.norm(0, 1))
    >>> round(result.statistic, 3), round(result.pvalue, 3)
    (0.649, 0.005)
    """
    laws, count = as_tested_laws(p, q), as_count(n_resamples, "n_resamples")
    blocks, note = plan_blocks(laws, ("p", "q"), correlated)
    result = ks_of(laws, blocks, count, as_generator(rng))
    return replace(result, notes=warned([note]))


def ks_of(
    laws: tuple[Law, Law], blocks: Blocks | None, count: int, rng: np.random.Generator
) -> KSResult:
    from scipy import stats  # Slow to import.

    statistic = largest_gap(*laws)
    if blocks is not None:
        return KSResult(statistic, ks_pvalue(laws, blocks, count, rng))
    samples = [law[:, 0] for law in laws if not isinstance(law, Distribution)]
    if len(samples) == 1:
        return KSResult(statistic, float(stats.kstwo.sf(statistic, len(samples[0]))))
    # SciPy's exact sum can round to over 1, when it warns; and no filter for that is thread-safe.
    m, n = map(len, samples)
    if m == n and (statistic * n < 1.5 or stats.kstwobign.cdf(statistic * math.sqrt(n / 2)) < 1e-6):
        return KSResult(statistic, 1.0)
    # Past 10,000 points it is asymptotic, and can fall below the chance of the two farthest splits.
    least = 2 * math.exp(math.lgamma(m + 1) + math.lgamma(n + 1) - math.lgamma(m + n + 1))
    return KSResult(
        statistic, min(max(float(stats.ks_2samp(samples[0], samples[1]).pvalue), least), 1.0)
    )
