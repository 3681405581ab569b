"""Neumeyer and Dette's test that two noisy samples with one input share one curve."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage

from simvalid._support.inputs import (
    Floats,
    Mask,
    Seed,
    as_choice,
    as_count,
    as_generator,
    as_line,
    as_values,
    comparing,
)
from simvalid._support.numerics import resampling_pvalue
from simvalid._support.reporting import Note, Result, format_number, note_lines, warned
from simvalid._support.runtime import chunks, require_memory
from simvalid.discrepancy.inputs._residuals import rice_variance
from simvalid.uncertainty import Outliers

_KINDS = ("K1", "K2")
_MAX_POOLED = 5000  # The smoother is a dense matrix: 200 MB at this size.
_GOLDEN = (1 + math.sqrt(5)) / 2  # In Mammen's two-point weights.


@dataclass(frozen=True, eq=False, repr=False)
class CurveEqualityResult(Result):
    """The test that two noisy samples share one curve.

    Attributes
    ----------
    statistic, pvalue : float
        Those of `kind`.
    kind : {"K1", "K2"}
        As it was passed.
    statistics, pvalues : dict
        For both kinds.
    notes : tuple of str
        What the test warned of.
    """

    statistic: float
    pvalue: float
    kind: str
    statistics: dict[str, float]
    pvalues: dict[str, float]
    notes: tuple[str, ...] = ()

    def __str__(self) -> str:
        both = (
            f"{k} = {format_number(self.statistics[k], 3)} (p = {self.pvalues[k]:.2g})"
            for k in _KINDS
        )
        return "\n".join([f"Curve equality test: {', '.join(both)}", *note_lines(self.notes)])


@comparing("x1 x2", "y1 y2", rows="x1 y1")
@comparing(rows="x2 y2")
def curve_equality_test(
    x1: ArrayLike,
    y1: ArrayLike,
    x2: ArrayLike,
    y2: ArrayLike,
    *,
    kind: str = "K1",
    n_resamples: int = 999,
    rng: Seed = None,
) -> CurveEqualityResult:
    """Test whether two noisy samples share one curve, by a wild bootstrap.

    Both statistics are the largest gap between the samples' running sums of weighted residuals
    about one local linear fit.

    Parameters
    ----------
    x1, y1 : array_like
        The first sample's input and output, each shaped (n1,).
    x2, y2 : array_like
        The second's. There may be 5,000 points in all.
    kind : {"K1", "K2"}, default "K1"
        Whether the residuals are weighted by the inputs' densities, or divided by them.
    n_resamples : int, default 999
        The number of bootstrap samples.
    rng : int or numpy.random.Generator, optional
        A seed or a generator. The same one gives the same result.

    Returns
    -------
    CurveEqualityResult
        Both statistics with their p-values.

    References
    ----------
    Neumeyer and Dette, "Nonparametric Comparison of Regression Curves: An Empirical Process
    Approach".

    Examples
    --------
    >>> import numpy as np
    >>> import simvalid as sv
    >>> x = np.linspace(0, 1, 40)
    >>> first, second = np.random.default_rng(0).normal(x, 0.1, (2, 40))
    >>> sv.curve_equality_test(x, first, x, second + 0.5 * x, rng=0).pvalue < 0.01
    True
    """
    kind, n_resamples = as_choice(kind, "kind", _KINDS), as_count(n_resamples, "n_resamples")
    require_memory(40 * n_resamples, f"n_resamples={n_resamples:,}")
    generator = as_generator(rng)
    first, second = as_line(x1, "x1", at_least=3), as_line(x2, "x2", at_least=3)
    (ours, note), (theirs, other_note) = _tamed(first, y1, "y1"), _tamed(second, y2, "y2")
    x, y, in_first = _pool(first, second, np.r_[ours, theirs])
    bandwidth = _bandwidth(x, y, in_first)
    require_memory(40 * len(x) ** 2, f"smoothing {len(x):,} points")
    fit = _local_linear(x, bandwidth ** (5 / 6)) @ y  # The bootstrap's curve is smoother.
    marks, smoother = _marks(_epanechnikov(x, bandwidth), in_first), _local_linear(x, bandwidth)
    last_of_ties = np.r_[np.diff(x) > 0, True]

    def statistics(columns: Floats) -> Floats:
        """One row for each kind, and one column for each column of outputs."""
        residuals = columns - smoother @ columns
        return np.abs(np.cumsum(marks[:, :, None] * residuals, axis=1)[:, last_of_ties]).max(axis=1)

    resampled = np.empty((len(_KINDS), n_resamples))
    for part in chunks(n_resamples, 256):
        noise = (y - fit)[:, None] * _mammen_weights((len(y), part.stop - part.start), generator)
        resampled[:, part] = statistics(fit[:, None] + noise)

    observed = dict(zip(_KINDS, statistics(y[:, None])[:, 0].tolist(), strict=True))
    pvalues = {k: resampling_pvalue(observed[k], resampled[i], 1e-3) for i, k in enumerate(_KINDS)}
    return CurveEqualityResult(
        observed[kind], pvalues[kind], kind, observed, pvalues, warned([note, other_note])
    )


def _tamed(x: Floats, y: Any, name: str) -> tuple[Floats, Note | None]:
    """The outputs, with any wild one put at the median of its neighbours; and a note of that."""
    values, order = as_values(y, name, len(x)), np.argsort(x, kind="stable")
    wild, trend = Outliers.among(values - np.median(values)), np.empty(len(x))
    trend[order] = ndimage.median_filter(values[order], 7, mode="mirror")
    tamed = np.where(np.isin(np.arange(len(x)), wild.rows), trend, values)
    return tamed, wild.note(values, "The median of its neighbours stands in for it", name)


def _pool(first: Floats, second: Floats, y: Floats) -> tuple[Floats, Floats, Mask]:
    """Ordered inputs on the unit interval, standardised outputs, and which are of sample 1."""
    x = np.r_[first, second]
    if len(x) > _MAX_POOLED:
        raise ValueError(f"x1 and x2 may have {_MAX_POOLED:,} points together; got {len(x):,}")
    if first.max() < second.min() or second.max() < first.min():
        raise ValueError("the ranges of x1 and x2 do not overlap, so the curves cannot be compared")
    order = np.lexsort((y, x))
    x = (x[order] - x.min()) / (np.ptp(x) or 1)
    y = (y[order] - y[0]) / (np.ptp(y) or 1)  # Keeps the squares within range.
    return x, (y - y.mean()) / (y.std() or 1), order < len(first)


def _bandwidth(x: Floats, y: Floats, in_first: Mask) -> float:
    """((n1 σ2² + n2 σ1²) / n²)^(1/5), and at least 1 / n."""
    sides = in_first, ~in_first
    crossed = sum(int(np.sum(~side)) * rice_variance(x[side], y[side]) for side in sides)
    return max((crossed / len(y) ** 2) ** 0.2, 1 / len(y))


def _marks(weights: Floats, in_first: Mask) -> Floats:
    """What each residual is multiplied by: one row for K1 and one for K2."""
    mixture = weights.mean(axis=1)
    first, second = weights[:, in_first].mean(axis=1), weights[:, ~in_first].mean(axis=1)
    own, other = np.where(in_first, [first, second], [second, first])
    share = np.where(in_first, in_first.mean(), 1 - in_first.mean())
    signs = np.where(in_first, 1, -1)
    return signs / len(signs) * np.array([(1 - share) * mixture * other, 1 / (share * own)])


def _epanechnikov(x: Floats, bandwidth: float) -> Floats:
    return 0.75 / bandwidth * np.maximum(1 - (np.subtract.outer(x, x) / bandwidth) ** 2, 0)


def _local_linear(x: Floats, bandwidth: float) -> Floats:
    """The smoother matrix. A local mean is biased on a slope, which costs much of the power."""
    weights, offsets = _epanechnikov(x, bandwidth), (x - x[:, None]) / bandwidth
    first = np.einsum("ij,ij->i", weights, offsets)
    second = np.einsum("ij,ij,ij->i", weights, offsets, offsets)
    second += 1e-6 * weights.sum(axis=1)  # A window with a single input gives its mean.
    weights *= second[:, None] - first[:, None] * offsets
    return weights / weights.sum(axis=1, keepdims=True)


def _mammen_weights(shape: tuple[int, int], rng: np.random.Generator) -> Floats:
    """Two values, with mean 0, variance 1 and third moment 1."""
    return np.where(rng.random(shape) < _GOLDEN / math.sqrt(5), 1 - _GOLDEN, _GOLDEN)
