"""Corrects the p-values of one simulation for the number of its outputs."""

import math
from collections.abc import Sequence

import numpy as np

from simvalid._support.inputs import Floats
from simvalid._support.numerics import adjust_pvalues, attainable
from simvalid._support.reporting import collecting_warnings
from simvalid.discrepancy import fmmt_batch
from simvalid.validation.inference._choice_of_test import MANY_READINGS, RESAMPLES
from simvalid.validation.inference._findings import CellFindings
from simvalid.validation.inference._hypothesis_test import INDEPENDENT, WITH_GROUPS
from simvalid.validation.inference._verdict import with_verdict
from simvalid.validation.pairing import Pairs

_FEW_OUTPUTS = 9  # As of a tensor. Holm's rule loses little, and spares large data a second test.


def corrected(
    cells: Sequence[CellFindings], pairs: Sequence[Pairs], alpha: float, rng: np.random.Generator
) -> list[CellFindings]:
    """With their adjusted p-values and their verdicts."""
    pvalues = np.array([cell.pvalue for cell in cells])
    # A test of shape has no floor.
    smallest = np.array([c.smallest_pvalue * math.isnan(c.shape_pvalue) for c in cells])
    if _can_share_flips(cells, pairs):
        smooth = _westfall_young(cells[0].method, pairs, alpha, rng)
        shapes = adjust_pvalues(np.array([cell.shape_pvalue for cell in cells]), "holm")
        share = max(cell.shape_share for cell in cells)
        if not np.isnan(shapes).all():
            smooth = np.fmin(np.fmin(smooth / (1 - share), shapes / share), 1)
        adjusted, possible = np.maximum(smooth, pvalues), smallest <= alpha
    else:
        adjusted = adjust_pvalues(pvalues, "holm")
        possible = attainable(pvalues, smallest, "holm", alpha)
    found = zip(cells, adjusted.tolist(), possible.tolist(), strict=True)
    return [with_verdict(*each, alpha) for each in found]


def _can_share_flips(cells: Sequence[CellFindings], pairs: Sequence[Pairs]) -> bool:
    """Whether all outputs were tested by flipping the same readings, or the same runs."""
    if len(cells) <= _FEW_OUTPUTS and len(pairs[0].x) > MANY_READINGS:
        return False
    return len(cells) > 1 and all(
        cell.method == cells[0].method in (INDEPENDENT, WITH_GROUPS)
        and not math.isnan(cell.pvalue)
        and own.fit is None
        and np.array_equal(own.runs, pairs[0].runs)
        and np.array_equal(own.x, pairs[0].x)
        and np.array_equal(own.reached, pairs[0].reached)
        for cell, own in zip(cells, pairs, strict=True)
    )


def _westfall_young(
    method: str, pairs: Sequence[Pairs], alpha: float, rng: np.random.Generator
) -> Floats:
    reached = pairs[0].reached
    y = np.column_stack([own.measured[reached] for own in pairs])
    model = np.column_stack([own.predicted[reached] for own in pairs])
    groups = pairs[0].runs[reached] if method == WITH_GROUPS else None
    count = max(RESAMPLES, math.ceil(2 / alpha))
    with collecting_warnings():  # The cells have theirs.
        batch = fmmt_batch(
            pairs[0].x[reached], y, model, groups=groups, n_resamples=count, rng=rng, progress=False
        )
    return batch.adjusted_pvalues
