"""Tests whether whole runs could be members, by choosing as many of all the curves at random.

Four things are asked of the chosen curves: whether their mean is off in some part of the domain,
whether it has a shape that the others lack, and whether they lie too far from the middle or too
near it. The largest of the four scores is the statistic, so no further correction is needed.
"""

import math
from collections.abc import Iterator

import numpy as np
from scipy import linalg, sparse, special

from simvalid._support.inputs import Floats, Indices, Mask, cells_of
from simvalid._support.numerics import resampling_pvalue
from simvalid.discrepancy import parts_along_each
from simvalid.validation.inference._choice_of_test import RESAMPLES
from simvalid.validation.inference._failing import beyond
from simvalid.validation.inference._findings import EnsembleFault
from simvalid.validation.inference._sample import in_unit_box
from simvalid.validation.inference.ensemble._deviations import Deviations
from simvalid.validation.inference.ensemble._outcome import EnsembleOutcome, far_out_pvalue

# Of the mean variance, added at each place. Where the members all agree, as at a fixed start, the
# least unstated error would else decide the test.
_LEAST_VARIANCE = 0.25
_RIDGE = 0.1  # Of the total variance, added along every shape, for the same reason.
_LEAST_DISTANCE = 0.1  # Of the mean one, added before a logarithm. Any curve may be central.
_FAR_OUT = 3  # Times the upper quartile of the distances. No curve counts for over twice that.
_ONE_SIDED = 0.7  # Of the root mean square. A mean this large is most of the error.
_PARTS, _SHAPE, _FAR, _NEAR = range(4)


def among_members(
    found: Deviations, alpha: float, n_tests: int, rng: np.random.Generator
) -> EnsembleOutcome:
    total = found.n_members + found.n_runs
    choices = _choices(total, found.n_runs, max(RESAMPLES, math.ceil(2 * n_tests / alpha)), rng)
    scores = np.array(list(_statistics(found, choices)))
    scores -= scores.mean(axis=1, keepdims=True)
    sds = scores.std(axis=1, keepdims=True)
    scores /= np.where(sds > 1e-12, sds, np.inf)
    largest, decisive = scores.max(axis=0), int(scores[:, 0].argmax())
    pvalue = resampling_pvalue(largest[0], largest[1:], scale=1.0)
    if decisive != _NEAR and largest[0] >= largest.max() - 1e-9:
        pvalue = min(pvalue, far_out_pvalue(found))
    is_weak = math.comb(total, found.n_runs) * alpha < 1 if found.n_runs < 1 / alpha else False
    failing = _failing(found, alpha)
    faults = tuple(_faults(found, decisive, failing, alpha)) if pvalue <= alpha else ()
    return EnsembleOutcome(pvalue, decisive == _NEAR, is_weak, faults, failing)


def _choices(total: int, size: int, count: int, rng: np.random.Generator) -> sparse.csr_array:
    """A row of 0 and 1 for each choice of curves. The first has the runs, which come first."""
    chosen: Indices = np.arange(total)[:, None]
    if size > 1:
        drawn = [rng.choice(total, size, replace=False, shuffle=False) for _ in range(count)]
        chosen = np.vstack([np.arange(size), drawn])
    starts = np.arange(len(chosen) + 1) * size
    return sparse.csr_array((np.ones(chosen.size), chosen.ravel(), starts), (len(chosen), total))


def _statistics(found: Deviations, choices: sparse.csr_array) -> Iterator[Floats]:
    curves, counts, scales = _standardised(found.runs, found.dressed)
    unit = in_unit_box(found.x)
    parts = cells_of(unit, parts_along_each(unit.shape[1]))
    sums = curves @ np.c_[np.ones(len(unit)), parts[:, None] == np.unique(parts)]
    sds = sums.std(axis=0)
    yield np.abs(choices @ (sums / np.where(sds > 1e-9, sds, np.inf))).max(axis=1)

    squares = np.einsum("ij,ij->i", curves, curves)
    ridge = _RIDGE * squares.mean() + np.sum(found.bars / scales**2)
    yield np.linalg.norm(choices @ _whitened(curves, ridge or 1.0), axis=1)
    yield choices @ np.sqrt(squares / counts)

    # Errors may be smaller than was stated, so none is added to call an ensemble too wide.
    if found.dressed is not found.members:
        curves = _standardised(found.runs, found.members)[0]
    distances = np.sqrt(np.einsum("ij,ij->i", curves, curves) / counts)
    yield -(choices @ np.log(distances + (_LEAST_DISTANCE * distances.mean() or 1)))


def _standardised(runs: Floats, members: Floats) -> tuple[Floats, Indices, Floats]:
    """A row for each curve, treated alike whether it is a run or a member; the number of places
    that it has; and each place's scale. Each member takes the gaps of one of the runs.
    """
    absent, count = np.isnan(runs.T), runs.shape[1]
    curves = np.vstack([np.nan_to_num(runs.T), members.T])
    _pull_in(curves, absent)
    present = len(curves) - absent.sum(axis=0)
    curves -= curves.sum(axis=0) / present
    curves[:count][absent] = 0
    variances = np.einsum("ij,ij->j", curves, curves) / present
    scales = np.sqrt(variances + (_LEAST_VARIANCE * variances.mean() or 1))
    curves /= scales
    turns = np.arange(len(curves)) % count
    if absent.any():
        curves[absent[turns]] = 0
    return curves, np.sum(~absent, axis=1)[turns], scales


def _pull_in(curves: Floats, absent: Mask) -> None:
    """Brings the furthest curves nearer, in their order. One that has diverged would else decide
    every choice that it is in.
    """
    runs = curves[: len(absent)]
    if absent.any():
        np.copyto(runs, np.median(curves[len(absent) :], axis=0), where=absent)
    curves -= np.median(curves, axis=0)
    distances = np.sqrt(np.einsum("ij,ij->i", curves, curves))
    if limit := _FAR_OUT * np.quantile(distances, 0.75):
        shares = limit / np.maximum(distances, limit)
        curves *= (shares * (2 - shares))[:, None]
    runs[absent] = 0


def _whitened(curves: Floats, ridge: float) -> Floats:
    """Rows whose lengths, and those of their sums, are Mahalanobis distances with this ridge."""
    count, n = curves.shape
    if n > count:  # Any rows with the same inner products will do.
        curves = linalg.cholesky(curves @ curves.T + 1e-9 * ridge * np.eye(count), lower=True)
    covariance = curves.T @ curves / count + ridge * np.eye(curves.shape[1])
    root = linalg.cholesky(covariance, lower=True)
    return np.ascontiguousarray(linalg.solve_triangular(root, curves.T, lower=True).T)


def scatter_of_runs(found: Deviations) -> float:
    """Their sd about their own mean, which no bias adds to. One run has only its whole error."""
    counts = np.sum(~np.isnan(found.runs), axis=1)
    if not (freedom := int(np.sum(counts - 1))):
        return found.error
    return math.sqrt(
        np.nansum((found.runs - np.nanmean(found.runs, 1, keepdims=True)) ** 2) / freedom
    )


def _faults(
    found: Deviations, decisive: int, failing: Mask, alpha: float
) -> Iterator[EnsembleFault]:
    bias, count = float(np.nanmean(found.runs)), found.n_runs
    spread, bare = math.sqrt(found.dressed_variances.mean()), found.spread
    scatter = scatter_of_runs(found)
    sizes = bare * found.scale, scatter * found.scale
    if count == 1:
        if decisive == _NEAR:
            yield EnsembleFault("wide", *sizes)
        elif abs(bias) > _ONE_SIDED * found.error:
            yield EnsembleFault("biased or narrow", bias * found.scale)
        else:
            yield EnsembleFault("apart" if scatter > spread else "unlike", *sizes)
        return
    levels, theirs = np.nanmean(found.runs, axis=0), found.dressed.mean(axis=0)
    error = math.sqrt(levels.var(ddof=1) / count + theirs.var(ddof=1) / len(theirs))
    freedom = min(count, len(theirs)) - 1
    is_biased = abs(bias) > -special.stdtrit(freedom, alpha / 2) * error
    # All the places are taken as one, as they may be.
    ratio = math.sqrt(special.fdtri(count - 1, found.n_members - 1, 1 - alpha))
    is_narrow = scatter > spread * (
        1 if decisive != _NEAR and scatter > _ONE_SIDED * found.error else ratio
    )
    is_wide = decisive == _NEAR or (
        scatter < bare * math.sqrt(special.fdtri(count - 1, found.n_members - 1, alpha))
    )
    if is_biased:
        yield EnsembleFault("biased", bias * found.scale)
    elif not is_narrow and decisive != _NEAR:
        yield EnsembleFault("biased in places" if decisive != _SHAPE or failing.any() else "unlike")
    if is_narrow or is_wide:
        yield EnsembleFault("narrow" if is_narrow else "wide", *sizes)


def _failing(found: Deviations, alpha: float) -> Mask:
    """Where the runs' mean is further off than the members', or their own, scatter allows."""
    counts = np.sum(~np.isnan(found.runs), axis=1)
    means, theirs = np.nanmean(found.runs, axis=1), found.dressed_variances
    ours = np.nansum((found.runs - means[:, None]) ** 2, axis=1) / np.maximum(counts - 1, 1)
    sds = np.sqrt(np.maximum(ours, theirs) / counts + theirs / found.n_members)
    return beyond(found.x, means, sds, alpha)
