"""Two to five runs with correlated noise: too few to flip, but they show what one record cannot."""

from dataclasses import replace

import numpy as np
from scipy import special

from simvalid._support.inputs import Floats, Indices, cells_of
from simvalid._support.numerics import SMALLEST_PVALUE
from simvalid.discrepancy import _notes
from simvalid.discrepancy.shape._between_runs import parts_along_each
from simvalid.discrepancy.smoothing._estimate import RegionOutcome
from simvalid.uncertainty import ErrorCovariance

_DOUBT = 0.02  # To miss slow noise gives false alarms, but to suspect it only costs power.


def with_the_runs(
    outcome: RegionOutcome, unit: Floats, residuals: Floats, errors: ErrorCovariance
) -> RegionOutcome:
    """Joins the test of the pooled record with t tests between the runs, or drops it for them."""
    assert errors.groups is not None
    between = _between_runs(unit, residuals, errors.groups)
    if between is None:
        return outcome
    if _runs_agree(outcome, residuals, errors):
        return replace(outcome, pvalue=min(2 * outcome.pvalue, 2 * between[1], 1.0))
    return replace(
        outcome, statistic=between[0], pvalue=between[1], notes=(_notes.runs_differ_slowly(),)
    )


def _between_runs(unit: Floats, residuals: Floats, runs: Indices) -> tuple[float, float] | None:
    """Oberkampf and Barone's t of the runs' means in each part: the largest, and Bonferroni's
    p-value. It holds for any correlation within a run. None if no two runs share a part.
    """
    side, count = parts_along_each(unit.shape[1]), runs.max() + 1
    keys, size = cells_of(unit, side) * count + runs, side ** unit.shape[1] * count
    sizes, sums = (np.bincount(keys, w, size).reshape(-1, count) for w in (None, residuals))
    scores, tails = [], []
    for part_sizes, part_sums in zip(sizes, sums, strict=True):
        means = part_sums[part_sizes > 0] / part_sizes[part_sizes > 0]
        if len(means) > 1 and (sd := means.std(ddof=1)) > 1e-9:
            scores.append(abs(means.mean()) * len(means) ** 0.5 / sd)
            tails.append(2 * special.stdtr(len(means) - 1, -scores[-1]))
    if not tails:
        return None
    return float(max(scores)), float(np.clip(len(tails) * min(tails), SMALLEST_PVALUE, 1))


def _runs_agree(outcome: RegionOutcome, residuals: Floats, errors: ErrorCovariance) -> bool:
    """Whether the runs' means are as close as the estimated noise and the stated sources allow."""
    assert outcome.law is not None
    assert errors.groups is not None
    sizes = np.bincount(errors.groups)
    means = np.bincount(errors.groups, residuals - outcome.fitted) / sizes
    stated = np.sum(errors.sums_by_group(errors.systematic) ** 2, axis=1) / sizes**2
    variances = outcome.law.covariance[0, 0] / sizes + stated
    squares = np.sum((means - np.average(means, weights=1 / variances)) ** 2 / variances)
    return bool(special.chdtrc(len(sizes) - 1, squares) > _DOUBT)
