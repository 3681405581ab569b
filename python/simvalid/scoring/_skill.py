"""Scores of skill that are one number. O is measured and P predicted."""

import math

import numpy as np
from numpy.typing import ArrayLike

from simvalid._support.inputs import as_count, as_number, comparing
from simvalid.scoring._inputs import ScoredPairs, complete_pairs, require_true_zero, require_varying

_ROUNDING = 1 + 1e-12  # A pair that is just on a limit in its printed digits is within it.


@comparing("measured predicted", rows="measured predicted")
def nse(measured: ArrayLike, predicted: ArrayLike) -> float:
    """Compute the Nash–Sutcliffe efficiency, 1 - Σ(P - O)² / Σ(O - Ō)².

    Parameters
    ----------
    measured, predicted : array_like, shape (n,)
        O and P. Pairs with a missing value are left out, with a warning that counts them.

    Returns
    -------
    float
        1 is perfect, and 0 is no better than the measured mean. Hydrologists often ask for 0.5.

    References
    ----------
    Nash and Sutcliffe, "River Flow Forecasting through Conceptual Models, Part I".

    Examples
    --------
    >>> import simvalid as sv
    >>> round(sv.scores.nse([2, 4, 6, 8], [3, 4, 5, 6]), 3)
    0.7
    """
    o, p, *_ = complete_pairs(measured, predicted, 2)
    require_varying(o, "measured", "NSE")
    return 1 - float(np.mean((p - o) ** 2) / o.var())


@comparing("measured predicted", rows="measured predicted")
def kge(measured: ArrayLike, predicted: ArrayLike) -> float:
    """Compute the Kling–Gupta efficiency, 1 - √((r - 1)² + (sd P / sd O - 1)² + (P̄ / Ō - 1)²).

    Here r is Pearson's correlation. The measurements must be positive, with a true zero.

    Parameters
    ----------
    measured, predicted : array_like, shape (n,)
        O and P. Pairs with a missing value are left out, with a warning that counts them.

    Returns
    -------
    float
        1 is perfect. It has no agreed limit; the measured mean would score 1 - √2 if its r were 0.

    References
    ----------
    Gupta, Kling, Yilmaz and Martinez, "Decomposition of the Mean Squared Error and NSE Performance
    Criteria".

    Examples
    --------
    >>> import simvalid as sv
    >>> round(sv.scores.kge([2, 4, 6, 8], [3, 4, 5, 6]), 3)
    0.49
    """
    o, p, *_ = complete_pairs(measured, predicted, 2)
    require_true_zero(o, "measured", "KGE")
    require_varying(o, "measured", "KGE")
    require_varying(p, "predicted", "KGE")
    r = np.mean((o - o.mean()) * (p - p.mean())) / o.std() / p.std()
    return 1 - math.hypot(r - 1, p.std() / o.std() - 1, p.mean() / o.mean() - 1)


@comparing("measured predicted", rows="measured predicted")
def cv_rmse(measured: ArrayLike, predicted: ArrayLike, *, n_parameters: int = 0) -> float:
    """Compute CV(RMSE), √(Σ(O - P)² / (n - p)) / Ō.

    The measurements must be positive, with a true zero.

    Parameters
    ----------
    measured, predicted : array_like, shape (n,)
        O and P. Pairs with a missing value are left out, with a warning that counts them.
    n_parameters : int, default 0
        p, the number of parameters that were fitted to these data.

    Returns
    -------
    float
        A share, of which 0 is perfect. The customary limits are 0.15 for months and 0.3 for hours.

    References
    ----------
    ASHRAE Guideline 14, "Measurement of Energy, Demand, and Water Savings", as implemented by
    opendsm.

    Examples
    --------
    >>> import simvalid as sv
    >>> round(sv.scores.cv_rmse([2, 4, 6, 8], [3, 4, 5, 6]), 3)
    0.245
    """
    (o, p, *_), freedom = _after_a_fit(measured, predicted, n_parameters, "CV(RMSE)")
    return math.sqrt(np.sum((o - p) ** 2) / freedom) / float(o.mean())


@comparing("measured predicted", rows="measured predicted")
def nmbe(measured: ArrayLike, predicted: ArrayLike, *, n_parameters: int = 0) -> float:
    """Compute the normalised mean bias error, Σ(O - P) / ((n - p) Ō).

    The measurements must be positive, with a true zero.

    Parameters
    ----------
    measured, predicted : array_like, shape (n,)
        O and P. Pairs with a missing value are left out, with a warning that counts them.
    n_parameters : int, default 0
        p, the number of parameters that were fitted to these data.

    Returns
    -------
    float
        A share, which is positive if the model is low. The customary limit is ±0.05 for months.

    References
    ----------
    ASHRAE Guideline 14, "Measurement of Energy, Demand, and Water Savings", as implemented by
    opendsm.

    Examples
    --------
    >>> import simvalid as sv
    >>> round(sv.scores.nmbe([2, 4, 6, 8], [3, 4, 5, 6]), 3)
    0.1
    """
    (o, p, *_), freedom = _after_a_fit(measured, predicted, n_parameters, "NMBE")
    return float(np.sum(o - p) / freedom / o.mean())


@comparing("measured predicted", rows="measured predicted")
def fractional_bias(measured: ArrayLike, predicted: ArrayLike) -> float:
    """Compute the fractional bias, 2 (Ō - P̄) / (Ō + P̄).

    Both must be positive, with a true zero.

    Parameters
    ----------
    measured, predicted : array_like, shape (n,)
        O and P. Pairs with a missing value are left out, with a warning that counts them.

    Returns
    -------
    float
        From -2 to 2, and positive if the model is low. The customary limit is ±0.3.

    References
    ----------
    Chang and Hanna, "Air Quality Model Performance Evaluation".

    Examples
    --------
    >>> import simvalid as sv
    >>> round(sv.scores.fractional_bias([2, 4, 6, 8], [3, 4, 5, 6]), 3)
    0.105
    """
    o, p, *_ = _positive_pairs(measured, predicted, "the fractional bias")
    return 2 * float(np.sum(o - p) / np.sum(o + p))


@comparing("measured predicted", rows="measured predicted")
def nmse(measured: ArrayLike, predicted: ArrayLike) -> float:
    """Compute the normalised mean square error, mean (O - P)² / (Ō P̄).

    Both must be positive, with a true zero.

    Parameters
    ----------
    measured, predicted : array_like, shape (n,)
        O and P. Pairs with a missing value are left out, with a warning that counts them.

    Returns
    -------
    float
        0 is perfect. The customary limit is 4.

    References
    ----------
    Chang and Hanna, "Air Quality Model Performance Evaluation".

    Examples
    --------
    >>> import simvalid as sv
    >>> round(sv.scores.nmse([2, 4, 6, 8], [3, 4, 5, 6]), 3)
    0.067
    """
    o, p, *_ = _positive_pairs(measured, predicted, "NMSE")
    return float(np.mean((o - p) ** 2) / o.mean() / p.mean())


@comparing("measured predicted", rows="measured predicted")
def fac2(measured: ArrayLike, predicted: ArrayLike) -> float:
    """Compute FAC2, the share of the pairs with 0.5 ≤ P / O ≤ 2.

    Both must be positive, with a true zero. A pair of zeros counts as within that.

    Parameters
    ----------
    measured, predicted : array_like, shape (n,)
        O and P. Pairs with a missing value are left out, with a warning that counts them.

    Returns
    -------
    float
        1 is perfect. The customary limit is 0.5.

    References
    ----------
    Chang and Hanna, "Air Quality Model Performance Evaluation".

    Examples
    --------
    >>> import simvalid as sv
    >>> round(sv.scores.fac2([2, 4, 6, 8], [5, 4, 5, 6]), 3)
    0.75
    """
    o, p, *_ = _positive_pairs(measured, predicted, "FAC2")
    return float(np.mean((o <= 2 * p) & (p <= 2 * o)))


@comparing("measured predicted", rows="measured predicted")
def hit_rate(
    measured: ArrayLike, predicted: ArrayLike, *, relative: float = 0.25, absolute: float = 0
) -> float:
    """Compute the hit rate, the share of the pairs with |P - O| ≤ max(D |O|, W).

    Parameters
    ----------
    measured, predicted : array_like, shape (n,)
        O and P. Pairs with a missing value are left out, with a warning that counts them.
    relative : float, default 0.25
        D, the allowed share of the measurement.
    absolute : float, default 0
        W, the difference that is always allowed, such as the measurements' repeatability.

    Returns
    -------
    float
        1 is perfect. The customary limit is 0.66.

    References
    ----------
    VDI 3783 Part 9, "Prognostic Microscale Wind Field Models", as commonly implemented.

    Examples
    --------
    >>> import simvalid as sv
    >>> round(sv.scores.hit_rate([2, 4, 6, 8], [3, 4, 5, 6]), 3)
    0.75
    """
    share = as_number(relative, "relative", at_least=0)
    least = as_number(absolute, "absolute", at_least=0)
    o, p, scale, _ = complete_pairs(measured, predicted)
    return float(np.mean(np.abs(p - o) <= _ROUNDING * np.maximum(share * np.abs(o), least / scale)))


def _after_a_fit(
    measured: ArrayLike, predicted: ArrayLike, n_parameters: int, score: str
) -> tuple[ScoredPairs, int]:
    """The pairs, and their degrees of freedom."""
    fitted = as_count(n_parameters, "n_parameters", at_least=0)
    pairs = complete_pairs(measured, predicted, fitted + 1)
    require_true_zero(pairs.measured, "measured", score)
    return pairs, len(pairs.measured) - fitted


def _positive_pairs(measured: ArrayLike, predicted: ArrayLike, score: str) -> ScoredPairs:
    pairs = complete_pairs(measured, predicted)
    require_true_zero(pairs.measured, "measured", score)
    require_true_zero(pairs.predicted, "predicted", score)
    return pairs
