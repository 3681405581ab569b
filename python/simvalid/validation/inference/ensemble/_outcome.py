"""What either test of an ensemble finds."""

from typing import NamedTuple

import numpy as np
from scipy import special

from simvalid._support.inputs import Floats, Mask
from simvalid._support.numerics import SMALLEST_PVALUE
from simvalid.validation.inference._findings import EnsembleFault
from simvalid.validation.inference.ensemble._deviations import Deviations

_HEAVY_TAIL = 3  # Degrees of freedom. The members are too few to show that their tail is lighter.


class EnsembleOutcome(NamedTuple):
    pvalue: float
    is_too_close: bool  # Whether the p-value is from the runs' being nearer than members are.
    is_weak: bool  # Whether only a gross error could have been rejected.
    faults: tuple[EnsembleFault, ...]  # If it is rejected.
    failing: Mask
    u: Floats | None = None
    dependence: float = 1.0  # By which reality's dependence adds to the variance of a mean.


def far_out_pvalue(found: Deviations) -> float:
    """For runs that lie so far beyond every member that no rank can say how far.

    Their root mean square over the members' is referred to Student's t, as if all the places and
    runs were one, which is the worst case.
    """
    count = found.n_members
    spread = np.sqrt(found.dressed_variances.mean() * (1 + 1 / count))
    if not spread:
        return SMALLEST_PVALUE if found.error else 1.0
    tail = 2 * special.stdtr(min(count - 1, _HEAVY_TAIL), -found.error / spread)
    return max(float(tail), SMALLEST_PVALUE)
