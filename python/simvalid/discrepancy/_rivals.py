"""The two tests that Li, Zhang and Tuo compare theirs with. Both take one input."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from simvalid._inputs import Floats, as_choice, as_count, as_generator, as_values
from simvalid._resampling import resampling_pvalue
from simvalid._resources import chunks
from simvalid._results import Result
from simvalid.discrepancy._residuals import predictions_of, residuals_of

_MAX_ORDER = 200
_MAX_POOLED = 5000
_GOLDEN = (1 + math.sqrt(5)) / 2


@dataclass(frozen=True, eq=False, repr=False)
class OrderSelectionResult(Result):
    """`order` is the number of cosine terms at which the statistic peaks."""

    statistic: float
    pvalue: float
    order: int

    def __str__(self) -> str:
        return (
            f"Order selection test: T = {self.statistic:.3g} at "
            f"order {self.order}, p = {self.pvalue:.2g}"
        )


@dataclass(frozen=True, eq=False, repr=False)
class CurveEqualityResult(Result):
    """`statistic` and `pvalue` are those of `kind`. The dicts hold both "K1" and "K2"."""

    statistic: float
    pvalue: float
    kind: str
    statistics: dict[str, float]
    pvalues: dict[str, float]

    def __str__(self) -> str:
        both = (
            f"{kind} = {value:.3g} (p = {self.pvalues[kind]:.2g})"
            for kind, value in self.statistics.items()
        )
        return f"Curve equality test: {', '.join(both)}"


def order_selection_test(x: ArrayLike, y: ArrayLike, model: Any) -> OrderSelectionResult:
    """Eubank and Hart's test of a model, which may take any form that `fmmt` takes.

    T = max_k (1/k) Σ_{j≤k} n a_j² / σ², where a_j are the residuals' coefficients on 1, cos πx,
    cos 2πx, ..., orthonormalised at the data, and σ² is Rice's estimate. The p-value is asymptotic.
    """
    inputs = _as_inputs(x, "x")
    residuals = residuals_of(
        as_values(y, "y", len(inputs)), predictions_of(model, x, inputs[:, None])
    )
    if not residuals.any():
        return OrderSelectionResult(0.0, 1.0, 1)
    order = np.argsort(inputs, kind="stable")
    unit, residuals = (
        (inputs[order] - inputs.min()) / (np.ptp(inputs) or 1),
        residuals[order] / np.abs(residuals).max(),
    )

    # R of [cosines, residuals] = QR ends in the residuals' coefficients. It builds up by blocks.
    size = min(len(np.unique(unit)), len(unit) - 1, _MAX_ORDER)
    triangle = np.empty((0, size + 1))
    for part in chunks(len(unit), 1 << 14):
        block = np.column_stack(
            [np.cos(np.pi * np.outer(unit[part], np.arange(size))), residuals[part]]
        )
        triangle = np.asarray(np.linalg.qr(np.vstack([triangle, block]), mode="r"))
    means = (
        np.cumsum(triangle[:size, -1] ** 2)
        / np.arange(1, size + 1)
        / max(_rice_variance(residuals), 1e-24)
    )
    return OrderSelectionResult(
        float(means.max()), order_selection_tail(float(means.max())), int(means.argmax()) + 1
    )


def order_selection_tail(statistic: float) -> float:
    """1 - exp(-Σ_j P(χ²_j > jT) / j). The sum diverges for T ≤ 1, and is slow just above."""
    if statistic <= 1:
        return 1.0
    j = np.arange(1.0, min(30 + 80 / (statistic - 1 - math.log(statistic) + 1e-12), 1e5))
    return max(
        -math.expm1(-float(np.sum(special.chdtrc(j, j * statistic) / j))),
        float(np.finfo(float).tiny),
    )


def curve_equality_test(
    x1: ArrayLike,
    y1: ArrayLike,
    x2: ArrayLike,
    y2: ArrayLike,
    *,
    kind: str = "K1",
    n_resamples: int = 999,
    rng: Any = None,
) -> CurveEqualityResult:
    """Neumeyer and Dette's test that two noisy samples share one curve, by a wild bootstrap.

    Both statistics are the largest gap between the samples' running sums of weighted residuals
    about a pooled fit. "K1" weights by the inputs' densities, and "K2" divides by them.
    """
    kind, n_resamples = as_choice(kind, "kind", ("K1", "K2")), as_count(n_resamples, "n_resamples")
    first, second, generator = _as_inputs(x1, "x1"), _as_inputs(x2, "x2"), as_generator(rng)
    x, y = (
        np.r_[first, second],
        np.r_[as_values(y1, "y1", len(first)), as_values(y2, "y2", len(second))],
    )
    if len(x) > _MAX_POOLED:
        raise ValueError(f"x1 and x2 may have {_MAX_POOLED:,} points together; got {len(x):,}")
    order = np.argsort(x, kind="stable")
    x, y, in_first = (
        (x[order] - x.min()) / (np.ptp(x) or 1),
        (y[order] - y[0]) / (np.ptp(y) or 1),
        order < len(first),
    )
    y = (y - y.mean()) / (y.std() or 1)

    n, n1, n2 = len(x), len(first), len(second)
    bandwidth = (
        max((n1 * _rice_variance(y[~in_first]) + n2 * _rice_variance(y[in_first])) / n**2, n**-5.0)
        ** 0.2
    )
    weights, pilot = _epanechnikov(x, bandwidth), _epanechnikov(x, bandwidth ** (5 / 6))
    mixture = weights.mean(axis=1)
    r1, r2 = weights[:, in_first].mean(axis=1), weights[:, ~in_first].mean(axis=1)
    own, other, share = (
        np.where(in_first, r1, r2),
        np.where(in_first, r2, r1),
        np.where(in_first, n1, n2) / n,
    )
    marks = (
        np.where(in_first, 1, -1) / n * np.array([(1 - share) * mixture * other, 1 / (share * own)])
    )
    last_of_ties = np.r_[np.diff(x) > 0, True]

    def statistics(columns: Floats) -> Floats:
        residuals = columns - weights @ columns / (n * mixture[:, None])
        return np.abs(np.cumsum(marks[:, :, None] * residuals, axis=1)[:, last_of_ties]).max(axis=1)

    fit, resampled = pilot @ y / pilot.sum(axis=1), []
    for part in chunks(n_resamples, 256):
        # Mammen's two values, with mean 0, variance 1 and third moment 1.
        signs = np.where(
            generator.random((n, part.stop - part.start)) < _GOLDEN / math.sqrt(5),
            1 - _GOLDEN,
            _GOLDEN,
        )
        resampled.append(statistics(fit[:, None] + (y - fit)[:, None] * signs))
    observed = dict(zip(("K1", "K2"), statistics(y[:, None])[:, 0].tolist(), strict=True))
    pvalues = {
        name: resampling_pvalue(value, row, 1e-3)
        for (name, value), row in zip(observed.items(), np.hstack(resampled), strict=True)
    }
    return CurveEqualityResult(observed[kind], pvalues[kind], kind, observed, pvalues)


def _as_inputs(x: ArrayLike, name: str) -> Floats:
    inputs = as_values(x, name)
    if len(inputs) < 3:
        raise ValueError(f"{name} needs at least 3 points; got {len(inputs)}")
    return inputs


def _rice_variance(ordered: Floats) -> float:
    return float(np.mean(np.diff(ordered) ** 2) / 2)


def _epanechnikov(x: Floats, bandwidth: float) -> Floats:
    return 0.75 / bandwidth * np.maximum(1 - (np.subtract.outer(x, x) / bandwidth) ** 2, 0)
