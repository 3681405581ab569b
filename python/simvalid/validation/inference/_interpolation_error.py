"""A field is rejected only if that still holds when its error of interpolation is forgiven."""

from dataclasses import replace

import numpy as np

from simvalid._support.reporting import collecting_warnings
from simvalid.uncertainty import root_mean_square
from simvalid.validation.inference._between_runs import BetweenRuns
from simvalid.validation.inference._choice_of_test import choose_test, shape_test
from simvalid.validation.inference._hypothesis_test import HypothesisTest
from simvalid.validation.inference._sample import PairedSample

_NEGLIGIBLE = 0.02  # Of the fitted discrepancy. Forgiving less would hardly move a p-value.


def forgiving_interpolation(
    sample: PairedSample, test: HypothesisTest, rng: np.random.Generator
) -> HypothesisTest:
    """The error may have any shape. Taken as bars, it would blunt the whole test of one record,
    however small it is. So the simulation is moved towards the readings by up to that much.
    """
    if (bars := sample.interpolation) is None or not test.pvalue <= sample.alpha:
        return test
    with_bars = replace(sample, own_sources=(*sample.own_sources, bars))
    reach = sample.coverage_factor * sample.interpolation_error
    with collecting_warnings():  # The first test has given them.
        if sample.n_runs > 1:
            again = choose_test(with_bars, BetweenRuns(with_bars), rng)
        elif test.fit is None:
            again = choose_test(with_bars, None, rng)
        elif root_mean_square(reach) <= _NEGLIGIBLE * root_mean_square(test.fit.fitted):
            again = replace(test, shapes=shape_test(with_bars))
        else:
            moved = replace(
                sample, residuals=sample.residuals - np.clip(test.fit.fitted, -reach, reach)
            )
            moved = replace(moved, predictions=sample.measured - moved.residuals)
            again = replace(choose_test(moved, None, rng), shapes=shape_test(with_bars))
    smooth = float(np.fmax(test.smooth_pvalue, again.smooth_pvalue))
    return replace(test, smooth_pvalue=smooth, shapes=again.shapes)
