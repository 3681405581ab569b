"""Celik's procedure for three grids, and a bound that allows for a second term in the error.

Three values fit one power of h exactly, and as exactly two neighbouring powers. Nothing in them
tells these apart, so the bound must cover both.
"""

import numpy as np

from simvalid import _core
from simvalid._support.inputs import Floats
from simvalid._support.runtime import threads
from simvalid.convergence._estimate import (
    LEAST_ORDER,
    SAFETY,
    WIDE_SAFETY,
    ErrorEstimate,
    is_monotone,
    leading_orders,
)
from simvalid.convergence._fits import SOUGHT_ORDERS, fit_expansion

USUAL_ORDER = 2.0  # That of most schemes. Three grids cannot confirm a higher one.
_NEAR_ORDER = 0.5  # An observed order within this of a whole one rounds to it.


def from_three_grids(
    h: Floats, f: Floats, formal_order: float | None, max_order: float
) -> ErrorEstimate:
    """`f` is measured from the finest value."""
    formal, log_ratio = formal_order or USUAL_ORDER, np.log(h[1] / h[0])
    order = _observed_order(h, f)
    plausible = (order >= LEAST_ORDER) & (order <= max_order)
    trusted = plausible & is_monotone(f)
    error = np.where(plausible, f[1] / np.expm1(order * log_ratio), np.nan)
    capped = SAFETY * np.abs(f[1]) / np.expm1(np.minimum(order, formal) * log_ratio)
    bound = one_term = np.where(trusted, capped, WIDE_SAFETY * np.ptp(f, axis=0))

    # Two terms count if they begin at about the observed order; or if they begin at the scheme's
    # or the one below, and put the error outside the bound from one term.
    for rank, leading in enumerate(leading_orders(formal)):
        two_terms = np.abs(fit_expansion(h, f, [leading, leading + 1], np.ones(3)).error)
        counts = (np.abs(order - leading) <= _NEAR_ORDER) | ((rank < 2) & (two_terms > one_term))
        bound = np.maximum(bound, SAFETY * two_terms * counts)

    too_high = trusted & (order > formal + _NEAR_ORDER)
    index = np.where(plausible & ~too_high, SAFETY * np.abs(error), bound)
    return ErrorEstimate(order, error, index, bound, ~trusted, too_high)


def _observed_order(h: Floats, f: Floats) -> Floats:
    """The p for which |e32 / e21| = r21^p (r32^p - s) / (r21^p - s), with s the sign of e32 / e21.

    The right side rises with p, so a bisection cannot go astray as Celik's iteration can.
    """
    (fine, coarse), (e21, e32) = np.log(h[1:] / h[:-1]), np.diff(f, axis=0)
    return _core.three_grid_orders(fine, coarse, e32 / e21, *SOUGHT_ORDERS, threads())
