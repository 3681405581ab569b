"""Scores of an ensemble, which has several members for each measured case."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from simvalid import _core
from simvalid._support.inputs import Floats, as_flag, as_missing, comparing, first_row
from simvalid._support.reporting import warn
from simvalid._support.runtime import sets_workers, threads
from simvalid.scoring._inputs import as_series, left_out


@sets_workers
@comparing("measured members", rows="measured members")
def crps(
    measured: ArrayLike, members: ArrayLike, fair: bool = False, *, workers: int | None = None
) -> Floats:
    """Compute the continuous ranked probability score, mean |x - y| - ΣΣ |x - x'| / 2M².

    It is in the units of the data, and 0 is perfect. For one member it is the absolute error. It
    has no customary limit, so compare it with a rival's, or with that of past measurements.

    Parameters
    ----------
    measured : array_like, shape (n,)
        y, for each case.
    members : array_like, shape (n, M)
        x. Missing members are left out, with a warning that counts them.
    fair : bool, default False
        Whether to divide by 2M (M - 1) instead, which does not favour large ensembles.
    workers : int, optional
        The number of threads. The default is every core that this process may use.

    Returns
    -------
    ndarray, shape (n,)
        A score for each case. One without a measurement or without members enough gets NaN, with a
        warning that counts them.

    References
    ----------
    Gneiting and Raftery, "Strictly Proper Scoring Rules, Prediction, and Estimation".

    Ferro, "Fair Scores for Ensemble Forecasts".

    Examples
    --------
    >>> import simvalid as sv
    >>> sv.scores.crps([1, 5], [[0, 2], [0, 2]]).tolist()
    [0.5, 3.5]
    """
    (y, x), less = _as_cases(measured, members), int(as_flag(fair, "fair"))
    if x.shape[1] <= less:
        raise ValueError("the fair CRPS needs two members or more")

    def of(y: Floats, x: Floats) -> Floats:
        return _core.crps(y, np.ascontiguousarray(x), x.shape[1] * (x.shape[1] - less), threads())

    scores = of(y, x)
    if len(rows := np.flatnonzero(~np.isfinite(scores))):
        _require_no_infinity(x[rows], rows)
        present_first, counts = np.sort(x[rows], axis=1), np.sum(~np.isnan(x[rows]), axis=1)
        is_scored = (counts > less) & ~np.isnan(y[rows])
        for count in np.unique(counts[is_scored]):
            own = is_scored & (counts == count)
            scores[rows[own]] = of(y[rows[own]], present_first[own, :count])
        if not np.isfinite(scores[rows[is_scored]]).all():
            raise ValueError("the values are too large for their differences to be summed")
        if lost := int(np.sum(x.shape[1] - counts[is_scored])):
            warn(left_out(lost, "missing member", "from the cases that have others"))
        if lost := int(np.sum(~is_scored)):
            warn(left_out(lost, "case", "with missing values, whose score is NaN"))
    return scores


@sets_workers
@comparing("measured members", rows="measured members")
def rank_histogram(
    measured: ArrayLike, members: ArrayLike, *, workers: int | None = None
) -> Floats:
    """Count the cases by the number of members that lie below the measurement.

    A case that ties with k members is spread evenly over k + 1 ranks. A reliable ensemble gives a
    flat histogram, one that is too narrow a U, and one that is too high a slope down from rank 0.

    Parameters
    ----------
    measured : array_like, shape (n,)
        A value for each case.
    members : array_like, shape (n, M)
        Cases with any missing value are left out, with a warning that counts them.
    workers : int, optional
        The number of threads. The default is every core that this process may use.

    Returns
    -------
    ndarray, shape (M + 1,)
        The counts, from the cases that lie below every member.

    References
    ----------
    Hamill, "Interpretation of Rank Histograms for Verifying Ensemble Forecasts".

    Examples
    --------
    >>> import simvalid as sv
    >>> sv.scores.rank_histogram([1, 5, 0], [[0, 2], [0, 2], [0, 2]]).tolist()
    [0.5, 1.5, 1.0]
    """
    y, x = _as_cases(measured, members)
    _require_no_infinity(x, np.arange(len(x)))
    if not (kept := ~(np.isnan(y) | np.isnan(x).any(axis=1))).any():
        raise ValueError("every case has a missing value")
    if not kept.all():
        warn(left_out(int(np.sum(~kept)), "case", "with a missing value"))
    below, ties = _core.count_ranks(y, x, threads())[:, kept]
    counts = np.zeros(x.shape[1] + 1)
    for tied in np.unique(ties).tolist():
        starts = np.bincount(below[ties == tied], minlength=len(counts) - tied)
        counts += np.convolve(starts, np.ones(tied + 1)) / (tied + 1)
    return counts


def _as_cases(measured: Any, members: Any) -> tuple[Floats, Floats]:
    y, x = as_series(measured, "measured"), as_missing(members, "members")
    if x.ndim != 2 or len(x) != len(y) or x.size == 0:
        raise ValueError(
            f"members must have shape ({len(y)}, M), a row for each measured case; got {x.shape}"
        )
    return np.ascontiguousarray(y), np.ascontiguousarray(x)


def _require_no_infinity(members: Floats, rows: np.ndarray) -> None:
    if (infinite := np.isinf(members)).any():
        raise ValueError(f"members has an infinite value in row {rows[first_row(infinite)]}")
