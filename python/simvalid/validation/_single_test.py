"""One test of a pair of files, with no choice of method and no correction: `simvalid test`."""

import math
from typing import NamedTuple

from simvalid._support.inputs import Seed
from simvalid.discrepancy import Adequacy, FMMTResult, fmmt
from simvalid.fields import warn_if_coarse
from simvalid.validation.pairing import PairedFiles


class SingleTest(NamedTuple):
    result: FMMTResult
    adequacy: Adequacy | None

    @property
    def passed(self) -> bool:
        """Shown to be adequate; or, without a tolerance, not rejected as a whole or in any part."""
        if self.adequacy is not None:
            return self.adequacy.verdict == "adequate"
        verdicts = {self.result.verdict, *(part.verdict for part in self.result.subdomains)}
        return "rejected" not in verdicts


def single_test(
    paired: PairedFiles, *, subdomains: int | None, alpha: float, n_resamples: int, rng: Seed
) -> SingleTest:
    result = fmmt(
        paired.x,
        paired.measured,
        paired.predicted,
        uncertainty=paired.sources,
        domain=paired.domain,
        subdomains=subdomains,
        groups=paired.groups,
        alpha=alpha,
        n_resamples=n_resamples,
        rng=rng,
    )
    stated = math.hypot(*(source.sd for source in result.budget))
    warn_if_coarse(paired.interpolation_error, paired.measured, max(result.noise_std, stated))
    if (limit := paired.tolerance) is None:
        return SingleTest(result, None)
    adequacy = result.adequacy(limit.size, relative=limit.relative, confidence_level=1 - alpha)
    return SingleTest(result, adequacy)
