"""The lower and the upper bound on the largest error, and the verdict against a tolerance.

The lower bound forgives all that could be noise. The upper one averages away only known noise.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from simvalid._support.inputs import Floats
from simvalid.discrepancy import (
    HIGHEST_LEVEL,
    Adequacy,
    DiscrepancyFit,
    assess,
    largest_ratio,
    upper_bounds,
    verdict_of,
)
from simvalid.uncertainty import upper_limit_factor
from simvalid.validation.inference._between_runs import BetweenRuns
from simvalid.validation.inference._hypothesis_test import STATED, HypothesisTest
from simvalid.validation.inference._pooled_scatter import PooledScatter
from simvalid.validation.inference._run_means import RunMeans
from simvalid.validation.inference._sample import PairedSample


class _Bounds(NamedTuple):
    """On the largest error: in the units of the measurements, and in tolerances."""

    least: Floats
    most: Floats


def adequacy_of(
    sample: PairedSample, runs: BetweenRuns | None, test: HypothesisTest
) -> Adequacy | None:
    """Only "inadequate" needs a correction over the outputs: all must be adequate to pass."""
    tolerance, limits, level = sample.tolerance, sample.limits, 1 - sample.alpha
    if tolerance is None or limits is None:
        return None
    least, most = _bounds(sample, runs, test, limits, level)
    if least[1] > 1 and sample.n_outputs > 1:
        level = 1 - sample.alpha / sample.n_outputs
        least, most = _bounds(sample, runs, test, limits, level)
    interpolated = _largest(sample.coverage_factor * sample.interpolation_error, limits)
    most = most + interpolated
    if sample.interpolation is not None:
        least = np.maximum(least - interpolated, 0)
    if not sample.pairs.reached.all():
        most = np.full(2, math.inf)
    (at_least, at_most), (low, high) = np.column_stack([least, np.maximum(most, least)]).tolist()
    size, relative = tolerance.size, tolerance.relative
    return Adequacy(
        verdict_of(low, high), size, level, at_least, at_most, (), relative, (low, high)
    )


def _bounds(
    sample: PairedSample,
    runs: BetweenRuns | None,
    test: HypothesisTest,
    limits: Floats,
    level: float,
) -> _Bounds:
    if runs is not None and test.method != STATED:
        least, most = _between_runs(runs, limits, level)
    elif test.fit is not None:
        found = assess(test.fit, limits, False, min(level, HIGHEST_LEVEL))
        least, most = np.array([(found.at_least, found.at_most), found.in_tolerances]).T
    else:
        size, reach = np.abs(sample.residuals), -special.ndtri((1 - level) / 2) * test.noise_sd
        least, most = _largest(size - reach, limits), _largest(size + reach, limits)
    shown = (
        test.shapes.without_rivals.least_error(u, (1 + level) / 2)
        for u in (np.ones(len(limits)), limits)
    )
    return _Bounds(np.maximum(least, [sample.scale * each for each in shown]), most)


def _between_runs(runs: BetweenRuns, limits: Floats, level: float) -> _Bounds:
    """To be within tolerance everywhere needs no correction: if the truth is beyond it somewhere,
    the interval at that place must fail. To be beyond it somewhere does.
    """
    tail, least, along = 1 - level, np.zeros(2), runs.along.with_borrowed_scatter()
    for places, means in (runs.grid, along), (runs.parts, runs.in_parts):
        reach = _half_widths(means, tail / 2 / len(means.mean), runs.shared_sd(places))
        least = np.maximum(least, _largest(np.abs(means.mean) - reach, places.mean(limits)))
    allowed, shared = runs.grid.mean(limits), runs.shared_sd(runs.grid)
    most = np.abs(along.mean) + _half_widths(along, tail, shared)
    if (pooled := runs.pooled) is not None:
        most = np.minimum(most, _from_the_mean_record(runs, pooled, allowed, shared, level))
    return _Bounds(least, _largest(most, allowed))


def _from_the_mean_record(
    runs: BetweenRuns, pooled: PooledScatter, allowed: Floats, shared: Floats, level: float
) -> Floats:
    """The runs' mean is bounded as one record is, which averages its independent noise away. The
    rest of its error is added.
    """
    predicted = runs.grid.mean(runs.sample.predictions)
    fit = DiscrepancyFit.of(runs.grid.x, runs.grid.mean(runs.sample.measured), predicted)
    white = fit.known_noise()
    assert white is not None
    averaged = fit.scale * np.sqrt(upper_limit_factor(white.freedom) * white.variances)
    reach = pooled.reach(1 - level, shared, averaged)
    return upper_bounds(fit, allowed - reach, min(level, HIGHEST_LEVEL)) + reach


def _half_widths(means: RunMeans, tail: float, shared: Floats) -> Floats:
    """Infinite where nothing is known of the errors."""
    return np.where((means.error == 0) & (shared == 0), np.inf, means.half_width(tail, shared))


def _largest(errors: Floats, limits: Floats) -> Floats:
    errors = np.maximum(errors, 0)
    return np.array([errors.max(), largest_ratio(errors, limits)])
