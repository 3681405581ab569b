"""Bounds on the error, and the verdict against a tolerance."""

import math
from dataclasses import replace

from simvalid.discrepancy import Adequacy, verdict_of
from simvalid.validation.inference._hypothesis_test import HypothesisTest
from simvalid.validation.inference._sample import PairedSample


def adequacy_of(sample: PairedSample, found: HypothesisTest, n_unreached: int) -> Adequacy | None:
    """Only "inadequate" needs a correction over the outputs: all must be adequate to pass."""
    if sample.tolerance is None:
        return None
    adequacy = found.adequacy(sample.tolerance, 1 - sample.alpha)
    if adequacy.verdict == "inadequate" and sample.n_outputs > 1:
        adequacy = found.adequacy(sample.tolerance, 1 - sample.alpha / sample.n_outputs)
    if n_unreached == 0:
        return adequacy
    least = adequacy.in_tolerances[0]
    verdict = verdict_of(least, math.inf)
    return replace(adequacy, verdict=verdict, at_most=math.inf, in_tolerances=(least, math.inf))
