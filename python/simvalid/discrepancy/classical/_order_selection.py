"""Eubank and Hart's test of a model with one input."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from simvalid._support.inputs import Floats, as_line, as_values, comparing
from simvalid._support.numerics import SMALLEST_PVALUE
from simvalid._support.reporting import Result, format_number, note_lines, warned
from simvalid._support.runtime import chunks
from simvalid.discrepancy import _notes
from simvalid.discrepancy.inputs._residuals import (
    ModelLike,
    predictions_of,
    residuals_of,
    rice_variance,
)
from simvalid.uncertainty import CLIPPED, Outliers, dependence_note

_MAX_ORDER = 200  # The statistic divides by the order, so later terms hardly count.


@dataclass(frozen=True, eq=False, repr=False)
class OrderSelectionResult(Result):
    """The order selection test of a model.

    Attributes
    ----------
    statistic, pvalue : float
        T, and its asymptotic tail.
    order : int
        The number of cosine terms at which the statistic peaks.
    notes : tuple of str
        What the test warned of.
    """

    statistic: float
    pvalue: float
    order: int
    notes: tuple[str, ...] = ()

    def __str__(self) -> str:
        peak = f"T = {format_number(self.statistic, 3)} at order {self.order}"
        line = f"Order selection test: {peak}, p = {self.pvalue:.2g}"
        return "\n".join([line, *note_lines(self.notes)])


@comparing("y model", "x", rows="x y model")
def order_selection_test(x: ArrayLike, y: ArrayLike, model: ModelLike) -> OrderSelectionResult:
    """Test a model of one input by the number of cosine terms that its residuals need.

    T = max_k (1/k) Σ_{j≤k} n a_j² / σ², where a_j are the residuals' coefficients on 1, cos πx,
    cos 2πx, ..., orthonormalised at the data, and σ² is Rice's estimate.

    Parameters
    ----------
    x, y : array_like
        The input and the measurements, each shaped (n,).
    model : callable, array_like or object with ``predict``
        In any form that `fmmt` takes.

    Returns
    -------
    OrderSelectionResult
        The statistic and its p-value, which is asymptotic and assumes even noise.

    References
    ----------
    Eubank and Hart, "Testing Goodness-of-Fit in Regression via Order Selection Criteria".

    Examples
    --------
    >>> import numpy as np
    >>> import simvalid as sv
    >>> x = np.linspace(0, 1, 40)
    >>> y = np.random.default_rng(0).normal(x**2, 0.05)
    >>> [sv.order_selection_test(x, y, model).pvalue < 0.01 for model in (np.square, x)]
    [False, True]
    """
    inputs = as_line(x, "x", at_least=3)
    values = as_values(y, "y", len(inputs))
    residuals = residuals_of(values, predictions_of(model, x, inputs[:, None]))
    if not residuals.any():
        return OrderSelectionResult(0.0, 1.0, 1)
    unit = (inputs - inputs.min()) / (np.ptp(inputs) or 1)
    wild = Outliers.among(residuals)
    residuals = wild.clipped(residuals)
    residuals /= np.abs(residuals).max()
    finding = dependence_note(unit[:, None], residuals)
    doubt = _notes.independence_doubted(finding) if finding else None
    notes = warned([wild.note(values, CLIPPED), doubt])

    variance = max(rice_variance(unit, residuals), 1e-24)
    squares = _cosine_coefficients(unit, residuals) ** 2 / variance
    means = np.cumsum(squares) / np.arange(1, len(squares) + 1)
    statistic = float(means.max())
    return OrderSelectionResult(
        statistic, order_selection_tail(statistic), int(means.argmax()) + 1, notes
    )


def _cosine_coefficients(unit: Floats, residuals: Floats) -> Floats:
    """Up to their signs, the last column of R in [cosines, residuals] = QR, built up by blocks."""
    size = min(len(np.unique(unit)), len(unit) - 1, _MAX_ORDER)
    triangle = np.empty((0, size + 1))
    for part in chunks(len(unit), 1 << 14):
        cosines = np.cos(np.pi * np.outer(unit[part], np.arange(size)))
        block = np.column_stack([cosines, residuals[part]])
        triangle = np.asarray(np.linalg.qr(np.vstack([triangle, block]), mode="r"))
    return triangle[:size, -1]


def order_selection_tail(statistic: float) -> float:
    """1 - exp(-Σ_j P(χ²_j > jT) / j). The sum diverges for T ≤ 1, and is slow just above."""
    if statistic <= 1:
        return 1.0
    j = np.arange(1.0, min(30 + 80 / (statistic - 1 - math.log(statistic) + 1e-12), 1e5))
    total = float(np.sum(special.chdtrc(j, j * statistic) / j))
    return max(-math.expm1(-total), SMALLEST_PVALUE)
