"""Corrects the p-values of one simulation for the number of its outputs."""

import math
from collections.abc import Sequence

import numpy as np

from simvalid._support.inputs import Floats, Mask
from simvalid._support.numerics import adjust_pvalues, attainable
from simvalid._support.reporting import collecting_warnings
from simvalid.discrepancy import fmmt_batch
from simvalid.validation._comparison import Outcome
from simvalid.validation._judgement import INDEPENDENT, WITH_GROUPS
from simvalid.validation._methods import RESAMPLES
from simvalid.validation._readings import Readings


def corrected(
    outcomes: Sequence[Outcome],
    readings: Sequence[Readings],
    alpha: float,
    rng: np.random.Generator,
) -> tuple[Floats, Mask]:
    """The adjusted p-values, and whether each could have been rejected."""
    pvalues = np.array([outcome.cell.pvalue for outcome in outcomes])
    smallest = np.array([outcome.smallest_pvalue for outcome in outcomes])
    if not _can_share_flips(outcomes, readings):
        return adjust_pvalues(pvalues, "holm"), attainable(pvalues, smallest, "holm", alpha)
    reached = ~np.isnan(outcomes[0].residuals)
    y = np.column_stack([own.y[reached] for own in readings])
    model = y - np.column_stack([outcome.residuals[reached] for outcome in outcomes])
    count = max(RESAMPLES, math.ceil(2 / alpha))
    x, runs = readings[0].x[reached], readings[0].runs[reached]
    groups = runs if outcomes[0].cell.method == WITH_GROUPS else None
    with collecting_warnings():  # The cells have theirs.
        batch = fmmt_batch(x, y, model, groups=groups, n_resamples=count, rng=rng, progress=False)
    return np.maximum(batch.adjusted_pvalues, pvalues), smallest <= alpha


def _can_share_flips(outcomes: Sequence[Outcome], readings: Sequence[Readings]) -> bool:
    """Whether all outputs were tested by flipping the same readings, or the same runs."""
    return len(outcomes) > 1 and all(
        outcome.cell.method == outcomes[0].cell.method in (INDEPENDENT, WITH_GROUPS)
        and np.array_equal(own.runs, readings[0].runs)
        and not math.isnan(outcome.cell.pvalue)
        and np.array_equal(own.x, readings[0].x)
        and np.array_equal(np.isnan(outcome.residuals), np.isnan(outcomes[0].residuals))
        for outcome, own in zip(outcomes, readings, strict=True)
    )
