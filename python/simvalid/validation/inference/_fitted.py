"""What a test must allow for when the simulation was fitted to the readings that judge it."""

import math
from dataclasses import replace

import numpy as np

from simvalid._support.inputs import distinct_rows
from simvalid.discrepancy import FEWEST_TO_FLIP, verdict_of
from simvalid.validation.inference._findings import CellFindings, Doubt
from simvalid.validation.inference._sample import PairedSample, leaves_noise_unknown

# Of its share of each fitted direction, that every run must see for its own fit to be taken out.
_LEAST_VIEW = 0.5


def without_each_runs_fit(sample: PairedSample) -> PairedSample:
    """The fit has taken the noise along its directions out of the runs' mean, but not out of their
    scatter. Taken out of each run, it leaves runs that are independent and of mean 0.

    Runs that cover different ground stay as they are, as each would be granted its own parameters.
    """
    if (directions := sample.directions) is None or sample.n_runs == 1:
        return sample
    residuals = sample.residuals.copy()
    for run in np.unique(sample.runs):
        own = directions[rows := sample.runs == run]
        if np.linalg.eigvalsh(gram := own.T @ own)[0] * sample.n_runs < _LEAST_VIEW:
            return sample
        residuals[rows] -= own @ np.linalg.solve(gram, residuals[rows] @ own)
    return replace(sample, measured=sample.predictions + residuals, residuals=residuals, free=None)


def allowing_for_the_fit(sample: PairedSample, found: CellFindings) -> CellFindings:
    """A fit that leaves nothing to test cannot be judged, and a faulty emulator cannot pass."""
    if (fit := sample.pairs.fit) is None:
        return found
    count, n = fit.free.shape[1], len(sample.x)
    is_short = sample.n_runs == 1 and leaves_noise_unknown(sample) and n - count < FEWEST_TO_FLIP
    if count and (is_short or len(distinct_rows(sample.x)[0]) <= count):
        reason = "the fitted parameters leave too little of the readings to test"
        found = replace(found, pvalue=math.nan, shape_pvalue=math.nan, reason=reason)
    if not fit.emulator_faults:
        return found
    if (adequacy := found.adequacy) is not None:
        span = adequacy.in_tolerances[0], math.inf
        adequacy = replace(
            adequacy, verdict=verdict_of(*span), at_most=math.inf, in_tolerances=span
        )
    return replace(found, adequacy=adequacy, doubts=(Doubt("emulator"), *found.doubts))
