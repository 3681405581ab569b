"""What the procedures for three grids and for more have in common."""

from typing import NamedTuple

import numpy as np

from simvalid._support.inputs import Floats, Mask
from simvalid.convergence._fits import SOUGHT_ORDERS

SAFETY = 1.25  # Roache's factor, where the order is observed.
WIDE_SAFETY = 3  # His factor where it is not.
LEAST_ORDER = 0.5  # Below it the grids are far from their asymptotic range.


class ErrorEstimate(NamedTuple):
    """Each array has an entry for each point, in the units of the values that were passed."""

    order: Floats  # At the foot of its range where no positive one fits.
    error: Floats  # The finest value less the extrapolated one; NaN if there is none.
    gci: Floats  # Before it is divided by the value.
    bound: Floats
    doubtful: Mask  # Where the values do not converge monotonically with a plausible order.
    too_high: Mask  # Where three grids show an order that they cannot confirm.


def is_monotone(f: Floats) -> Mask:
    steps = np.diff(f, axis=0)
    return np.asarray((steps > 0).any(axis=0) != (steps < 0).any(axis=0))


def classify(f: Floats, order: Floats) -> np.ndarray:
    cases = [~f.any(axis=0), ~is_monotone(f), ~(order > 2 * SOUGHT_ORDERS[0])]
    return np.select(cases, ["unchanged", "oscillating", "diverging"], "monotone")


def leading_orders(highest: float) -> Floats:
    """Those that an error may have under a scheme of this order, from the highest down."""
    return np.arange(highest, LEAST_ORDER - 1e-9, -1.0)
