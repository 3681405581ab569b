"""Where a rejected simulation is off, and in what way."""

import math
from collections.abc import Sequence

import numpy as np
from scipy import special
from scipy.spatial import KDTree

from simvalid._support.inputs import Box, Floats, Mask, cells_of
from simvalid._support.numerics import adjust_pvalues, nearest_rows
from simvalid.discrepancy import (
    DiscrepancyFit,
    ShapeScore,
    UnitMap,
    align,
    parts_along_each,
    shapes_of,
)
from simvalid.uncertainty import Lattice, root_mean_square
from simvalid.validation.inference._between_runs import BetweenRuns
from simvalid.validation.inference._findings import Failure
from simvalid.validation.inference._hypothesis_test import STATED, HypothesisTest
from simvalid.validation.inference._known_errors import KnownErrors
from simvalid.validation.inference._regions import failing_parts, is_throughout
from simvalid.validation.inference._sample import PairedSample, in_unit_box, is_vouched_for
from simvalid.validation.inference._verdict import apart_from_shapes

_FEWEST_IN_A_PART = 5  # Readings, for their size to say anything of the noise.
_CORE = 0.4  # Of the greatest weight in a window that rejects, for a reading to be in it.
_UNEVENNESS = 2.5  # The noise's sd over that in the quietest eighth, by chance or by nature.


def failure_of(
    sample: PairedSample, runs: BetweenRuns | None, test: HypothesisTest, known: KnownErrors
) -> Failure:
    curve, shown = known.curve, test.shapes.significant(sample.alpha)
    alignment = align(
        UnitMap.of(Box.around(curve.x), curve.x), curve.x, curve.measured, curve.predicted, shown
    )
    if runs is None:
        failing = _in_one_record(sample, test, known, alignment.remainder_sd)
    elif test.method == STATED:
        stated = np.hypot.reduce([known.scatter, known.numerical, *known.shapes.T])
        failing = beyond(curve.x, curve.difference, stated, sample.alpha)
    else:
        failing = _between_runs(runs, sample.alpha)
        if sample.interpolation is not None:
            failing &= np.abs(curve.difference) > sample.coverage_factor * known.numerical
    parts = failing_parts(curve.x, curve.difference, failing)
    return Failure(failing, parts, is_throughout(curve.x, failing), alignment.faults)


def _in_one_record(
    sample: PairedSample, test: HypothesisTest, known: KnownErrors, remainder_sd: float
) -> Mask:
    """The test's estimate of the noise holds much of the fault. But noise is no larger than what an
    alignment of the curves leaves, nor far larger than the residuals are where they are least.
    """
    if test.fit is None:
        return np.ones(len(sample.x), bool)
    residuals, alpha = sample.residuals, sample.alpha
    parts = cells_of(sample.unit, parts_along_each(sample.unit.shape[1]))
    filled = np.flatnonzero(np.bincount(parts) >= _FEWEST_IN_A_PART)
    quietest = min(
        (root_mean_square(residuals[parts == part]) for part in filled), default=math.inf
    )
    estimated = min(test.estimated_sd, remainder_sd, _UNEVENNESS * quietest)
    # A stated offset or gain excuses only the part of the difference that has its shape.
    stated = np.hypot(known.scatter * (not is_vouched_for(sample)), known.numerical)
    rest = sample.scale * apart_from_shapes(known, sample.scale)[0]
    failing = beyond(sample.x, rest, np.hypot(stated, np.maximum(estimated, known.white)), alpha)
    failing &= np.abs(residuals) > np.abs(rest) / 2

    # A shape that rejects is an error wherever it is material, and the residuals bear it out.
    shown = test.shapes.significant(alpha)
    for patch in (score for score in shown if score.kind == "patch"):
        is_in_core = patch.weights >= _CORE * patch.weights.max()
        failing |= is_in_core & (np.sign(patch.value) * residuals > 0)
    along = _along_the_shapes(sample, [score for score in shown if score.kind != "patch"])
    is_borne_out = np.sign(along) * residuals > np.abs(along) / 2
    failing |= is_borne_out & beyond(sample.x, along, np.hypot(stated, known.white), alpha)
    return failing | _band_excludes_zero(test.fit, alpha)


def _along_the_shapes(sample: PairedSample, shown: Sequence[ShapeScore]) -> Floats:
    """The residuals' least-squares fit by these shapes."""
    if not shown:
        return np.zeros(len(sample.x))
    lattice, wanted = Lattice.of(sample.unit), {(score.kind, score.number) for score in shown}
    shapes = shapes_of(lattice, sample.predictions, sample.rivals)
    columns = [lattice.at_points(s - s.mean()) for kind, k, s in shapes if (kind, k) in wanted]
    design = np.column_stack([column / np.linalg.norm(column) for column in columns])
    return design @ np.linalg.lstsq(design, sample.residuals, 1e-6)[0]


def beyond(x: Floats, differences: Floats, sds: Floats, alpha: float) -> Mask:
    """By Benjamini and Hochberg's rule, which asks less of each place the more of them are off. Its
    false discoveries lie alone, so a place with no neighbour that is off must meet Bonferroni's.
    """
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        pvalues = 2 * special.ndtr(-np.nan_to_num(np.abs(differences) / sds))
    found = adjust_pvalues(pvalues, "bh") <= alpha
    if len(doubtful := np.flatnonzero(found & (pvalues > alpha / len(x)))) and len(x) > 2:
        unit = in_unit_box(x)
        nearest = KDTree(unit, balanced_tree=False).query(unit[doubtful], 3)[1]
        found[doubtful] = found[nearest].sum(axis=1) > 1
    return found


def _band_excludes_zero(fit: DiscrepancyFit, alpha: float) -> Mask:
    unit, rows = fit.unit_map(fit.x), fit.checked(np.arange(len(fit.x)))
    low, high = fit.band.beyond_noise(unit[rows], 1 - alpha)
    shown = (low > 0) | (high < 0)
    return shown if len(rows) == len(unit) else shown[nearest_rows(unit[rows], unit)]


def _between_runs(runs: BetweenRuns, alpha: float) -> Mask:
    """The parts whose t test rejects, and the places that are beyond the pooled scatter."""
    failing = runs.grid.mean(1.0 * (runs.pvalues_of_parts <= alpha)[runs.parts.index]) > 0.5
    if (pooled := runs.pooled) is not None:
        sds = pooled.reach(alpha / 2, runs.shared_sd(runs.grid)) / -special.ndtri(alpha / 2)
        failing |= beyond(runs.grid.x, runs.along.mean, sds, alpha)
    return failing
